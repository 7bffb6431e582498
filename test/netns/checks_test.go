package netns

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"
	"unsafe"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/kernel/echo"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/testnet"
)

// radioMTU is that of a veth.
const radioMTU = 1500

// pinger is an echo.Conn on a node.
type pinger struct {
	echo.Conn
	m       *mesh
	node    int
	ipv6    bool
	replies chan echo.Reply
}

func (m *mesh) pinger(node int, ipv6 bool) *pinger {
	m.t.Helper()
	p := &pinger{m: m, node: node, ipv6: ipv6, replies: make(chan echo.Reply, 10_000)}
	m.must(m.Nodes[node].Do(func() (err error) {
		p.Conn, err = echo.Open(kernel.FamilyOf(m.Nodes[node].Addr(ipv6)))
		return err
	}))
	m.t.Cleanup(p.Close)
	go func() {
		for reply, err := p.Receive(); err == nil; reply, err = p.Receive() {
			p.replies <- reply
		}
	}()
	return p
}

func (p *pinger) request(to int, seq uint16, size int) echo.Request {
	from := p.m.Nodes[p.node]
	id := echo.ID{Owner: 3, Index: from.Index(testnet.Radio), To: p.m.Nodes[to].Addr(p.ipv6), Seq: seq}
	return echo.Request{ID: id, Source: from.Addr(p.ipv6), Size: size}
}

func (p *pinger) send(r echo.Request) error {
	return p.m.Nodes[p.node].Do(func() error { return p.Send(r) })
}

// ask repeats a request until it is answered.
func (p *pinger) ask(r echo.Request) (reply echo.Reply) {
	p.m.t.Helper()
	p.m.eventually(fmt.Sprintf("a reply to %+v", r), func() bool {
		p.m.must(p.send(r))
		for {
			select {
			case reply = <-p.replies:
				if reply.ID == r.ID {
					return true
				}
			case <-time.After(pollInterval):
				return false
			}
		}
	})
	return reply
}

// askers takes the requests that reach a pinger.
func (p *pinger) askers() <-chan echo.Asker {
	askers := make(chan echo.Asker, 10_000)
	go func() {
		for asker, err := p.ReceiveRequest(); err == nil; asker, err = p.ReceiveRequest() {
			askers <- asker
		}
	}()
	return askers
}

// countBefore asks a node until its askers show that, and returns how many others came first.
func (p *pinger) countBefore(askers <-chan echo.Asker, node int) (count int) {
	p.m.eventually("a request to be seen", func() bool {
		p.m.must(p.send(p.request(node, 0, 0)))
		for range len(askers) {
			if asker := <-askers; asker.From == p.m.Nodes[p.node].Addr(p.ipv6) {
				return true
			}
			count++
		}
		return false
	})
	return count
}

func inBothFamilies(t *testing.T, test func(t *testing.T, m *mesh, ipv6 bool)) {
	t.Parallel()
	for _, ipv6 := range []bool{false, true} {
		t.Run(fmt.Sprintf("ipv6=%v", ipv6), func(t *testing.T) { test(t, newTriangle(t), ipv6) })
	}
}

// forwardAtRelay lets the relay carry packets between the others.
func (m *mesh) forwardAtRelay(ipv6 bool) {
	m.must(m.Nodes[relay].SetSysctl("net/ipv4/ip_forward", "1"))
	m.must(m.Nodes[relay].SetSysctl("net/ipv6/conf/all/forwarding", "1"))
	for _, end := range []int{sender, receiver} {
		m.routeVia(relay, end, ipv6, end)
		m.must(m.Nodes[end].SetSysctl("net/ipv4/conf/all/accept_redirects", "0"))
		m.must(m.Nodes[end].SetSysctl("net/ipv4/conf/"+testnet.Radio+"/accept_redirects", "0"))
		m.must(m.Nodes[end].SetSysctl("net/ipv6/conf/"+testnet.Radio+"/accept_redirects", "0"))
	}
}

// classAndTTL reads the header of an IP packet.
func classAndTTL(ip []byte) (class, ttl byte) {
	if ip[0]>>4 == 6 {
		return ip[0]<<4 | ip[1]>>4, ip[7]
	}
	return ip[1], ip[8]
}

