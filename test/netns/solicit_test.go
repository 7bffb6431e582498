package netns

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/kernel/echo"
	"github.com/olsrd/olsrd/internal/lab/testnet"
)

// solicitor is an echo.Solicitor on the sender.
type solicitor struct {
	echo.Solicitor
	m       *mesh
	ipv6    bool
	answers chan echo.ID
}

func (m *mesh) solicitor(ipv6 bool) *solicitor {
	s := &solicitor{m: m, ipv6: ipv6, answers: make(chan echo.ID, 10_000)}
	m.must(m.Nodes[sender].Do(func() (err error) {
		s.Solicitor, err = echo.OpenSolicitor(kernel.FamilyOf(m.Nodes[sender].Addr(ipv6)))
		return err
	}))
	m.t.Cleanup(s.Close)
	go func() {
		for ids, err := s.Receive(); err == nil; ids, err = s.Receive() {
			for _, id := range ids {
				s.answers <- id
			}
		}
	}()
	return s
}

// macOf returns the hardware address of a node's radio, as the daemon would read it.
func (m *mesh) macOf(node int) (mac kernel.MAC) {
	m.must(m.Nodes[node].Do(func() error {
		reader, err := kernel.OpenLinks()
		if err != nil {
			return err
		}
		defer reader.Close()
		links, err := reader.List()
		if err == nil {
			mac = links[slices.IndexFunc(links, func(l kernel.Link) bool { return l.Name == testnet.Radio })].MAC
		}
		return err
	}))
	return mac
}

func (s *solicitor) send(to netip.Addr, seq uint16) echo.ID {
	from := s.m.Nodes[sender]
	id := echo.ID{Owner: 1, Index: from.Index(testnet.Radio), To: to, Seq: seq}
	mac := s.m.macOf(sender)
	s.m.must(from.Do(func() error { return s.Send(id, from.Addr(s.ipv6), mac) }))
	return id
}

// ask repeats a request until an answer comes, which has to be to that.
func (s *solicitor) ask(to netip.Addr, seq uint16) {
	s.m.t.Helper()
	s.m.eventually("an answer from "+to.String(), func() bool {
		id := s.send(to, seq)
		select {
		case got := <-s.answers:
			if got.Seq > seq || got.To != to {
				s.m.t.Errorf("%+v was answered as %+v", id, got)
			}
			return got == id // an earlier one may have been answered twice
		case <-time.After(pollInterval):
			return false
		}
	})
}

// dropEchoes gives a node a firewall that lets no echo request in.
func (m *mesh) dropEchoes(node int) {
	var requests [][]expr.Any
	for protocol, request := range map[byte]byte{unix.IPPROTO_ICMP: 8, unix.IPPROTO_ICMPV6: 128} {
		requests = append(requests, []expr.Any{
			&expr.Meta{Key: expr.MetaKeyL4PROTO, Register: 1},
			&expr.Cmp{Register: 1, Data: []byte{protocol}},
			&expr.Payload{Base: expr.PayloadBaseTransportHeader, Len: 1, DestRegister: 1},
			&expr.Cmp{Register: 1, Data: []byte{request}},
		})
	}
	m.drop(node, "echoes", nftables.ChainHookInput, requests...)
}

func TestSolicitationPassesAFirewallAndLeavesAPermanentEntry(t *testing.T) {
	onEveryRoute(t, func(t *testing.T, m *mesh, ipv6 bool) {
		m.dropEchoes(receiver)
		s := m.solicitor(ipv6)
		to := m.Nodes[receiver].Addr(ipv6)
		for seq, state := range []int{unix.NUD_STALE, unix.NUD_PERMANENT} {
			m.setNeighbor(ipv6, state)
			s.ask(to, uint16(seq))
		}
		if state := m.neighborState(sender, to); state != unix.NUD_PERMANENT {
			t.Errorf("the permanent entry has the state %#x", state)
		}
	})
}

func TestSolicitationNeedsAKnownNeighborAndAWorkingLink(t *testing.T) {
	inBothFamilies(t, func(t *testing.T, m *mesh, ipv6 bool) {
		s := m.solicitor(ipv6)
		unknown := m.Nodes[relay].Addr(ipv6)
		s.send(unknown, 1)

		to := m.Nodes[receiver].Addr(ipv6)
		m.setNeighbor(ipv6, unix.NUD_PERMANENT)
		s.ask(to, 2)
		if m.neighborState(sender, unknown) != 0 || m.neighborState(relay, m.Nodes[sender].Addr(ipv6)) != 0 {
			t.Error("a neighbour with an unknown hardware address was asked")
		}

		m.must(m.SetLink(sender, receiver, false))
		s.send(to, 3)
		m.must(m.SetLink(sender, receiver, true))
		s.ask(to, 4)
	})
}
