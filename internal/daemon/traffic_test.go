package daemon

import (
	"net/netip"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/kernel/tap"
	"github.com/olsrd/olsrd/internal/neighbor"
)

const frameGap = 10 * time.Millisecond

// stream sends a user's large frames to the host at that position.
func (n *node) stream(position int, family kernel.Family, length time.Duration) {
	for range length / frameGap {
		n.sendFrame(position, family, true)
		pass(frameGap)
	}
}

// takeTraffic returns what was reported since the last call, sorted by address.
func (s *routerSpy) takeTraffic() []neighbor.Traffic {
	defer s.host.lock()()
	traffic := s.traffic
	s.traffic = nil
	slices.SortFunc(traffic, func(a, b neighbor.Traffic) int { return a.To.Compare(b.To) })
	return traffic
}

func (n *node) tapped() (options []tap.Options) {
	defer n.lock()()
	for _, t := range n.checks.taps {
		options = append(options, t.options)
	}
	return options
}

func TestTrafficReachesTheRoutersOfItsFamilyWithTheNeighborsAddresses(t *testing.T) {
	for _, noARP := range []bool{false, true} {
		withRunningLine(t, 3, allInstances, func(t *testing.T, nodes []*node) {
			n := nodes[1]
			n.changeLinks(func() { n.links[0].NoARP = noARP })
			spies := n.spyOnRouters()
			for family, to := range map[kernel.Family][]netip.Addr{
				kernel.IPv4: addrs("10.0.0.3"),
				kernel.IPv6: addrs("fd00::3 fe80::3"),
			} {
				if noARP {
					to = []netip.Addr{{}}
				}
				n.stream(2, family, 10*frameGap)
				for at, i := range n.daemon.instances {
					var want []neighbor.Traffic
					for _, a := range to {
						if kernelFamily(i.family) == family {
							want = append(want, neighbor.Traffic{Iface: meshIndex, To: a, Gap: frameGap, Large: true})
						}
					}
					if got := spies[at].takeTraffic(); !slices.Equal(got, want) {
						t.Errorf("%s got %v, want %v", i.name(), got, want)
					}
				}
			}
		})
	}
}

func TestNeighborTableIsReadSparingly(t *testing.T) {
	withRunningLine(t, 2, "", func(t *testing.T, nodes []*node) {
		n := nodes[0]
		spy := n.spyOnRouters()[0]
		if reads := n.increase(&n.checks.tableReads, func() { pass(settle) }); reads > 0 {
			t.Errorf("it was read %d times without traffic", reads)
		}
		if reads := n.increase(&n.checks.tableReads, func() { n.stream(1, kernel.IPv4, 3*bookLife) }); reads > 3 {
			t.Errorf("it was read %d times for one flow", reads)
		}
		pass(settle)
		spy.takeTraffic()
		reads := n.increase(&n.checks.tableReads, func() {
			for stranger := 10; stranger < 200; stranger++ {
				n.sendFrame(stranger, kernel.IPv4, false)
			}
			pass(settle)
		})
		if traffic := spy.takeTraffic(); reads != 1 || len(traffic) > 0 {
			t.Errorf("for strangers it was read %d times, and gave %v", reads, traffic)
		}
	})
}

func TestAddressThatWasResolvedForANewFlowIsFound(t *testing.T) {
	withRunningLine(t, 2, "", func(t *testing.T, nodes []*node) {
		n := nodes[0]
		spy := n.spyOnRouters()[0]
		n.stream(1, kernel.IPv4, 10*frameGap)
		pass(2 * neighbor.TrafficPeriod)
		spy.takeTraffic()
		n.edit(func() { nodes[1].links[0].Addrs = addrs("10.0.0.2 10.0.0.9") })
		n.stream(1, kernel.IPv4, 10*frameGap)
		if traffic := spy.takeTraffic(); len(traffic) != 2 {
			t.Errorf("the reports are %v", traffic)
		}
	})
}

func TestTapFollowsItsInterfaceAndTheSettings(t *testing.T) {
	withRunningLine(t, 1, allInstances, func(t *testing.T, nodes []*node) {
		n := nodes[0]
		expect := func(when string, count int) {
			t.Helper()
			if got := n.tapped(); len(got) != count {
				t.Fatalf("%s, the taps are %v", when, got)
			}
		}
		expect("at the start", 1)
		if o := n.tapped()[0]; o.Index != meshIndex || !o.Addressed || !slices.Equal(o.ControlPorts, []uint16{269, 698}) {
			t.Errorf("the tap is %+v", o)
		}
		n.changeLinks(func() { n.links[0].Up = false })
		expect("while the interface is down", 0)
		n.changeLinks(func() { n.links[0].Up = true })
		expect("when it is up again", 1)
		n.reload(allInstances + "[router]\ncheck_links = false")
		expect("without checks", 0)
		n.changeLinks(func() { n.meshRadio() })
		expect("on a radio", 1)
		n.stop(syscall.SIGTERM)
		expect("after the end", 0)
	})
}

func TestRefusedTapIsLoggedOnceAndTriedAgain(t *testing.T) {
	withLine(t, 1, func(t *testing.T, nodes []*node) {
		n := nodes[0]
		n.checks.openError = syscall.ENOMEM
		n.start("")
		n.changeLinks(func() {})
		n.changeLinks(func() { n.checks.openError = nil })
		n.expectLogged("cannot see which links carry traffic", 1)
		if len(n.tapped()) != 1 {
			t.Errorf("the taps are %v", n.tapped())
		}
	})
}

func TestChecksFollowTrafficAndEndAfterIt(t *testing.T) {
	withRunningLine(t, 3, allInstances, func(t *testing.T, nodes []*node) {
		n := nodes[1]
		requestsDuring := func(f func()) (count int) {
			for _, each := range nodes {
				n.edit(func() { each.checks.requests = nil })
			}
			f()
			for _, each := range nodes {
				n.edit(func() { count += len(each.checks.requests) })
			}
			return count
		}
		if requestsDuring(func() { n.stream(2, kernel.IPv4, settle) }) == 0 {
			t.Error("a link in use was not checked")
		}
		pass(time.Minute)
		if count := requestsDuring(func() { pass(time.Minute) }); count != 0 {
			t.Errorf("an idle mesh sent %d echo requests", count)
		}
	})
}
