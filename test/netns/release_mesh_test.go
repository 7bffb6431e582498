//go:build tools

package netns

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/testnet"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/status"
)

// In a ring of six the even nodes run the release, so every link joins two versions.
func TestToolReleaseSharesAMesh(t *testing.T) {
	withEachRelease(t, func(t *testing.T, r release) {
		t.Parallel()
		for _, settings := range []string{
			"protocol=olsrv1",
			"protocol=olsrv2",
			"protocol=olsrv1 auth.mode=require",
			"protocol=olsrv2 auth.mode=require",
			"protocol=olsrv2 auth.mode=require auth.olsrv2_icv=message",
		} {
			t.Run(settings, func(t *testing.T) {
				t.Parallel()
				m := newMesh(t, netgraph.Ring(6), strings.Fields(settings+" family=both timers.tc_interval=1s")...)
				m.settings = append(m.settings, "auth.key_file="+m.writeKeys(0, oldKey))
				capture, err := m.Nodes[0].Capture(testnet.Radio)
				m.must(err)
				for _, node := range []int{0, 2, 4} {
					m.run(node, testnet.Daemon{Program: r.program("olsrd")})
				}
				m.startAll()
				m.connected()
				m.awaitExtensionsEverywhere()
				m.awaitSilence()

				m.announceAndWithdraw(0, capture)
				m.announceAndWithdraw(3, capture)

				m.must(m.SetLink(0, 1, false))
				m.awaitLog(0, "link down")
				m.awaitLog(1, "link down")
				m.connected()
				m.must(m.SetLink(0, 1, true))
				m.awaitNextHop(5, host(m.Nodes[1].IPv4), m.Nodes[0].IPv4.String())
				m.awaitNextHop(2, host(m.Nodes[0].IPv4), m.Nodes[1].IPv4.String())
				m.awaitSilence()
				m.connected()

				for _, reason := range []string{"malformed", "invalid", "bad_entry", "other_dialect"} {
					if dropped := m.total("olsrd_dropped_total", `reason="`+reason+`"`); dropped > 0 {
						t.Errorf("%v were dropped as %s", dropped, reason)
					}
				}
				if forged := m.total("olsrd_auth_failures_total", `reason="forged"`); forged > 0 {
					t.Errorf("%v were taken for forged", forged)
				}
			})
		}
	})
}

// awaitExtensionsEverywhere waits until no router of a ring takes another for a stock router.
func (m *mesh) awaitExtensionsEverywhere() {
	m.t.Helper()
	isStock := func(n status.Neighbor) bool { return !n.Extensions }
	for _, n := range m.Nodes {
		m.eventually(fmt.Sprintf("node %d to see extensions in both neighbours", n.ID), func() bool {
			neighbors, _ := testnet.Show[[]status.Neighbor](n, "neighbors")
			return len(neighbors) == 2*len(m.families()) && !slices.ContainsFunc(neighbors, isStock)
		})
		m.eventually(fmt.Sprintf("node %d to predict all others and use scopes", n.ID), func() bool {
			instances := m.status(n.ID).Instances
			return len(instances) > 0 && !slices.ContainsFunc(instances, func(i status.InstanceStatus) bool {
				return i.RoutersNotPredicting > 0 || !i.ScopesInUse
			})
		})
		if slices.Contains(m.settings, "auth.mode=require") {
			m.awaitAuth(n.ID, "fresh", 1)
		}
	}
}

// awaitSilence waits for three rounds of HELLOs without a TC or a database exchange.
func (m *mesh) awaitSilence() {
	m.t.Helper()
	threeRounds := float64(3 * len(m.Nodes) * len(m.families()))
	count := func(messageType string) float64 {
		return m.total("olsrd_messages_total", `type="`+messageType+`"`, `direction="originated"`)
	}
	chatter := func() float64 { return count("tc") + m.total("olsrd_resynchronisations_total") }
	m.eventually("the mesh to fall silent", func() bool {
		before := chatter()
		hellos := count("hello")
		m.eventually("HELLOs", func() bool { return count("hello") >= hellos+threeRounds })
		return chatter() == before
	})
}

// awaitEqualDigests waits until the HELLOs of a node and its two neighbours show the same
// database. Silence alone does not prove that, as fruitless exchanges become rare.
func (m *mesh) awaitEqualDigests(capture *testnet.Capture) {
	m.t.Helper()
	for _, ipv6 := range m.families() {
		addrLen := m.Nodes[0].Addr(ipv6).BitLen() / 8
		m.eventuallyNil(func() error {
			latest := map[netip.Addr]uint32{}
			for _, message := range m.capturedMessages(capture, addrLen) {
				var ext packet.Extension
				if err := ext.Decode(message.Ext, addrLen); err == nil && ext.HasHello {
					latest[message.Originator] = ext.Hello.Digest
				}
			}
			distinct := slices.Compact(slices.Sorted(maps.Values(latest)))
			if len(latest) != 3 || len(distinct) != 1 {
				return fmt.Errorf("the digests are %v", latest)
			}
			return nil
		})
	}
}

// announceAndWithdraw has a node announce networks, which all others must reach, and then forget.
func (m *mesh) announceAndWithdraw(node int, capture *testnet.Capture) {
	m.t.Helper()
	networks, hosts := m.attach(node, node+1)
	others := slices.Delete(slices.Clone(m.Nodes), node, node+1)
	m.reload(node, announcing(networks))
	for _, n := range others {
		m.delivers(n.ID, hosts...)
	}
	m.awaitEqualDigests(capture)
	m.reload(node, "")
	for _, n := range others {
		for _, network := range networks {
			m.awaitRoute(n.ID, network, false)
		}
	}
}

