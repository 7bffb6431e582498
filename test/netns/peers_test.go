//go:build tools

package netns

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/testnet"
)

// needStock skips a test without the stock daemon. .ci/run allows such skips by
// the word "Stock" in the test's name.
func needStock(t *testing.T, kind testnet.Kind) {
	t.Helper()
	if _, err := kind.Executable(); err != nil {
		t.Skip(err)
	}
}

// stockCase is a stock daemon and the settings of ours that go with it.
type stockCase struct {
	name  string
	kind  testnet.Kind
	ours  []string
	stock []string
	// announce returns the stock setting that announces a network.
	announce func(string) string
}

func hna(network string) string {
	if strings.Contains(network, ":") {
		return "Hna6 {\n" + network + "\n}"
	}
	return "Hna4 {\n" + network + "\n}"
}

func lan(network string) string { return "olsrv2.lan=" + network }

// Short hold times keep the tests short.
const olsrdTimers = "InterfaceDefaults {\nHelloInterval 1.0\nHelloValidityTime 5.0\nTcInterval 2.0\n}"

var (
	stockOlsrd  = stockCase{name: "olsrd etx", kind: testnet.Olsrd, stock: []string{olsrdTimers}, announce: hna}
	stockOlsrd2 = stockCase{
		name:     "olsrd2",
		kind:     testnet.Olsrd2,
		ours:     []string{"protocol=olsrv2", "family=both"},
		stock:    []string{"interface.hello_interval=1", "interface.hello_validity=5", "olsrv2.tc_interval=2"},
		announce: lan,
	}
	stockCases = []stockCase{
		stockOlsrd,
		olsrdWith("olsrd etx_ffeth", "metric.kind=etx_ffeth", `LinkQualityAlgorithm "etx_ffeth"`),
		olsrdWith("olsrd hop", "metric.kind=hop", "LinkQualityLevel 0"),
		olsrdWith("olsrd ipv6", "family=ipv6", "IpVersion 6"),
		stockOlsrd2,
	}
)

// olsrdWith returns stock olsrd's case with one more setting on each side.
func olsrdWith(name, ours, stock string) stockCase {
	c := stockOlsrd
	c.name = name
	c.ours = []string{ours}
	c.stock = []string{stock, olsrdTimers}
	return c
}

func withEachStock(t *testing.T, cases []stockCase, g *netgraph.Graph, test func(*testing.T, *mesh, stockCase)) {
	t.Parallel()
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			needStock(t, c.kind)
			t.Parallel()
			test(t, newMesh(t, g, c.ours...), c)
		})
	}
}

func (m *mesh) runStock(node int, c stockCase, networks ...string) {
	settings := slices.Clone(c.stock)
	for _, network := range networks {
		settings = append(settings, c.announce(network))
	}
	for key, value := range map[string]string{"net/ipv4/ip_forward": "1", "net/ipv6/conf/all/forwarding": "1"} {
		m.must(m.Nodes[node].SetSysctl(key, value))
	}
	m.must(m.Nodes[node].Start(testnet.Daemon{Kind: c.kind, Settings: settings}))
}

// attach gives a node a network in each family of the mesh, and returns the
// networks and an address in each.
func (m *mesh) attach(node, number int) (networks []string, hosts []netip.Addr) {
	for _, ipv6 := range m.families() {
		p := prefix(fmt.Sprintf("10.79.%d.1/24", number))
		if ipv6 {
			p = prefix(fmt.Sprintf("fd79:%d::1/48", number))
		}
		// The peers take addresses on lo for their own, so it goes on a dead-end cable.
		name := fmt.Sprintf("lan%d", number)
		if m.Nodes[node].Index(name) == 0 {
			m.must(m.Nodes[node].AddStub(name))
		}
		m.must(m.Nodes[node].AddAddr(name, p))
		networks = append(networks, p.Masked().String())
		hosts = append(hosts, p.Addr())
	}
	return networks, hosts
}

func announcing(networks []string) string {
	return `announce.networks = ["` + strings.Join(networks, `", "`) + `"]`
}

func TestToolMixedMeshWithStockConvergesAndHeals(t *testing.T) {
	withEachStock(t, stockCases, netgraph.Ring(6), func(_ *testing.T, m *mesh, c stockCase) {
		ourNetworks, ourHosts := m.attach(0, 1)
		theirNetworks, theirHosts := m.attach(3, 2)
		ours := testnet.Daemon{File: announcing(ourNetworks)}
		m.run(0, ours)
		m.runStock(1, c)
		m.runStock(3, c, theirNetworks...)
		m.runStock(5, c)
		m.startAll()
		everything := func() {
			m.connected()
			m.delivers(3, ourHosts...)
			m.delivers(0, theirHosts...)
		}
		everything()

		m.must(m.SetLink(1, 2, false))
		m.awaitLog(2, "link down")
		everything()

		m.must(m.Nodes[3].Stop(unix.SIGTERM))
		m.runStock(3, c, theirNetworks...)
		everything()

		m.must(m.Nodes[0].Stop(unix.SIGTERM))
		m.run(0, ours)
		everything()
	})
}

