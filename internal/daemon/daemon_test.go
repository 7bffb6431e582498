package daemon

import (
	"net/netip"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/router"
)

const (
	toFirst  = "10.0.0.1/32 via 10.0.0.1"
	toSecond = "10.0.0.2/32 via 10.0.0.2"
)

func TestDaemonsInALineFindTheirRoutes(t *testing.T) {
	ipv4 := []string{toSecond, "10.0.0.3/32 via 10.0.0.2"}
	for settings, want := range map[string][]string{
		"protocol = 'olsrv1'":                  ipv4,
		"protocol = 'olsrv2'":                  ipv4,
		"protocol = 'olsrv1'\nfamily = 'ipv6'": {"fd00::2/128 via fd00::2", "fd00::3/128 via fd00::2"},
		"protocol = 'olsrv2'\nfamily = 'ipv6'": {"fd00::2/128 via fe80::2", "fd00::3/128 via fe80::2"},
	} {
		withRunningLine(t, 3, settings, func(_ *testing.T, nodes []*node) {
			nodes[0].expectRoutes(want...)
			nodes[0].expectLogged("link up", 1)
			nodes[0].expectLogged("WARN", 0)
		})
	}
}

func TestBothProtocolsInstallRoutesSideBySide(t *testing.T) {
	withRunningLine(t, 2, "protocol = 'both'", func(t *testing.T, nodes []*node) {
		nodes[0].expectRoutes(toSecond, toSecond)
		for _, i := range nodes[0].daemon.instances {
			if preferred := i.source.Priority == 20; preferred != (i.protocol == router.OLSRv2) {
				t.Errorf("%s has the priority %d", i.name(), i.source.Priority)
			}
		}
	})
}

func TestStopTellsTheNeighborsAndUndoesEverything(t *testing.T) {
	withRunningLine(t, 2, "", func(t *testing.T, nodes []*node) {
		n := nodes[0]
		if !n.forwards() {
			t.Error("forwarding was not turned on")
		}
		n.stop(syscall.SIGTERM)
		n.expectRoutes()
		nodes[1].expectRoutes()
		if n.forwards() || len(n.conns) > 0 || len(n.captures) > 0 {
			t.Errorf("left are forwarding %v, sockets %v and captures %v", n.forwards(), n.conns, n.captures)
		}
	})
}

func TestRestartThatKeepsRoutesRemovesNone(t *testing.T) {
	for signal, settings := range map[syscall.Signal]string{
		syscall.SIGUSR2: "",
		syscall.SIGTERM: "kernel.keep_routes_on_exit = true",
	} {
		withRunningLine(t, 2, settings, func(t *testing.T, nodes []*node) {
			n := nodes[0]
			n.stop(signal)
			pass(time.Second)
			if !n.forwards() {
				t.Error("forwarding was turned off")
			}
			n.start("")
			pass(settle)
			n.expectRoutes(toSecond)
			nodes[1].expectRoutes(toFirst)
			if n.removals+nodes[1].removals > 0 {
				t.Errorf("%d and %d routes were removed", n.removals, nodes[1].removals)
			}
			n.stop(syscall.SIGINT)
			if n.forwards() {
				t.Error("the second run did not restore what the first had changed")
			}
		})
	}
}

func TestInheritedRouteThatNothingConfirmsGoes(t *testing.T) {
	withRunningLine(t, 2, "", func(_ *testing.T, nodes []*node) {
		nodes[0].stop(syscall.SIGUSR2)
		nodes[1].stop(syscall.SIGTERM)
		nodes[0].start("")
		nodes[0].expectRoutes(toSecond)
		pass(2 * time.Minute)
		nodes[0].expectRoutes()
	})
}

func TestReloadAppliesGoodSettingsAndRefusesBadOnes(t *testing.T) {
	const network = "announce.networks = ['192.0.2.0/24']\n"
	withRunningLine(t, 2, "", func(t *testing.T, nodes []*node) {
		n := nodes[0]
		n.reload(network)
		n.reload("this is no TOML")
		n.reload("protocol = 'olsrv2'")
		n.reload("auth.mode = 'require'\nauth.key_file = '" + n.dir + "/absent'")
		pass(settle)
		nodes[1].expectRoutes(toFirst, "192.0.2.0/24 via 10.0.0.1")
		n.expectLogged("reloaded the settings", 1)
		n.expectLogged("protocol cannot change in a reload", 1)
		if failures := n.state().Counts.ReloadFailures; failures != 3 {
			t.Errorf("%d failures were counted", failures)
		}
	})
}

