package netns

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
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

// hnaPacket returns an RFC 3626 packet (section 3.3) with one mesh-wide HNA message.
func hnaPacket(originator netip.Addr, body ...byte) []byte {
	const (
		packetHeaderLen  = 4
		messageHeaderLen = 12
		packetSeq        = 0x8000
		messageSeq       = 7
		typeHNA          = 4
		vtime288s        = 0x2c
	)
	messageLen := uint16(messageHeaderLen + len(body))
	data := binary.BigEndian.AppendUint16(nil, packetHeaderLen+messageLen)
	data = binary.BigEndian.AppendUint16(data, packetSeq)
	data = append(data, typeHNA, vtime288s)
	data = binary.BigEndian.AppendUint16(data, messageLen)
	data = append(data, originator.AsSlice()...)
	data = append(data, packet.MaxTTL, 0) // and no hops yet
	data = binary.BigEndian.AppendUint16(data, messageSeq)
	return append(data, body...)
}

func TestOddNetworksAreMaskedOrSkipped(t *testing.T) {
	t.Parallel()
	m := newMesh(t, netgraph.Line(2), "router.extensions=false")
	m.startAll()
	m.connected()
	m.inject(1, 0, hnaPacket(m.Nodes[1].IPv4,
		10, 1, 2, 3, 255, 255, 255, 0, // host bits
		10, 2, 0, 0, 255, 0, 255, 0, // a hole
		0, 0, 0, 0, 0, 7, 74, 89, // a SmartGateway
		10, 3, 0, 0, 255, 255, 0, 0))
	m.awaitRoutes(0, []string{
		"0.0.0.0/0 via 10.77.0.2",
		"10.1.2.0/24 via 10.77.0.2",
		"10.3.0.0/16 via 10.77.0.2",
		"10.77.0.2/32 via 10.77.0.2",
	})
	bad := m.metric(0, "olsrd_dropped_total", `reason="bad_entry"`)
	refused := m.metric(0, "olsrd_kernel_errors_total")
	if bad != 1 || refused != 0 {
		t.Errorf("%v bad entries and %v kernel errors, want 1 and 0", bad, refused)
	}
	if log := m.Nodes[0].Log(); strings.Contains(log, "WARN") {
		t.Errorf("the log has warnings:\n%s", log)
	}
}

func TestMalformedPacketsAreCountedAndChangeNothing(t *testing.T) {
	onBothProtocols(t, netgraph.Diamond(), func(t *testing.T, m *mesh) {
		want := m.settledRoutes()
		network := hnaPacket(m.Nodes[1].IPv4, 10, 3, 0, 0, 255, 255, 0, 0)
		goodThenCut := append(slices.Clone(network), 4, 0, 0, 12)
		goodThenCut[1] += 4 // the low byte of Packet Length
		junk := [][]byte{
			{},
			{0xff},
			network[:len(network)-1],
			append([]byte{0x10, byte(len(network) + 4)}, network...),
			goodThenCut,
		}
		for _, data := range junk {
			m.inject(1, 0, data)
		}
		m.eventually("each to be counted", func() bool {
			return m.metric(0, "olsrd_dropped_total", `reason="malformed"`) == float64(len(junk))
		})
		if got := m.routes(0); !slices.Equal(got, want) {
			t.Errorf("routes are %v, want %v", got, want)
		}
	})
}

func TestHostAddressesAndUnicastTunnels(t *testing.T) {
	// 0 ~ 1 - 2, where - is a tunnel without broadcast. All addresses are /32.
	onBothProtocols(t, netgraph.New(3, [2]int{0, 1}), func(_ *testing.T, m *mesh) {
		m.tunnel(1, 2, "tun0", true)
		for _, n := range m.Nodes {
			m.must(n.DeleteAddr(testnet.Radio, n.Prefixes()[0]))
			m.must(n.AddAddr(testnet.Radio, packet.Host(n.IPv4)))
		}
		for node, peer := range map[int]int{1: 2, 2: 1} {
			ipv4 := prefix(fmt.Sprintf("172.16.0.%d/32", node))
			ipv6 := prefix(fmt.Sprintf("fe80::%d/64", node))
			m.must(m.Nodes[node].AddAddr("tun0", ipv4, ipv6))
			m.run(node, testnet.Daemon{File: fmt.Sprintf(`
				[[interface]]
				name = 'mesh0'
				[[interface]]
				name = 'tun0'
				peers = ['172.16.0.%d', 'fe80::%[1]d']`, peer)})
		}
		m.startAll()
		m.connected()
	})
}