func TestToolStockOlsrd2LosesOneOfTwoLinksToItsRelay(t *testing.T) {
	// 3 ~ 0 ~ 1 ~ 2, and a cable from 0 to 1. olsrd2 goes on calling 1 its MPR on the lost link.
	g := netgraph.New(4, [2]int{3, 0}, [2]int{0, 1}, [2]int{1, 2})
	withEachStock(t, []stockCase{stockOlsrd2}, g, func(t *testing.T, m *mesh, c stockCase) {
		both := []string{testnet.Radio, m.wire(0, 1, 1)}
		m.must(m.Nodes[0].Start(testnet.Daemon{Kind: c.kind, Settings: c.stock, Interfaces: both}))
		m.run(1, testnet.Daemon{Interfaces: both})
		m.startAll()
		m.eventually("its route over the relay", func() bool { return m.Nodes[0].Routed(m.Nodes[2].IPv4) })
		m.must(m.SetLink(0, 1, false))
		heard := func() float64 { return m.metric(3, "olsrd_packets_total", `direction="received"`, `family="ipv4"`) }
		before := heard()
		m.eventually("HELLOs for longer than the link holds", func() bool { return heard() > before+15 })
		if invalid := m.metric(3, "olsrd_dropped_total", `reason="invalid"`); invalid != 0 {
			t.Errorf("%v of its messages were dropped", invalid)
		}
	})
}

func TestToolStockRouterJoinsASilentMesh(t *testing.T) {
	withEachStock(t, stockCases, netgraph.Line(6), func(_ *testing.T, m *mesh, c stockCase) {
		// Our routers' periodic TCs are too rare to help.
		m.settings = append(slices.Clone(m.settings), "timers.tc_interval=5m", "timers.tc_validity=1h")
		networks, hosts := m.attach(0, 1)
		m.run(0, testnet.Daemon{File: announcing(networks)})
		for node := 1; node < 5; node++ {
			m.run(node, testnet.Daemon{})
		}
		m.delivers(4, hosts...)
		m.runStock(5, c)
		m.connected()
		m.delivers(5, hosts...)

		// By now the first answers have died down, so only the restart can cause new ones.
		m.eventually("our routers to fall silent", func() bool {
			tcs := m.metric(0, "olsrd_messages_total", `type="tc"`, `direction="originated"`)
			time.Sleep(4 * time.Second)
			return m.metric(0, "olsrd_messages_total", `type="tc"`, `direction="originated"`) == tcs
		})
		m.Nodes[5].Kill()
		const olsrd2Protocol = 100 // olsrd uses RTPROT_BOOT
		for _, protocol := range []int{unix.RTPROT_BOOT, olsrd2Protocol} {
			routes, err := m.Nodes[5].Routes(protocol)
			m.must(err)
			for _, r := range routes {
				m.must(m.Nodes[5].Netlink.RouteDel(&netlink.Route{Dst: r.Dst, Priority: r.Priority, Scope: netlink.SCOPE_NOWHERE}))
			}
		}
		m.runStock(5, c)
		m.connected()
		m.delivers(5, hosts...)

		m.reload(0, "")
		for _, a := range hosts {
			m.eventually("the withdrawn network to go", func() bool { return !m.Nodes[5].Routed(a) })
		}
	})
}

// Node 0 has lost its counters. Its former self, on node 7 with the same address,
// has used numbers at a chosen distance from the new ones.
func TestToolRebootIsBelievedAcrossFiveStockRouters(t *testing.T) {
	t.Parallel()
	g := netgraph.New(9,
		[2]int{7, 1}, [2]int{1, 2}, [2]int{2, 3}, [2]int{3, 4}, [2]int{4, 5}, [2]int{5, 6}, [2]int{6, 8})
	for name, ahead := range map[string]uint16{
		"slightly lower": 200,
		"far lower":      20000,
		"equal":          0,
		"far higher":     45000,
	} {
		t.Run(name, func(t *testing.T) {
			withEachStock(t, []stockCase{stockOlsrd, stockOlsrd2}, g, func(_ *testing.T, m *mesh, c stockCase) {
				reborn := m.Nodes[0]
				former := m.Nodes[7]
				// The mesh has no IPv6 but link-local addresses.
				for _, n := range m.Nodes {
					m.must(n.DeleteAddr(testnet.Radio, n.Prefixes()[1]))
				}
				m.must(former.DeleteAddr(testnet.Radio, former.Prefixes()[0]))
				m.must(former.AddAddr(testnet.Radio, reborn.Prefixes()[0]))
				networks, hosts := m.attach(0, 1)
				m.run(0, testnet.Daemon{File: announcing(networks)})
				m.shiftState(reborn, former, ahead)
				m.run(7, testnet.Daemon{File: `announce.networks = ["10.79.9.0/24"]`})
				for node := 1; node <= 6; node++ {
					m.runStock(node, c)
				}
				m.run(8, testnet.Daemon{})
				m.eventually("the former self to be known", func() bool { return m.Nodes[6].Routed(addr("10.79.9.1")) })
				former.Kill()
				m.must(m.SetLink(7, 1, false))
				m.must(m.SetLink(0, 1, true))
				m.must(m.Nodes[1].FlushNeighbors())
				m.delivers(6, hosts[0])
				m.delivers(8, hosts[0])
			})
		})
	}
}

