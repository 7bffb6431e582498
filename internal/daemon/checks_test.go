package daemon

import (
	"fmt"
	"net/netip"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/kernel/echo"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
)

const allInstances = "protocol = 'both'\nfamily = 'both'\n"

// routerSpy stands between the link checks and a router. Its host's lock covers it.
type routerSpy struct {
	neighbor.Reports
	host *fakeHost

	replies     []neighbor.EchoReply
	resolutions []string
	busy        []int
}

func (s *routerSpy) EchoAnswered(now mono.Time, reply neighbor.EchoReply) {
	s.host.edit(func() { s.replies = append(s.replies, reply) })
	s.Reports.EchoAnswered(now, reply)
}

func (s *routerSpy) SetResolution(now mono.Time, iface int, addr netip.Addr, state neighbor.Resolution) {
	s.host.edit(func() { s.resolutions = append(s.resolutions, fmt.Sprint(iface, addr, state)) })
	s.Reports.SetResolution(now, iface, addr, state)
}

func (s *routerSpy) DataSent(now mono.Time, traffic neighbor.Traffic) {
	s.host.edit(func() { s.busy = append(s.busy, traffic.Iface) })
	s.Reports.DataSent(now, traffic)
}

// takeBusy returns the interfaces that were reported since the last call.
func (s *routerSpy) takeBusy() []int {
	defer s.host.lock()()
	busy := slices.Compact(s.busy)
	s.busy = nil
	return busy
}

func (n *node) onLoop(f func(d *daemon)) {
	n.must(n.daemon.call(n.t.Context(), func() { f(n.daemon) }))
	pass(0)
}

// spyOnRouters returns a spy for each instance.
func (n *node) spyOnRouters() (spies []*routerSpy) {
	n.onLoop(func(d *daemon) {
		for at, r := range d.checks.routers {
			spies = append(spies, &routerSpy{Reports: r, host: n.fakeHost})
			d.checks.routers[at] = spies[at]
		}
	})
	return spies
}

// sendEcho acts as if an instance's router had asked for it.
func (n *node) sendEcho(instance int, e neighbor.Echo) {
	n.onLoop(func(d *daemon) { d.sendEchoes(d.instances[instance], []neighbor.Echo{e}) })
}

func (n *node) sendFrames(count uint64) { n.edit(func() { n.checks.framesSent += count }) }

func TestEchoLeavesFromItsInstanceAndItsReplyReturnsThere(t *testing.T) {
	withRunningLine(t, 2, allInstances, func(t *testing.T, nodes []*node) {
		n := nodes[0]
		spies := n.spyOnRouters()
		for at, i := range n.daemon.instances {
			source := i.addrsOn(n.links[0])[0]
			to := i.addrsOn(nodes[1].links[0])[0]
			n.sendEcho(at, neighbor.Echo{Iface: meshIndex, To: to, Seq: 7, Size: 1500})
			n.sendEcho(at, neighbor.Echo{Iface: uplinkIndex, To: to, Seq: 8})
			if sent := n.checks.requests[len(n.checks.requests)-1]; sent.Source != source || sent.Size != 1500 || sent.Routed {
				t.Errorf("%s sent %+v", i.name(), sent)
			}
			want := []neighbor.EchoReply{{Iface: meshIndex, From: to, Seq: 7, Direct: true}}
			if !slices.Equal(spies[at].replies, want) {
				t.Errorf("%s got %v", i.name(), spies[at].replies)
			}
		}
	})
}

func TestReplyByADetourIsMarkedAndOneForNobodyIsDropped(t *testing.T) {
	withRunningLine(t, 1, "", func(t *testing.T, nodes []*node) {
		spy := nodes[0].spyOnRouters()[0]
		for _, owner := range []uint8{200, 0} {
			id := echo.ID{Owner: owner, Index: meshIndex, To: addrOf(1), Seq: 1}
			nodes[0].checks.replies[kernel.IPv4] <- echo.Reply{ID: id, ArrivedOn: meshIndex, TTL: 63}
		}
		pass(0)
		if want := []neighbor.EchoReply{{Iface: meshIndex, From: addrOf(1), Seq: 1}}; !slices.Equal(spy.replies, want) {
			t.Errorf("the replies are %v", spy.replies)
		}
	})
}