func TestEchoGoesStraightToTheNeighborAtItsSize(t *testing.T) {
	onEveryRoute(t, func(t *testing.T, m *mesh, ipv6 bool) {
		m.routeVia(receiver, sender, ipv6, sender)
		capture, err := m.Nodes[receiver].Capture(testnet.Radio)
		m.must(err)
		p := m.pinger(sender, ipv6)
		for seq, size := range []int{0, 1, 333, radioMTU} {
			if reply := p.ask(p.request(receiver, uint16(seq), size)); !reply.Direct() {
				t.Errorf("the reply to %d bytes is %+v", size, reply)
			}
		}
		m.eventually("a full-size request of class CS6, for one hop", func() bool {
			return slices.ContainsFunc(capture.Frames(), func(f testnet.Frame) bool {
				class, ttl := classAndTTL(f.IP)
				return !f.Outgoing && len(f.IP) == radioMTU && class == 0xc0 && ttl == 1
			})
		})
		if err := p.send(p.request(receiver, 9, radioMTU+1)); !errors.Is(err, unix.EMSGSIZE) {
			t.Errorf("a request above the MTU gave %v", err)
		}
	})
}

func TestEchoReplyByADetourIsNotDirect(t *testing.T) {
	inBothFamilies(t, func(t *testing.T, m *mesh, ipv6 bool) {
		m.forwardAtRelay(ipv6)
		m.routeVia(receiver, sender, ipv6, relay)
		p := m.pinger(sender, ipv6)
		if reply := p.ask(p.request(receiver, 1, 0)); reply.Direct() || reply.TTL != 63 {
			t.Errorf("through the relay came %+v", reply)
		}

		m.tunnel(sender, receiver, "tun0", false)
		m.must(m.Nodes[sender].SetSysctl("net/ipv4/conf/tun0/rp_filter", "0"))
		back := kernel.ToIPNet(prefix(host(m.Nodes[sender].Addr(ipv6))))
		m.must(m.Nodes[receiver].Netlink.RouteReplace(&netlink.Route{Dst: back, LinkIndex: m.Nodes[receiver].Index("tun0")}))
		if reply := p.ask(p.request(receiver, 2, 0)); reply.Direct() || reply.ArrivedOn != m.Nodes[sender].Index("tun0") {
			t.Errorf("through the tunnel came %+v", reply)
		}
	})
}

func TestRoutedEchoCrossesARelay(t *testing.T) {
	inBothFamilies(t, func(t *testing.T, m *mesh, ipv6 bool) {
		m.must(m.SetLink(sender, receiver, false))
		m.forwardAtRelay(ipv6)
		m.routeVia(sender, receiver, ipv6, relay)
		m.routeVia(receiver, sender, ipv6, relay)
		p := m.pinger(sender, ipv6)
		request := p.request(receiver, 1, 0)
		request.Routed = true
		askers := m.pinger(receiver, ipv6).askers()
		if reply := p.ask(request); reply.TTL != 63 {
			t.Errorf("the reply is %+v", reply)
		}
		if routed := m.pinger(relay, ipv6).countBefore(askers, receiver); routed > 0 {
			t.Errorf("%d routed requests passed for a neighbour's", routed)
		}
	})
}

func TestEchoRequestsAreSeenUpToABound(t *testing.T) {
	inBothFamilies(t, func(t *testing.T, m *mesh, ipv6 bool) {
		const many = 1000
		m.routeVia(receiver, sender, ipv6, sender)
		m.routeVia(sender, receiver, ipv6, receiver)
		asker := m.pinger(sender, ipv6)
		bystander := m.pinger(sender, ipv6)
		asked := m.pinger(receiver, ipv6)
		for seq := range uint16(many) {
			asker.ask(asker.request(receiver, seq, 0))
		}
		// Requests that nobody has taken crowd out no reply.
		asked.ask(asked.request(sender, 1, 0))
		want := echo.Asker{Index: m.Nodes[receiver].Index(testnet.Radio), From: m.Nodes[sender].Addr(ipv6)}
		if got, err := asked.ReceiveRequest(); err != nil || got != want {
			t.Errorf("the first request is %v, with the error %v", got, err)
		}
		askers := asked.askers()
		m.routeVia(receiver, relay, ipv6, relay)
		if waiting := m.pinger(relay, ipv6).countBefore(askers, receiver); waiting >= many/2 {
			t.Errorf("%d requests were kept waiting", waiting)
		}
		if len(bystander.replies) > 0 {
			t.Error("a Conn got the replies to another")
		}
	})
}