// The middle router of a line of released ones is restarted as today's, as a package upgrade does it.
func TestToolReleaseIsUpgradedInPlace(t *testing.T) {
	withEachRelease(t, func(t *testing.T, r release) {
		onBothProtocols(t, netgraph.Line(5), func(t *testing.T, m *mesh) {
			const middle = 2
			router := m.Nodes[middle]
			m.must(router.SetSysctl("net/ipv4/ip_forward", "0"))
			capture, err := m.Nodes[middle-1].Capture(testnet.Radio)
			m.must(err)
			// Rare HELLOs keep a slow restart on a busy machine from looking like a dead link.
			const timers = "timers.hello_interval = 10\ntimers.hello_validity = 60\n"
			file := timers + m.keyed(middle, "require", oldKey)
			networks, hosts := m.attach(middle, 1)
			released := testnet.Daemon{Program: r.program("olsrd"), File: file + announcing(networks)}
			m.run(middle, released)
			for _, node := range []int{0, 1, 3, 4} {
				m.run(node, testnet.Daemon{Program: released.Program, File: timers + m.keyed(node, "require", oldKey)})
			}
			m.connected()
			m.delivers(0, hosts...)
			routes := m.routes(middle)

			var before []sequenceNumbers
			m.lossless(0, 4, func() {
				m.lossless(4, middle, func() {
					m.must(router.Stop(unix.SIGUSR2))
					before = m.lastNumbers(capture, middle)
					m.run(middle, testnet.Daemon{File: released.File})
					m.awaitTakeover(middle, 4)
				})
			})
			// The release's routes name no source, so each is replaced once, and none changes its way.
			writes := m.metric(middle, "olsrd_kernel_writes_total")
			if int(writes) != len(routes) || !slices.Equal(m.routes(middle), routes) {
				t.Errorf("the new daemon wrote %v routes; it had %v, and has %v", writes, routes, m.routes(middle))
			}
			if log := router.Log(); strings.Contains(log, "state file") {
				t.Errorf("the state file was not taken:\n%s", log)
			}
			m.awaitAuth(middle, "fresh", 1)
			m.delivers(0, hosts...)

			// A change shows that the others believe the new daemon, and makes it use each number.
			moreNetworks, moreHosts := m.attach(middle, 2)
			m.reload(middle, file+announcing(moreNetworks))
			m.delivers(0, moreHosts...)
			for _, network := range networks {
				m.awaitRoute(4, network, false)
			}
			m.eventuallyNil(func() error { return carriedOn(before, m.lastNumbers(capture, middle)) })

			// Only the release's state file knows what this was at first.
			m.must(router.Stop(unix.SIGTERM))
			if forwarding := m.sysctls(middle, []string{"net/ipv4/ip_forward"}); forwarding[0] != "0" {
				t.Errorf("ip_forward was not restored, and is %s", forwarding[0])
			}
		})
	})
}

// sequenceNumbers are a router's counters in one family, as its neighbour sees them.
type sequenceNumbers struct {
	Message, ANSN uint16
	LSAVersion    uint32
}

// lastNumbers returns, for each family, the numbers of a node's latest TC in a capture of
// the node before it, and the version of its LSA there.
func (m *mesh) lastNumbers(capture *testnet.Capture, node int) []sequenceNumbers {
	m.t.Helper()
	topology, err := testnet.Show[[]status.Originator](m.Nodes[node-1], "topology")
	m.must(err)
	var all []sequenceNumbers
	for _, ipv6 := range m.families() {
		originator := m.Nodes[node].Addr(ipv6)
		tcs := slices.DeleteFunc(m.capturedMessages(capture, originator.BitLen()/8), func(message packet.Message) bool {
			return message.Type != packet.TypeTC || message.Originator != originator || message.Hops > 0
		})
		at := slices.IndexFunc(topology, func(o status.Originator) bool { return o.Originator == originator })
		if len(tcs) == 0 || at < 0 {
			m.t.Fatalf("node %d has heard no TC of %v", node-1, originator)
		}
		last := tcs[len(tcs)-1]
		all = append(all, sequenceNumbers{Message: last.Seq, ANSN: last.ANSN, LSAVersion: topology[at].Version})
	}
	return all
}

// capturedMessages returns the headers and extensions of one family's messages.
func (m *mesh) capturedMessages(capture *testnet.Capture, addrLen int) (messages []packet.Message) {
	var codec packet.Codec = packet.NewV1(addrLen, packet.ETX)
	if m.v2() {
		codec = packet.NewV2(addrLen)
	}
	for _, f := range capture.Frames() {
		from, to, payload, _ := f.UDP()
		if to.Port() != m.port() || from.Addr().BitLen() != 8*addrLen {
			continue
		}
		decoded, err := codec.Decode(payload)
		m.must(err)
		for _, message := range decoded.Messages {
			message.Ext = slices.Clone(message.Ext) // the codec reuses its memory
			messages = append(messages, message)
		}
	}
	return messages
}

// carriedOn checks that each counter went on from what the state file had reserved.
// A daemon that ignored the file would start them at random.
func carriedOn(before, after []sequenceNumbers) error {
	// Each step also holds what was used between the two readings.
	const (
		messageStep = messageReserve + 512
		versionStep = versionReserve + 32
	)
	within := func(step, most uint32) bool { return step > 0 && step <= most }
	for family, old := range before {
		now := after[family]
		messageFollows := within(uint32(now.Message-old.Message), messageStep)
		ansnFollows := within(uint32(now.ANSN-old.ANSN), versionStep)
		versionFollows := within(now.LSAVersion-old.LSAVersion, versionStep)
		if !messageFollows || !ansnFollows || !versionFollows {
			return fmt.Errorf("the sequence numbers went from %+v to %+v", old, now)
		}
	}
	return nil
}
