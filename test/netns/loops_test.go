package netns

import (
	"net/netip"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/testnet"
	"github.com/olsrd/olsrd/internal/status"
)

// traceroutePort is where traceroute sends its first probe.
const traceroutePort = 33434

// sendWithTTLs sends the very same packet with each of the TTLs.
func (m *mesh) sendWithTTLs(from int, to netip.Addr, ttls ...int) {
	conn, err := m.Nodes[from].ListenUDP(0)
	m.must(err)
	defer conn.Close()
	raw, err := conn.SyscallConn()
	m.must(err)
	for _, ttl := range ttls {
		m.must(raw.Control(func(fd uintptr) {
			m.must(unix.SetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_TTL, ttl))
			m.must(unix.SetsockoptInt(int(fd), unix.IPPROTO_IPV6, unix.IPV6_UNICAST_HOPS, ttl))
		}))
		_, err = conn.WriteToUDPAddrPort([]byte("probe"), netip.AddrPortFrom(to, traceroutePort))
		m.must(err)
	}
}

func TestPlantedLoopIsDetectedAndTracerouteIsNot(t *testing.T) {
	onBothProtocols(t, netgraph.Line(4), func(t *testing.T, m *mesh) {
		m.run(2, testnet.Daemon{Settings: []string{"loops.detect=false"}})
		m.startAll()
		m.connected()
		var traceroute []int
		for range 2 {
			for ttl := 1; ttl <= 30; ttl++ {
				traceroute = append(traceroute, ttl, ttl, ttl) // three probes for each hop
			}
		}
		for _, ipv6 := range m.families() {
			m.sendWithTTLs(0, m.Nodes[3].Addr(ipv6), traceroute...)
		}
		m.connected()

		wide := m.metric(1, "olsrd_tc_versions_total", `scope="mesh"`)
		for i, to := range []netip.Addr{addr("192.0.2.1"), addr("2001:db8::1")} {
			for node, via := range map[int]int{0: 1, 1: 2, 2: 1} {
				m.must(m.Nodes[node].Netlink.RouteAdd(m.staticRoute(node, host(to), m.Nodes[via].Addr(to.Is6()), 500)))
			}
			m.eventually("the loop to be counted", func() bool {
				m.sendWithTTLs(0, to, 64)
				return m.metric(1, "olsrd_loops_detected_total") > float64(i)
			})
			m.awaitLog(1, "destination="+to.String()+" routers_in_loop=2")
		}
		m.eventually("mesh-wide updates", func() bool {
			return m.metric(1, "olsrd_tc_versions_total", `scope="mesh"`) >= wide+2
		})
		if total := m.total("olsrd_loops_detected_total"); total != 2 {
			t.Errorf("%v loops counted, want the two planted ones, at node 1 alone", total)
		}
	})
}

// The mesh is a ring of 12 with a tail, so that a scope can be limited and safe.
func TestFixedScopesLoopAndExactOnesDoNot(t *testing.T) {
	t.Parallel()
	g := netgraph.Line(20)
	g.Links = append(g.Links, netgraph.Link{A: 0, B: 11, Cost: 1})
	for _, mode := range []string{"fixed", "exact"} {
		t.Run(mode, func(t *testing.T) {
			onBothProtocols(t, g, func(t *testing.T, m *mesh) {
				// The second step of the schedule comes too late to help.
				m.settings = append(m.settings[:1], "fisheye.mode="+mode, "timers.tc_interval=5m", "timers.tc_validity=1h")
				m.startAll()
				watch, err := m.Watch()
				m.must(err)
				m.eventually("the mesh to settle", func() bool {
					for _, n := range m.Nodes {
						scopes, _ := testnet.Show[[]status.Scope](n, "scopes")
						isStarting := m.status(n.ID).UptimeSeconds < 11
						isAnalysing := mode == "exact" && len(scopes) == 0
						if isStarting || isAnalysing {
							return false
						}
					}
					return watch.Failing() == 0
				})
				m.must(m.SetLink(4, 5, false))
				m.awaitLog(4, "link down")
				m.awaitLog(5, "link down")
				if mode == "exact" {
					m.eventually("the repair", func() bool { return watch.Failing() == 0 })
					m.delivers(4, m.Nodes[5].IPv4)
				} else {
					m.eventually("the loop to be detected", func() bool {
						m.Nodes[4].Ping(m.Nodes[5].IPv4, 50*time.Millisecond)
						return m.total("olsrd_loops_detected_total") > 0
					})
					m.eventually("the detection to mend it", func() bool { return watch.Failing() == 0 })
				}
				prevented := m.total("olsrd_loops_prevented_total")
				detected := m.total("olsrd_loops_detected_total")
				if (prevented > 0) != (mode == "exact") || (detected > 0) != (mode == "fixed") {
					t.Errorf("%v loops prevented and %v detected", prevented, detected)
				}
				if limited := m.total("olsrd_tc_versions_total", `scope="limited"`); limited == 0 {
					t.Error("no TC had a limited scope")
				}
			})
		})
	}
}