// The state file holds each counter this far ahead of its use.
const (
	messageReserve = 2048
	versionReserve = 128 // for the ANSN too
)

// shiftState gives one node the counters of another's running daemon, and so much more.
func (m *mesh) shiftState(from, to *testnet.Node, ahead uint16) {
	var state struct {
		Counters map[string]struct{ Seq, ANSN uint16 }
	}
	m.eventually("the counters to be saved", func() bool {
		data, _ := os.ReadFile(from.Socket() + ".state")
		err := json.Unmarshal(data, &state)
		return err == nil && len(state.Counters) > 0
	})
	for name, c := range state.Counters {
		c.Seq = c.Seq - messageReserve + ahead
		c.ANSN = c.ANSN - versionReserve + ahead
		state.Counters[name] = c
	}
	data, err := json.Marshal(state)
	m.must(err)
	m.must(os.WriteFile(to.Socket()+".state", data, 0o600))
}

func TestToolStockRoutersIgnoreOurSeals(t *testing.T) {
	withEachStock(t, stockCases, netgraph.Line(4), func(_ *testing.T, m *mesh, c stockCase) {
		m.runStock(1, c)
		for _, node := range []int{0, 2, 3} {
			m.run(node, testnet.Daemon{File: m.keyed(node, "sign", oldKey) + "auth.olsrv2_icv = 'message'"})
		}
		m.connected()
		m.awaitAuth(0, "unsigned", 0)
		m.awaitAuth(3, "fresh", 1)
	})
}

// olsrd2 has its signatures only if it was built with them.
func TestToolStockOlsrd2SharesAKey(t *testing.T) {
	c := stockOlsrd2
	needStock(t, c.kind)
	program, _ := c.kind.Executable()
	schema, _ := exec.Command(program, "--schema").CombinedOutput()
	if !strings.Contains(string(schema), "sharedkey_sig") {
		t.Skip("this olsrd2 lacks the plugin sharedkey_sig")
	}
	t.Parallel()
	g := netgraph.New(6, [2]int{0, 1}, [2]int{1, 2}, [2]int{2, 3}, [2]int{0, 4}, [2]int{0, 5})
	m := newMesh(t, g, c.ours...)
	stock := func(node int, settings ...string) {
		signing := c
		signing.stock = slices.Clone(c.stock)
		for _, s := range append(settings, "packet=true") {
			signing.stock = append(signing.stock, "sharedkey_sig[mesh]."+s)
		}
		m.runStock(node, signing)
	}
	stock(1, "key="+oldKey)
	stock(4, "key="+newKey)
	stock(5, "key="+oldKey, "source_specific=true")
	for _, node := range []int{0, 2, 3} {
		m.run(node, testnet.Daemon{File: m.keyed(node, "require", oldKey) + "auth.olsrv2_icv = 'olsrd2'"})
	}
	for _, ipv6 := range m.families() {
		m.delivers(0, m.Nodes[1].Addr(ipv6), m.Nodes[3].Addr(ipv6))
	}
	m.awaitLog(0, "reason=forged")
	m.awaitLog(0, "reason=unsigned")
	m.awaitAuth(0, "signed", 1)
	if m.Nodes[0].Routed(m.Nodes[4].IPv4) || m.Nodes[0].Routed(m.Nodes[5].IPv4) {
		t.Errorf("the routes are %v", m.routes(0))
	}
	// olsrd2 checks too: it drops a router that signs with another key.
	m.reload(0, m.keyed(0, "require", newKey+"!", oldKey)+"auth.olsrv2_icv = 'olsrd2'")
	m.eventually("olsrd2 to drop the link", func() bool { return !m.Nodes[1].Routed(m.Nodes[0].IPv4) })
}