func TestThreeTunnelPeersShareOneLinkLocalAddress(t *testing.T) {
	onBothProtocols(t, netgraph.New(4), func(t *testing.T, m *mesh) {
		m.settings = append(m.settings[:1], "family=ipv6")
		for _, n := range m.Nodes {
			m.must(n.DeleteLink(testnet.Radio))
			m.must(n.AddAddr("lo", packet.Host(n.IPv6)))
		}
		for peer := 1; peer <= 3; peer++ {
			name := fmt.Sprintf("tun%d", peer)
			m.tunnel(0, peer, name, false)
			m.must(m.Nodes[0].AddAddr(name, prefix("fe80::2/64")))
			m.must(m.Nodes[peer].AddAddr(name, prefix("fe80::1/64")))
		}
		for _, n := range m.Nodes {
			m.run(n.ID, testnet.Daemon{Interfaces: []string{"tun*"}})
		}
		m.connected()
		neighbors, err := testnet.Show[[]status.Neighbor](m.Nodes[0], "neighbors")
		want := []string{"fd77::2/128 via fe80::1", "fd77::3/128 via fe80::1", "fd77::4/128 via fe80::1"}
		if got := m.routes(0); err != nil || len(neighbors) != 3 || !slices.Equal(got, want) {
			t.Errorf("%d neighbours (%v) and the routes %v; want 3 and %v", len(neighbors), err, got, want)
		}
	})
}

func TestTwoInterfacesOnOneSegment(t *testing.T) {
	onBothProtocols(t, netgraph.Line(3), func(t *testing.T, m *mesh) {
		m.must(m.Nodes[1].AddRadio("mesh1", prefix("10.77.1.2/16"), prefix("fd77::1:2/128")))
		m.run(1, testnet.Daemon{Interfaces: []string{"mesh*"}})
		m.startAll()
		m.connected()
		m.delivers(0, addr("10.77.1.2"), addr("fd77::1:2"))
		m.eventually("four symmetric links", func() bool {
			links, _ := testnet.Show[[]status.Link](m.Nodes[0], "links")
			return len(slices.DeleteFunc(links, func(l status.Link) bool { return l.Status != "symmetric" })) == 4
		})
		if conflicts := m.total("olsrd_address_conflicts_total"); conflicts != 0 {
			t.Errorf("hearing itself counted as %v address conflicts", conflicts)
		}
	})
}

func TestManyNetworksCrossANarrowLink(t *testing.T) {
	// 0 ~ 1 = 2 ~ 3, where = is a cable with an MTU of 1280.
	onBothProtocols(t, netgraph.New(4, [2]int{0, 1}, [2]int{2, 3}), func(t *testing.T, m *mesh) {
		cable := m.wire(1, 2, 1)
		for _, node := range []int{1, 2} {
			m.must(m.Nodes[node].SetMTU(cable, 1280))
			m.run(node, testnet.Daemon{Interfaces: []string{testnet.Radio, cable}})
		}
		capture, err := m.Nodes[1].Capture(cable)
		m.must(err)
		var networks []string
		for i := range 500 {
			networks = append(networks, fmt.Sprintf(`"10.%d.%d.0/24", "fd79:%x::/48"`, 100+i%100, i/2, i*97))
		}
		m.run(0, testnet.Daemon{File: "announce.networks = [" + strings.Join(networks, ",") + "]"})
		m.startAll()
		m.eventually("a route to every network", func() bool { return len(m.routes(3)) == 1000+10 })
		for _, f := range capture.Frames() {
			if f.IsFragment() {
				t.Fatalf("IP had to fragment a packet: %x", f.IP[:48])
			}
		}
	})
}