func TestEchoFailsOnlyForFaultsOfTheHost(t *testing.T) {
	inBothFamilies(t, func(t *testing.T, m *mesh, ipv6 bool) {
		m.routeVia(receiver, sender, ipv6, sender)
		m.routeVia(sender, receiver, ipv6, receiver)
		p := m.pinger(sender, ipv6)
		request := p.request(receiver, 1, 0)

		m.hurryResolution(sender)
		m.must(m.SetLink(sender, receiver, false))
		m.must(p.send(request))
		m.eventually("a failed neighbour", func() bool { return m.neighborState(sender, request.To) == unix.NUD_FAILED })
		m.must(m.SetLink(sender, receiver, true))
		p.ask(request) // in spite of the ICMP error about the first

		m.setNeighbor(ipv6, unix.NUD_PERMANENT)
		tooSmall := &netlink.Tbf{
			QdiscAttrs: netlink.QdiscAttrs{LinkIndex: request.Index, Parent: netlink.HANDLE_ROOT},
			Rate:       1000, Limit: 1, Buffer: 1 << 20,
		}
		m.must(m.Nodes[sender].Netlink.QdiscAdd(tooSmall))
		if err := p.send(request); err != nil {
			t.Errorf("a full queue gave %v", err)
		}

		m.dropOutput(sender)
		if err := p.send(request); !errors.Is(err, unix.EPERM) {
			t.Errorf("a firewall gave %v", err)
		}
		request.Source = netip.Addr{}
		if err := p.send(request); !errors.Is(err, unix.EINVAL) {
			t.Errorf("a request without a source gave %v", err)
		}
	})
}

// dropOutput gives a node a firewall that lets none of its own packets out.
func (m *mesh) dropOutput(node int) {
	var everything []expr.Any
	m.drop(node, "filter", nftables.ChainHookOutput, everything)
}

// hurryResolution has a node confirm a stale neighbour at once, and give up on it soon.
func (m *mesh) hurryResolution(node int) {
	for _, family := range []string{"ipv4", "ipv6"} {
		folder := "net/" + family + "/neigh/" + testnet.Radio
		m.must(m.Nodes[node].SetSysctl(folder+"/retrans_time_ms", "100"))
		m.must(m.Nodes[node].SetSysctl(folder+"/delay_first_probe_time", "0"))
	}
}

// watchNeighbors returns a function that waits for the sender's next event about an address.
func (m *mesh) watchNeighbors(indexes ...int) (next func(netip.Addr) kernel.NeighborEvent) {
	var watch kernel.NeighborWatch
	m.must(m.Nodes[sender].Do(func() (err error) {
		watch, err = kernel.OpenNeighborWatch()
		return err
	}))
	m.t.Cleanup(watch.Close)
	m.must(watch.Select(indexes))
	events := make(chan kernel.NeighborEvent, 1000)
	go func() {
		for batch, err := watch.Receive(); err == nil; batch, err = watch.Receive() {
			for _, e := range batch {
				events <- e
			}
		}
	}()
	return func(a netip.Addr) kernel.NeighborEvent {
		for {
			select {
			case e := <-events:
				if e.Addr == a {
					return e
				}
			case <-time.After(patience):
				m.t.Fatalf("gave up waiting for an event about %v", a)
			}
		}
	}
}