func TestRefusedEchoesAreCountedAndLoggedOnce(t *testing.T) {
	for refusal, remedy := range map[error]string{
		syscall.EPERM:             "the firewall lets ICMP out",
		echo.ErrNeighborTableFull: "net.ipv4.neigh.default.gc_thresh3",
	} {
		withRunningLine(t, 1, "", func(t *testing.T, nodes []*node) {
			n := nodes[0]
			n.edit(func() { n.checks.echoError = refusal })
			for range 3 {
				n.sendEcho(0, neighbor.Echo{Iface: meshIndex, To: addrOf(1)})
			}
			n.expectLogged(remedy, 1)
			if count := n.state().Counts.SendErrors; count != 3 {
				t.Errorf("%d failures were counted", count)
			}
		})
	}
}

func TestHostWithoutTheMeansForChecksSaysSoOnceAndRoutes(t *testing.T) {
	withLine(t, 2, func(t *testing.T, nodes []*node) {
		n := nodes[0]
		n.lacks = kernel.NetRaw
		n.checks.openError = syscall.EACCES
		n.start("family = 'both'\n[loops]\ndetect = false")
		nodes[1].start("")
		pass(settle)
		n.expectRoutes("10.0.0.2/32 via 10.0.0.2")
		n.sendEcho(0, neighbor.Echo{Iface: meshIndex, To: addrOf(5)})
		if !slices.Contains(n.checks.discards, addrOf(5)) {
			t.Errorf("the discard packets went to %v", n.checks.discards)
		}
		n.expectLogged("CAP_NET_RAW", 1)
		n.expectLogged("cannot follow the kernel's neighbours", 1)
		n.expectLogged("cannot tell which interfaces carry traffic", 1)
	})
}

func TestNeighborEventsOfMeshInterfacesReachTheRouter(t *testing.T) {
	withRunningLine(t, 1, "", func(t *testing.T, nodes []*node) {
		n := nodes[0]
		spy := n.spyOnRouters()[0]
		var want []string
		for state, resolution := range map[kernel.NeighborState]neighbor.Resolution{
			kernel.NeighborProbing:   neighbor.Probing,
			kernel.NeighborReachable: neighbor.Resolved,
			kernel.NeighborFailed:    neighbor.Unresolved,
		} {
			n.checks.events <- kernel.NeighborEvent{Index: meshIndex, Addr: addrOf(1), State: state}
			want = append(want, fmt.Sprint(meshIndex, addrOf(1), resolution))
		}
		pass(0)
		if !slices.Equal(spy.resolutions, want) || !slices.Equal(n.checks.watched, []int{meshIndex}) {
			t.Errorf("watching %v gave %q, want %q", n.checks.watched, spy.resolutions, want)
		}
		n.changeLinks(func() { n.links[0].Index = 20 })
		if !slices.Equal(n.checks.watched, []int{20}) {
			t.Errorf("after the interface was made anew, %v are watched", n.checks.watched)
		}
	})
}