func TestSharedAddressIsReportedAndOutlived(t *testing.T) {
	onBothProtocols(t, netgraph.Line(5), func(_ *testing.T, m *mesh) {
		twin := m.twin(4, 0)
		m.startAll()
		m.awaitLog(0, "address conflict")
		m.awaitLog(4, "address conflict")
		m.must(twin.Stop(unix.SIGTERM))
		m.must(twin.SetUp(testnet.Radio, false))
		m.delivers(3, m.Nodes[0].IPv4, m.Nodes[0].IPv6)
	})
}

func TestTwoNeighborsWithOneAddressAreReported(t *testing.T) {
	onBothProtocols(t, netgraph.Line(3), func(_ *testing.T, m *mesh) {
		// TCs add two more series to that of the HELLOs, which one time in 128 starts too close to tell.
		m.settings = append(m.settings, "predictor.enabled=false", "timers.tc_interval=1s")
		m.twin(2, 0)
		m.startAll()
		m.awaitLog(1, "two other routers use one address")
	})
}

// twin gives a node the addresses of another.
func (m *mesh) twin(node, of int) *testnet.Node {
	n := m.Nodes[node]
	for i, own := range n.Prefixes() {
		m.must(n.DeleteAddr(testnet.Radio, own))
		m.must(n.AddAddr(testnet.Radio, m.Nodes[of].Prefixes()[i]))
	}
	return n
}

func TestNetworksComeAndGoWithoutALinkChange(t *testing.T) {
	onBothProtocols(t, netgraph.Line(4), func(_ *testing.T, m *mesh) {
		// Neither a periodic message nor an expiry falls within the test.
		m.settings = append(m.settings, "timers.tc_interval=5m", "timers.tc_validity=1h")
		m.startAll()
		m.connected()
		m.reload(0, `announce.networks = ["10.79.0.0/24", "fd79::/48"]`)
		m.awaitRoute(3, "10.79.0.0/24", true)
		m.awaitRoute(3, "fd79::/48", true)
		m.reload(0, "")
		m.awaitRoute(3, "10.79.0.0/24", false)
		m.awaitRoute(3, "fd79::/48", false)
	})
}

func TestOtherDialectGetsOneWarning(t *testing.T) {
	t.Parallel()
	m := newMesh(t, netgraph.New(4, [2]int{0, 1}, [2]int{0, 2}, [2]int{2, 3}), "timers.hello_interval=200ms")
	m.run(1, testnet.Daemon{Settings: []string{"metric.kind=hop"}})
	m.run(2, testnet.Daemon{Settings: []string{"metric.kind=etx_ffeth"}})
	m.run(3, testnet.Daemon{Settings: []string{"metric.kind=etx_ffeth"}})
	m.startAll()
	m.awaitLog(0, "neighbor=10.77.0.2 theirs=hop ours=etx")
	m.awaitLog(0, "neighbor=10.77.0.3 theirs=etx_ffeth ours=etx")
	m.awaitLog(1, `neighbor=10.77.0.1 theirs="etx or etx_ffeth" ours=hop`)
	m.eventually("many more such HELLOs", func() bool {
		return m.metric(0, "olsrd_dropped_total", `reason="other_dialect"`) > 30
	})
	if warnings := strings.Count(m.Nodes[0].Log(), "dialect"); warnings != 2 {
		t.Errorf("%d warnings, want one for each of two neighbours", warnings)
	}
}

// tunnel joins two nodes by a link without Ethernet.
func (m *mesh) tunnel(a, b int, name string, unicastOnly bool) {
	m.t.Helper()
	err := m.Tunnel(a, b, name, unicastOnly)
	if errors.Is(err, fs.ErrPermission) {
		m.t.Skip("this user may not open /dev/net/tun; run the test as root")
	}
	m.must(err)
}
