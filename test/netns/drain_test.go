package netns

import (
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/testnet"
)

// awaitHopCount waits until a node's routes to another have so many next hops, in each family.
func (m *mesh) awaitHopCount(from, to, count int) {
	m.t.Helper()
	for _, ipv6 := range m.families() {
		m.eventually("the next hops", func() bool { return len(m.nextHops(from, host(m.Nodes[to].Addr(ipv6)))) == count })
	}
}

func TestDrainingMovesTrafficAndLosesNoPacket(t *testing.T) {
	onBothProtocols(t, netgraph.Diamond(), func(t *testing.T, m *mesh) {
		m.settledRoutes()
		m.lossless(0, 3, func() {
			m.command(1, "drain")
			m.awaitHopCount(0, 3, 1)
			m.awaitNextHop(0, host(m.Nodes[3].IPv4), m.Nodes[2].IPv4.String())
			m.reload(1, "")
			m.connected()
			if !m.status(1).Instances[0].Draining {
				t.Error("the status does not show the draining after a reload")
			}
			m.command(1, "undrain")
			m.awaitHopCount(0, 3, 2)
			m.must(m.Nodes[2].Stop(unix.SIGTERM))
		})
	})
}

func TestDrainedGatewayGivesWayUnlessItIsTheLast(t *testing.T) {
	onBothProtocols(t, netgraph.Line(4), func(t *testing.T, m *mesh) {
		for _, node := range []int{0, 3} {
			m.run(node, testnet.Daemon{File: `announce.networks = ["0.0.0.0/0"]`})
		}
		m.startAll()
		m.connected()
		m.command(0, "drain")
		m.awaitNextHop(1, "0.0.0.0/0", m.Nodes[2].IPv4.String())
		m.command(3, "drain")
		m.awaitNextHop(1, "0.0.0.0/0", m.Nodes[0].IPv4.String())
		m.awaitNextHop(2, "0.0.0.0/0", m.Nodes[3].IPv4.String())
		if slices.ContainsFunc([]int{0, 3}, func(node int) bool { return m.nextHops(node, "0.0.0.0/0") != nil }) {
			t.Error("a gateway has a default route into the mesh")
		}
	})
}
