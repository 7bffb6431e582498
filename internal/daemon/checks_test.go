package daemon

import (
	"fmt"
	"net/netip"
	"slices"
	"syscall"
	"testing"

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
	askers      []echo.Asker
	traffic     []neighbor.Traffic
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
	s.host.edit(func() { s.traffic = append(s.traffic, traffic) })
	s.Reports.DataSent(now, traffic)
}

func (s *routerSpy) EchoRequested(now mono.Time, iface int, from netip.Addr) {
	s.host.edit(func() { s.askers = append(s.askers, echo.Asker{Index: iface, From: from}) })
	s.Reports.EchoRequested(now, iface, from)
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

func TestEchoLeavesFromItsInstanceAndItsReplyReturnsThere(t *testing.T) {
	withRunningLine(t, 2, allInstances, func(t *testing.T, nodes []*node) {
		n := nodes[0]
		spies := n.spyOnRouters()
		for at, i := range n.daemon.instances {
			source := i.addrsOn(n.links[0], nil)[0]
			to := i.addrsOn(nodes[1].links[0], nil)[0]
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
		n.expectLogged("cannot see which links carry traffic", 0)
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

func TestNeighborsRequestIsReportedAtOnce(t *testing.T) {
	withRunningLine(t, 2, allInstances, func(t *testing.T, nodes []*node) {
		spies := nodes[0].spyOnRouters()
		nodes[1].sendEcho(0, neighbor.Echo{Iface: meshIndex, To: addrOf(0)})
		for _, spy := range spies {
			if want := []echo.Asker{{Index: meshIndex, From: addrOf(1)}}; !slices.Equal(spy.askers, want) {
				t.Errorf("the requests are %v", spy.askers)
			}
		}
	})
}

func TestFloodOfRequestsIsTakenAtABoundedRate(t *testing.T) {
	withRunningLine(t, 1, "", func(t *testing.T, nodes []*node) {
		const windows = 4
		n := nodes[0]
		spy := n.spyOnRouters()[0]
		for range 1000 {
			n.checks.askers[kernel.IPv4] <- echo.Asker{Index: meshIndex, From: addrOf(7)}
		}
		pass(windows * requestWindow)
		defer n.lock()()
		// One burst was saved up, and the last window has just begun.
		if taken := len(spy.askers); taken < windows*requestBurst || taken > (windows+2)*requestBurst {
			t.Errorf("%d requests were taken", taken)
		}
	})
}

func TestEchoByResolutionIsASolicitationWhereThereIsARP(t *testing.T) {
	withRunningLine(t, 2, allInstances, func(t *testing.T, nodes []*node) {
		n := nodes[0]
		mac := macOf(addrOf(0))
		n.changeLinks(func() { n.links[0].MAC = mac })
		spies := n.spyOnRouters()
		n.edit(func() { n.checks.requests = nil })
		for at, i := range n.daemon.instances {
			to := i.addrsOn(nodes[1].links[0], nil)[0]
			n.edit(func() { n.checks.solicitations = nil })
			for _, noARP := range []bool{false, true} {
				n.changeLinks(func() { n.links[0].NoARP = noARP })
				n.sendEcho(at, neighbor.Echo{Iface: meshIndex, To: to, Seq: 7, ByResolution: true})
			}
			id := echo.ID{Owner: uint8(at), Index: meshIndex, To: to, Seq: 7}
			if want := []solicitation{{id, i.addrsOn(n.links[0], nil)[0], mac}}; !slices.Equal(n.checks.solicitations, want) {
				t.Errorf("%s sent %v", i.name(), n.checks.solicitations)
			}
			want := []neighbor.EchoReply{{Iface: meshIndex, From: to, Seq: 7, Direct: true}}
			if !slices.Equal(spies[at].replies, want) {
				t.Errorf("%s got %v", i.name(), spies[at].replies)
			}
		}
		if len(n.checks.requests) > 0 {
			t.Errorf("echo requests were sent too: %v", n.checks.requests)
		}
	})
}
