package netns

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/lab/medium"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/testnet"
	"github.com/olsrd/olsrd/internal/status"
)

// inWeather runs a test on a relayed mesh, on OLSRv1 over IPv4 and on OLSRv2 over IPv6.
func inWeather(t *testing.T, g *netgraph.Graph, test func(*testing.T, *mesh)) {
	t.Parallel()
	for protocol, family := range map[string]string{"olsrv1": "ipv4", "olsrv2": "ipv6"} {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			test(t, newRelayedMesh(t, g, "protocol="+protocol, "family="+family))
		})
	}
}

// addr returns a node's address in the family that inWeather has chosen.
func (m *mesh) addr(node int) netip.Addr {
	if m.v2() {
		return m.Nodes[node].IPv6
	}
	return m.Nodes[node].IPv4
}

// linkTo returns what `show links` says of a node's link to another.
func (m *mesh) linkTo(from, to int) status.Link {
	links, _ := testnet.Show[[]status.Link](m.Nodes[from], "links") // it fails until the daemon is ready
	at := slices.IndexFunc(links, func(l status.Link) bool { return l.Neighbor == m.addr(to) })
	if at < 0 {
		return status.Link{}
	}
	return links[at]
}

func (m *mesh) awaitReason(from, to int, reason string) {
	m.t.Helper()
	m.eventually("the link's cost to have the reason "+reason, func() bool { return m.linkTo(from, to).Reason == reason })
}

func TestSilentLinkThatIsTheOnlyPathKeepsItsRoutes(t *testing.T) {
	inWeather(t, netgraph.Line(3), func(t *testing.T, m *mesh) {
		m.settings = append(m.settings, "timers.hello_validity=120") // so that no busy machine outlasts it
		m.startAll()
		m.delivers(0, m.addr(2))
		m.Relay.ChangeLink(1, 2, func(c *medium.Conditions) { c.Loss = 1 })
		m.awaitReason(1, 2, "silent")
		m.awaitReason(2, 1, "silent")
		if !m.Nodes[0].Routed(m.addr(2)) || !m.Nodes[2].Routed(m.addr(0)) {
			t.Error("a route has been withdrawn")
		}
		m.Relay.ChangeLink(1, 2, func(c *medium.Conditions) { c.Loss = 0 })
		m.delivers(0, m.addr(2))
		m.eventually("the link to recover", func() bool { return strings.Contains(m.Nodes[1].Log(), "link recovered") })
		if log := m.Nodes[1].Log(); strings.Contains(log, "link down") {
			t.Errorf("the link went down:\n%s", log)
		}
	})
}

func TestGreyLinkIsLeftForTheDetour(t *testing.T) {
	t.Parallel()
	for reason, fault := range map[string]medium.Conditions{"no_unicast": {UnicastLoss: 1}, "narrow": {MaxSize: 1000}} {
		t.Run(reason, func(t *testing.T) {
			inWeather(t, netgraph.Detour(), func(t *testing.T, m *mesh) {
				m.startAll()
				m.delivers(0, m.addr(3))
				flow, err := m.Nodes[0].Stream(m.addr(3), 50*time.Millisecond)
				m.must(err)
				defer flow.Stop()
				m.Relay.ChangeLink(1, 2, func(c *medium.Conditions) { *c = fault })
				m.eventually("either end to find the fault", func() bool {
					return m.linkTo(1, 2).Reason == reason || m.linkTo(2, 1).Reason == reason
				})
				m.eventually("the link to be given up", func() bool { return m.linkTo(1, 2).Cost == nil })
				m.delivers(0, m.addr(3))
				if log := m.Nodes[1].Log() + m.Nodes[2].Log(); !strings.Contains(log, "passes HELLOs but not all traffic") {
					t.Errorf("the operator is not told:\n%s", log)
				}
			})
		})
	}
}

// A busy machine can only lengthen a round trip, so the least is certain.
func TestRoundTripIsShownAndExported(t *testing.T) {
	inWeather(t, netgraph.Line(2), func(t *testing.T, m *mesh) {
		m.Relay.ChangeLink(0, 1, func(c *medium.Conditions) { c.Delay = 300 * time.Millisecond })
		m.startAll()
		m.eventually("a round trip", func() bool { return m.linkTo(0, 1).RoundTrip != nil })
		exported, err := m.Nodes[0].Metric("olsrd_link_round_trip_seconds")
		m.must(err)
		if shown := *m.linkTo(0, 1).RoundTrip; min(shown, exported) < 0.599 {
			t.Errorf("the round trip is %v s, and %v s in the metrics", shown, exported)
		}
	})
}

func TestNewcomerLearnsAllOverALinkThatDropsLargeFrames(t *testing.T) {
	t.Parallel()
	m := newRelayedMesh(t, netgraph.Line(3))
	var networks []netip.Prefix
	for i := range 200 {
		networks = append(networks, prefix(fmt.Sprintf("10.128.%d.0/24", i)))
	}
	m.run(2, testnet.Daemon{Networks: networks})
	m.run(1, testnet.Daemon{})
	last := networks[len(networks)-1].String()
	m.awaitNextHop(1, last, m.Nodes[2].IPv4.String())
	m.Relay.ChangeLink(0, 1, func(c *medium.Conditions) { c.MaxSize = 700 })
	m.run(0, testnet.Daemon{})
	m.awaitNextHop(0, last, m.Nodes[1].IPv4.String())
}