func TestRefusedStartChangesNothing(t *testing.T) {
	for want, breakHost := range map[string]func(*node){
		"needs the capability CAP_NET_ADMIN":        func(n *node) { n.lacks = kernel.NetAdmin },
		"needs the capability CAP_NET_RAW":          func(n *node) { n.lacks = kernel.NetRaw },
		"needs the capability CAP_NET_BIND_SERVICE": func(n *node) { n.listenError = syscall.EACCES },
		"(olsrv1.port, ipv4) on mesh0 is in use":    func(n *node) { n.listenError = syscall.EADDRINUSE },
		"waypoint_hops cannot work on this kernel":  func(n *node) { n.noTunnels = syscall.EOPNOTSUPP },
	} {
		withLine(t, 1, func(t *testing.T, nodes []*node) {
			n := nodes[0]
			breakHost(n)
			err := n.tryStart("routing.waypoint_hops = 2")
			if err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("the error is %v, want %q", err, want)
			}
			if n.forwards() || slices.ContainsFunc(n.links, isTunnel) || len(n.notified) > 0 {
				t.Errorf("%s: the host has changed", want)
			}
		})
	}
}

func TestInterfaceGoesDownAndComesBack(t *testing.T) {
	withRunningLine(t, 2, "", func(t *testing.T, nodes []*node) {
		n := nodes[0]
		n.changeLinks(func() { n.links[0].Up = false })
		n.changeLinks(func() {})
		pass(time.Second)
		n.expectRoutes()
		n.expectLogged("waiting for the interface to come up", 1)
		if len(n.conns) > 0 || len(n.captures) > 0 {
			t.Errorf("open are the sockets %v and the captures %v", n.conns, n.captures)
		}
		n.changeLinks(func() { n.links[0].Up = true })
		pass(settle)
		n.expectRoutes(toSecond)
	})
}

func TestPassingFaultsOfTheHostAreRetriedWithoutAnEvent(t *testing.T) {
	withLine(t, 2, func(_ *testing.T, nodes []*node) {
		n := nodes[0]
		n.listenError = syscall.ENODEV
		n.start("")
		nodes[1].start("")
		pass(settle)
		n.expectLogged("cannot use the interface", 1)
		n.edit(func() {
			n.listenError = nil
			n.listError = syscall.EINTR
		})
		pass(settle)
		n.expectRoutes()
		n.edit(func() { n.listError = nil })
		pass(settle)
		n.expectRoutes(toSecond)
	})
}

func TestFailuresToSendAreCountedAndLoggedOnce(t *testing.T) {
	withRunningLine(t, 1, "", func(t *testing.T, nodes []*node) {
		n := nodes[0]
		n.edit(func() { n.sendError = syscall.EPERM })
		pass(time.Minute)
		n.expectLogged("cannot send", 1)
		if errors := n.state().Counts.SendErrors; errors < 2 {
			t.Errorf("%d failures were counted", errors)
		}
	})
}

// A router that knows itself to be late waits longer before it takes a neighbour for dead.
func TestLateHostIsSlowerToDropASilentNeighbor(t *testing.T) {
	timeToDrop := func(delay time.Duration) (took time.Duration) {
		withRunningLine(t, 2, "", func(_ *testing.T, nodes []*node) {
			n := nodes[0]
			n.edit(func() { n.timerDelay = delay })
			pass(30 * time.Second)
			n.edit(func() {
				n.timerDelay = 0 // so that only the router's memory of it counts
				nodes[1].sendError = syscall.ENETDOWN
			})
			for n.state().Routers[0].Links[0].Fault == neighbor.NoFault {
				pass(10 * time.Millisecond)
			}
			// A link is forgotten two validities after its last HELLO.
			took = 40*time.Second - n.state().Routers[0].Links[0].Expires
		})
		return took
	}
	punctual := timeToDrop(0)
	late := timeToDrop(2 * time.Second)
	if punctual > 2500*time.Millisecond || late < 3*time.Second {
		t.Errorf("a punctual host took %v of fake time, and a late one %v", punctual, late)
	}
}