// deleteByIoctl removes the sender's entry for an IPv4 address as `arp -d` does.
func (m *mesh) deleteByIoctl(a netip.Addr) {
	request := struct { // struct arpreq
		addr, _ unix.RawSockaddrInet4
		_       int32
		_       unix.RawSockaddrInet4
		device  [unix.IFNAMSIZ]byte
	}{addr: unix.RawSockaddrInet4{Family: unix.AF_INET, Addr: a.As4()}}
	copy(request.device[:], testnet.Radio)
	m.must(m.Nodes[sender].Do(func() error {
		fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
		if err != nil {
			return err
		}
		_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), unix.SIOCDARP, uintptr(unsafe.Pointer(&request)))
		if errno != 0 {
			err = errno
		}
		return errors.Join(err, unix.Close(fd))
	}))
}

func TestNeighborWatchReportsFindingsAndNoDeletions(t *testing.T) {
	inBothFamilies(t, func(t *testing.T, m *mesh, ipv6 bool) {
		index := m.Nodes[sender].Index(testnet.Radio)
		to := m.Nodes[receiver].Addr(ipv6)
		next := m.watchNeighbors(index+100, index)
		useAndExpect := func(states ...kernel.NeighborState) {
			t.Helper()
			m.in(sender, m.discarder(testnet.Radio, to))
			for _, state := range states {
				if got := next(to); got.State != state || got.Index != index {
					t.Fatalf("the event is %+v, want the state %#x", got, state)
				}
			}
		}
		useAndExpect(kernel.NeighborReachable)
		m.must(m.Nodes[sender].FlushNeighbors())
		useAndExpect(kernel.NeighborReachable)
		if !ipv6 {
			m.deleteByIoctl(to)
			useAndExpect(kernel.NeighborReachable)
		}
		m.hurryResolution(sender)
		m.must(m.SetLink(sender, receiver, false))
		m.must(m.Nodes[sender].FlushNeighbors())
		m.setNeighbor(ipv6, unix.NUD_STALE)
		useAndExpect(kernel.NeighborProbing, kernel.NeighborFailed)
	})
}

func TestNeighborWatchIgnoresOtherInterfaces(t *testing.T) {
	t.Parallel()
	m := newTriangle(t)
	to := m.Nodes[receiver].IPv4
	m.must(m.Wire(sender, receiver, "lan0"))
	m.must(m.Nodes[receiver].SetSysctl("net/ipv4/conf/lan0/rp_filter", "0"))
	index := m.Nodes[sender].Index(testnet.Radio)
	next := m.watchNeighbors(index)
	m.eventually("a neighbour on the LAN", func() bool {
		m.in(sender, m.discarder("lan0", to))
		return m.neighborState(sender, to) == unix.NUD_REACHABLE
	})
	m.in(sender, m.discarder(testnet.Radio, to))
	if got := next(to); got.Index != index {
		t.Errorf("the first event is %+v", got)
	}
}

// echoesOf counts the echo requests that a capture has sent, and the replies that it has heard.
func echoesOf(capture *testnet.Capture, ipv6 bool) (requests, replies int) {
	for _, f := range capture.Frames() {
		const typeBefore = 8 // bytes before the mark
		at := bytes.Index(f.IP, []byte("OLSR"))
		if at < typeBefore || (f.IP[0]>>4 == 6) != ipv6 {
			continue
		}
		switch messageType := f.IP[at-typeBefore]; {
		case f.Outgoing && (messageType == 8 || messageType == 128):
			requests++
		case !f.Outgoing && (messageType == 0 || messageType == 129):
			replies++
		}
	}
	return requests, replies
}

func TestDaemonChecksALinkThatCarriesTraffic(t *testing.T) {
	onBothProtocols(t, netgraph.Line(2), func(_ *testing.T, m *mesh) {
		m.startAll()
		m.connected()
		capture, err := m.Nodes[0].Capture(testnet.Radio)
		m.must(err)
		for _, ipv6 := range m.families() {
			stream, err := m.Nodes[0].Stream(m.Nodes[1].Addr(ipv6), pollInterval)
			m.must(err)
			defer stream.Stop()
			m.eventually("answered echo requests", func() bool {
				requests, replies := echoesOf(capture, ipv6)
				return requests >= 2 && replies >= 2
			})
		}
	})
}
