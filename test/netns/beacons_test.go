//go:build tools

package netns

import (
	"bytes"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/testnet"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/status"
)

// The mover loses its links to two routers, and asks for beacons. Two older routers look on: one
// hears the request, and the other the beacons.
const (
	mover = iota
	beaconSender
	firstLost
	secondLost
	hearsRequest
	hearsBeacons
)

func beaconGraph() *netgraph.Graph {
	return netgraph.New(6,
		[2]int{mover, beaconSender}, [2]int{mover, hearsRequest}, [2]int{beaconSender, hearsBeacons},
		[2]int{mover, firstLost}, [2]int{firstLost, beaconSender},
		[2]int{mover, secondLost}, [2]int{secondLost, beaconSender})
}

func TestToolReleaseIsUnharmedByBeacons(t *testing.T) {
	withEachRelease(t, func(t *testing.T, r release) {
		onBothProtocols(t, beaconGraph(), func(t *testing.T, m *mesh) {
			onlookers := []int{hearsRequest, hearsBeacons}
			for _, node := range onlookers {
				m.run(node, testnet.Daemon{Program: r.program("olsrd")})
			}
			m.startAll()
			m.connected()
			m.provokeBeacons()
			for _, node := range onlookers {
				m.expectNoLossAt(node)
			}
		})
	})
}

// expectNoLossAt takes an onlooker, which has one link in each family.
func (m *mesh) expectNoLossAt(node int) {
	m.t.Helper()
	// A HELLO that is late on a busy machine counts as lost until it comes.
	m.eventually("every packet to count as delivered", func() bool {
		return m.metric(node, "olsrd_link_delivery_ratio") == float64(len(m.families()))
	})
	for _, reason := range []string{"malformed", "invalid", "bad_entry", "other_dialect"} {
		if dropped := m.metric(node, "olsrd_dropped_total", `reason="`+reason+`"`); dropped > 0 {
			m.t.Errorf("node %d has dropped %v as %s", node, dropped, reason)
		}
	}
}

func TestToolStockRouterIsUnharmedByBeacons(t *testing.T) {
	withEachStock(t, stockOlsrdInBothFamilies, beaconGraph(), func(t *testing.T, m *mesh, c stockCase) {
		m.runStock(hearsRequest, c)
		m.runStock(hearsBeacons, c)
		m.startAll()
		m.connected()
		before := m.reportedQuality()
		m.provokeBeacons()
		// Stock olsrd starts low and rises. Most packets were beacons, so their loss would leave far less.
		const unharmed = 0.8
		if after := m.reportedQuality(); after < min(before, unharmed) {
			t.Errorf("stock olsrd's link quality went from %.2f to %.2f", before, after)
		}
	})
}

// reportedQuality returns the share of the beacon sender's packets that its onlooker says it gets.
func (m *mesh) reportedQuality() float64 {
	m.t.Helper()
	links, err := testnet.Show[[]status.Link](m.Nodes[beaconSender], "links")
	m.must(err)
	at := slices.IndexFunc(links, func(l status.Link) bool { return l.Neighbor == m.mainAddr(hearsBeacons) })
	if at < 0 || links[at].NLQ == nil {
		m.t.Fatalf("the link has no quality: %+v", links)
	}
	return *links[at].NLQ
}

// provokeBeacons breaks two links of the mover, and waits for many beacons. Meanwhile the onlookers
// must keep their routes to all routers whose paths are whole.
func (m *mesh) provokeBeacons() {
	const (
		// Links that break together have met one outage, which is no sign of motion.
		// A break that fast probes have found counts only a second or so later.
		betweenBreaks = 4 * time.Second
		// An answer to a probe looks like a beacon, but without traffic there are far fewer of those.
		manyBeacons = 30
	)
	capture, err := m.Nodes[hearsBeacons].Capture(testnet.Radio)
	m.must(err)
	deleted := m.countDeletedRoutes([]int{hearsRequest, hearsBeacons}, mover, beaconSender, hearsRequest, hearsBeacons)
	m.must(m.SetLink(mover, firstLost, false))
	for _, ipv6 := range m.families() {
		m.awaitNextHop(mover, host(m.Nodes[firstLost].Addr(ipv6)), m.gatewayTo(mover, beaconSender, ipv6))
	}
	time.Sleep(betweenBreaks)
	m.must(m.SetLink(mover, secondLost, false))
	for _, ipv6 := range m.families() {
		m.eventually("beacons", func() bool { return m.countBeacons(capture, ipv6) >= manyBeacons })
	}
	m.connected()
	if count := deleted.Load(); count > 0 {
		m.t.Errorf("the onlookers have deleted %d routes", count)
	}
}

// gatewayTo returns the address by which a node reaches a neighbour. Under OLSRv2 that may be link-local.
func (m *mesh) gatewayTo(from, neighbor int, ipv6 bool) string {
	return strings.Join(m.nextHops(from, host(m.Nodes[neighbor].Addr(ipv6))), " ")
}

// countDeletedRoutes counts from now on how often the kernels of some nodes lose a route to others.
func (m *mesh) countDeletedRoutes(nodes []int, destinations ...int) *atomic.Int32 {
	watched := map[netip.Addr]bool{}
	for _, to := range destinations {
		for _, ipv6 := range m.families() {
			watched[m.Nodes[to].Addr(ipv6)] = true
		}
	}
	count := new(atomic.Int32)
	see := func(u netlink.RouteUpdate) {
		if u.Type == unix.RTM_DELROUTE && u.Dst != nil && watched[kernel.ToPrefix(u.Dst).Addr()] {
			count.Add(1)
		}
	}
	missed := func(error) { count.Add(1) }
	for _, node := range nodes {
		m.must(m.Nodes[node].OnRoutes(see, missed))
	}
	return count
}

// countBeacons counts the beacon sender's empty extensions since its first HELLO that promised beacons.
func (m *mesh) countBeacons(capture *testnet.Capture, ipv6 bool) (count int) {
	originator := m.Nodes[beaconSender].Addr(ipv6)
	addrLen := originator.BitLen() / 8
	promised := false
	for _, message := range m.capturedMessages(capture, addrLen) {
		var ext packet.Extension
		if message.Originator != originator || ext.Decode(message.Ext, addrLen) != nil {
			continue
		}
		promised = promised || ext.Hello.Flags&packet.SendsBeacons != 0
		if promised && message.Type == packet.TypeExtension && bytes.Equal(ext.Encode(), new(packet.Extension).Encode()) {
			count++
		}
	}
	return count
}