func TestOnlyUsersTrafficCountsAsData(t *testing.T) {
	const peers = "[[interface]]\nname = 'mesh0'\npeers = ['10.0.1.1', '10.0.1.2', '10.0.1.3', 'fd00::9']"
	resolve := func(state kernel.NeighborState, frames uint64) func([]*node) {
		return func(nodes []*node) {
			nodes[0].sendFrames(frames)
			nodes[0].checks.events <- kernel.NeighborEvent{Index: meshIndex, Addr: addrOf(7), State: state}
		}
	}
	for name, c := range map[string]struct {
		settings    string
		everySecond func(nodes []*node)
		isData      bool
	}{
		"control packets":    {settings: allInstances, everySecond: func([]*node) {}},
		"copies for peers":   {settings: allInstances + peers, everySecond: func([]*node) {}},
		"two frames":         {everySecond: func(nodes []*node) { nodes[0].sendFrames(2) }, isData: true},
		"a counter's return": {everySecond: func(nodes []*node) { nodes[0].edit(func() { nodes[0].checks.framesSent = 0 }) }},
		"our echoes": {everySecond: func(nodes []*node) {
			nodes[0].sendEcho(0, neighbor.Echo{Iface: meshIndex, To: addrOf(1)})
			nodes[0].sendFrames(2)
		}},
		"a neighbour's echoes": {everySecond: func(nodes []*node) {
			nodes[1].sendEcho(0, neighbor.Echo{Iface: meshIndex, To: addrOf(0)})
			nodes[0].sendFrames(2)
		}},
		"discards": {everySecond: func(nodes []*node) {
			nodes[0].edit(func() { nodes[0].neighborCache = map[netip.Addr]kernel.MAC{} })
			nodes[0].daemon.host.radio.sendDiscard(meshIndex, addrOf(1))
			nodes[0].sendFrames(2)
		}},
		"ARP":        {everySecond: resolve(kernel.NeighborReachable, 2)},
		"failed ARP": {everySecond: resolve(kernel.NeighborFailed, 3)},
	} {
		withRunningLine(t, 2, c.settings, func(t *testing.T, nodes []*node) {
			spies := nodes[0].spyOnRouters()
			for range 30 {
				c.everySecond(nodes)
				pass(time.Second)
			}
			for _, spy := range spies {
				if busy := spy.takeBusy(); slices.Equal(busy, []int{meshIndex}) != c.isData || len(busy) > 1 {
					t.Errorf("with %s, the busy interfaces are %v", name, busy)
				}
			}
		})
	}
}

func TestChecksFollowTrafficAndEndAfterIt(t *testing.T) {
	withRunningLine(t, 3, allInstances, func(t *testing.T, nodes []*node) {
		requestsDuring := func(seconds int, framesEach uint64) (count int) {
			for _, n := range nodes {
				n.edit(func() { n.checks.requests = nil })
			}
			for range seconds {
				for _, n := range nodes {
					n.sendFrames(framesEach)
				}
				pass(time.Second)
			}
			for _, n := range nodes {
				n.edit(func() { count += len(n.checks.requests) })
			}
			return count
		}
		if requestsDuring(60, 50) == 0 {
			t.Error("links in use were not checked")
		}
		requestsDuring(60, 0)
		if count := requestsDuring(60, 0); count != 0 {
			t.Errorf("an idle mesh sent %d echo requests", count)
		}
	})
}

func TestCountersAreReadSparingly(t *testing.T) {
	withRunningLine(t, 3, allInstances, func(t *testing.T, nodes []*node) {
		if reads := nodes[1].checks.counterReads; reads == 0 || reads > 1+int(settle/sampleGap) {
			t.Errorf("the counters were read %d times in %v", reads, settle)
		}
	})
}

func TestDataIsThreeFramesInAboutFourSeconds(t *testing.T) {
	for _, c := range []struct {
		gap    time.Duration
		frames []uint64
		want   bool
	}{
		{4 * time.Second, []uint64{2, 2, 2}, false},
		{4 * time.Second, []uint64{9, 0}, false},
		{4 * time.Second, []uint64{3}, true},
		{20 * time.Second, []uint64{14}, false},
		{20 * time.Second, []uint64{15}, true},
	} {
		var account interfaceTraffic
		var last surplus
		for _, frames := range c.frames {
			last = account.settle(account.sent+frames, c.gap)
		}
		if last.isData() != c.want {
			t.Errorf("%v ended with %+v", c, last)
		}
	}
}
