package netns

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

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

func TestHellosPassAFullQueue(t *testing.T) {
	t.Parallel()
	m := newMesh(t, netgraph.Line(2))
	m.startAll()
	m.delivers(0, m.Nodes[1].IPv4)
	sender := m.Nodes[0]
	radio, err := sender.Netlink.LinkByName(testnet.Radio)
	m.must(err)
	// At this rate, what waits in the queue takes far longer than the test's patience.
	const bytesPerSecond = 3000
	index := radio.Attrs().Index
	shaper := netlink.QdiscAttrs{LinkIndex: index, Handle: netlink.MakeHandle(1, 0), Parent: netlink.HANDLE_ROOT}
	burst := netlink.Xmittime(bytesPerSecond, 2000)
	m.must(sender.Netlink.QdiscAdd(&netlink.Tbf{QdiscAttrs: shaper, Rate: bytesPerSecond, Buffer: burst, Limit: 1 << 20}))
	bands := netlink.QdiscAttrs{LinkIndex: index, Parent: netlink.MakeHandle(1, 1)}
	m.must(sender.Netlink.QdiscAdd(&netlink.GenericQdisc{QdiscAttrs: bands, QdiscType: "pfifo_fast"}))
	for range 10 { // a socket holds only so much in the queue
		conn, err := sender.ListenUDP(0)
		m.must(err)
		m.must(conn.SetWriteDeadline(time.Now().Add(time.Second / 2)))
		for range 50 {
			_, _ = conn.WriteToUDPAddrPort(make([]byte, 1400), netip.AddrPortFrom(m.Nodes[1].IPv4, 9))
		}
		defer conn.Close()
	}
	hellos := func() float64 {
		count, err := m.Nodes[1].Metric("olsrd_messages_total", `direction="received"`, `type="hello"`)
		m.must(err)
		return count
	}
	before := hellos()
	m.eventually("HELLOs to overtake the queue", func() bool { return hellos() >= before+3 })
	if sender.Ping(m.Nodes[1].IPv4, time.Second) {
		t.Error("the queue was not full")
	}
}