func TestConditionalNetworkFollowsItsRoute(t *testing.T) {
	withLine(t, 2, func(_ *testing.T, nodes []*node) {
		n := nodes[0]
		n.start("[[announce.conditional]]\nnetwork = '0.0.0.0/0'\ninterface = 'wan0'")
		nodes[1].start("")
		pass(settle)
		nodes[1].expectRoutes(toFirst)

		everything := netip.MustParsePrefix("0.0.0.0/0")
		n.edit(func() { n.uplinkRoutes = []netip.Prefix{everything} })
		n.monitor.OnRoute(kernel.RouteEvent{Key: kernel.Key{Prefix: everything, Table: 254}, Protocol: 16})
		pass(settle)
		nodes[1].expectRoutes("0.0.0.0/0 via 10.0.0.1", toFirst)

		n.changeLinks(func() { n.links[1].Up = false })
		pass(settle)
		nodes[1].expectRoutes(toFirst)
	})
}

func TestFarRoutesLeadThroughTheTunnel(t *testing.T) {
	withRunningLine(t, 5, "routing.waypoint_hops = 2", func(t *testing.T, nodes []*node) {
		n := nodes[0]
		if main := n.table(254); len(main) != 4 || main[0] != toSecond || !strings.HasSuffix(main[3], "encapsulated") {
			t.Errorf("the main table is %q", main)
		}
		want := []string{toSecond, "10.0.0.3/32 via 10.0.0.2", "10.0.0.4/32 via 10.0.0.2", "10.0.0.5/32 via 10.0.0.2"}
		if underlay := n.table(6698); !slices.Equal(underlay, want) {
			t.Errorf("the underlay table is %q", underlay)
		}

		// Without a tunnel, traffic goes hop by hop.
		n.changeLinks(func() {
			n.links = slices.DeleteFunc(n.links, isTunnel)
			n.noTunnels = syscall.ENOMEM
		})
		n.expectRoutes(want...)
		n.edit(func() { n.noTunnels = nil })
		pass(settle)
		if !slices.ContainsFunc(n.links, isTunnel) {
			t.Error("the tunnel was not made again")
		}
		n.stop(syscall.SIGTERM)
		if slices.ContainsFunc(n.links, isTunnel) || len(n.routes) > 0 {
			t.Errorf("left are the links %v and the routes %v", n.links, n.routes)
		}
	})
}

func TestLoopIsCountedUntilDetectionIsTurnedOff(t *testing.T) {
	withRunningLine(t, 1, "", func(t *testing.T, nodes []*node) {
		n := nodes[0]
		capture := n.captures[0]
		for _, ttl := range []byte{30, 28, 26, 24} {
			capture.packets <- []byte{0x45, 0, 0, 20, 0, 1, 0, 0, ttl, 17, 0, 0, 10, 0, 0, 1, 10, 0, 0, 9}
		}
		if loops := n.state().Loops[router.IPv4]; loops != 1 {
			t.Errorf("%d loops were counted", loops)
		}
		n.expectLogged("destination=10.0.0.9 routers_in_loop=2", 1)
		n.reload("loops.detect = false")
		if len(n.captures) > 0 {
			t.Error("the capture is still open")
		}
	})
}

func TestServiceManagerHearsOfEachStage(t *testing.T) {
	withLine(t, 1, func(t *testing.T, nodes []*node) {
		n := nodes[0]
		n.start("")
		pass(6 * time.Second)
		n.reload("this is no TOML")
		n.stop(syscall.SIGTERM)
		want := []string{"READY=1", "WATCHDOG=1", "WATCHDOG=1", "RELOADING=1", "READY=1", "STOPPING=1"}
		if !slices.Equal(n.notified, want) {
			t.Errorf("it heard %q, want %q", n.notified, want)
		}
	})
}

func TestInterfaceThatIsBackUnderItsIndexGetsNewSockets(t *testing.T) {
	withRunningLine(t, 2, "", func(t *testing.T, nodes []*node) {
		n := nodes[0]
		conn := n.conns[0]
		capture := n.captures[0]
		n.monitor.OnLinkGone(meshIndex)
		n.changeLinks(func() {})
		pass(settle)
		n.expectRoutes(toSecond)
		if n.conns[0] == conn || n.captures[0] == capture {
			t.Error("a socket from before is still in use")
		}
	})
}
