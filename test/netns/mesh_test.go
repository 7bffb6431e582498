package netns

import (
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

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/testnet"
	"github.com/olsrd/olsrd/internal/status"
)

const (
	// patience ends a wait that has failed. It is far above what any wait needs.
	patience = 60 * time.Second
	// pollInterval is the pause before a condition is tested again.
	pollInterval = 50 * time.Millisecond
	// routeProtocol is the default of kernel.route_protocol.
	routeProtocol = 98
	// logTail is how many bytes of each daemon's log a failed test prints.
	logTail = 3000
)

// mesh is a test's mesh. Its methods end the test when something fails.
type mesh struct {
	*testnet.Mesh
	t *testing.T
	// settings go to every daemon of ours.
	settings []string
}

func newMesh(t *testing.T, g *netgraph.Graph, settings ...string) *mesh {
	t.Helper()
	built, err := testnet.New(g, true)
	if err != nil {
		t.Fatal(err)
	}
	return adopt(t, built, settings)
}

// adopt has a mesh end with the test, and show its logs if that has failed.
func adopt(t *testing.T, built *testnet.Mesh, settings []string) *mesh {
	t.Cleanup(func() {
		if t.Failed() {
			for _, n := range built.Nodes {
				log := n.Log()
				t.Logf("log of node %d:\n%s", n.ID, log[max(len(log)-logTail, 0):])
			}
		}
		built.Close()
	})
	return &mesh{Mesh: built, t: t, settings: settings}
}

// onBothProtocols runs a test for each protocol, in both families at once.
func onBothProtocols(t *testing.T, g *netgraph.Graph, test func(*testing.T, *mesh)) {
	t.Parallel()
	for _, protocol := range []string{"olsrv1", "olsrv2"} {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			test(t, newMesh(t, g, "protocol="+protocol, "family=both"))
		})
	}
}

func (m *mesh) v2() bool { return slices.Contains(m.settings, "protocol=olsrv2") }

// port returns the UDP port of the mesh's protocol.
func (m *mesh) port() uint16 {
	if m.v2() {
		return testnet.OLSRv2Port
	}
	return testnet.OLSRv1Port
}

func (m *mesh) must(err error) {
	m.t.Helper()
	if err != nil {
		m.t.Fatal(err)
	}
}

// run starts our daemon on a node, with the mesh's settings before its own.
func (m *mesh) run(node int, d testnet.Daemon) {
	m.t.Helper()
	d.Kind = testnet.Ours
	d.Settings = slices.Concat(m.settings, d.Settings)
	m.must(m.Nodes[node].Start(d))
}

// startAll starts our daemon on every node that runs none.
func (m *mesh) startAll() {
	m.t.Helper()
	for _, n := range m.Nodes {
		if !n.Running() {
			m.run(n.ID, testnet.Daemon{})
		}
	}
}

func (m *mesh) eventually(what string, holds func() bool) {
	m.t.Helper()
	for end := time.Now().Add(patience); !holds(); time.Sleep(pollInterval) {
		if time.Now().After(end) {
			m.t.Fatalf("gave up waiting for %s", what)
		}
	}
}

// eventuallyNil waits for a check to pass, and reports its last complaint if it never does.
func (m *mesh) eventuallyNil(check func() error) {
	m.t.Helper()
	end := time.Now().Add(patience)
	for err := check(); err != nil; err = check() {
		if time.Now().After(end) {
			m.t.Fatalf("gave up waiting: %v", err)
		}
		time.Sleep(pollInterval)
	}
}

// families returns, for each address family of the mesh, whether it is IPv6.
func (m *mesh) families() []bool {
	switch {
	case slices.Contains(m.settings, "family=both"):
		return []bool{false, true}
	case slices.Contains(m.settings, "family=ipv6"):
		return []bool{true}
	}
	return []bool{false}
}

// delivers waits until packets get from a node to addresses and back.
func (m *mesh) delivers(from int, to ...netip.Addr) {
	m.t.Helper()
	for _, a := range to {
		m.eventually(fmt.Sprintf("packets from node %d to %v", from, a), func() bool {
			if !m.Nodes[from].Routed(a) {
				return false
			}
			return m.Nodes[from].Ping(a, 200*time.Millisecond)
		})
	}
}

// connected waits until every node reaches every other.
func (m *mesh) connected() {
	m.t.Helper()
	for _, from := range m.Nodes {
		for _, to := range m.Nodes {
			for _, ipv6 := range m.families() {
				if from != to {
					m.delivers(from.ID, to.Addr(ipv6))
				}
			}
		}
	}
}

// routes returns a node's routes of our protocol, each like "10.0.0.0/8 via a b".
func (m *mesh) routes(node int) []string {
	m.t.Helper()
	routes, err := m.Nodes[node].Routes(routeProtocol)
	m.must(err)
	var lines []string
	for _, r := range routes {
		line := kernel.ToPrefix(r.Dst).String() + " via"
		for _, h := range testnet.NextHopsOf(&r) {
			line += " " + h.Gateway.String()
		}
		lines = append(lines, line)
	}
	slices.Sort(lines)
	return lines
}

// nextHops returns the gateways of a node's route to a prefix.
func (m *mesh) nextHops(node int, prefix string) []string {
	m.t.Helper()
	for _, line := range m.routes(node) {
		if hops, ok := strings.CutPrefix(line, prefix+" via "); ok {
			return strings.Fields(hops)
		}
	}
	return nil
}

func (m *mesh) awaitRoute(node int, prefix string, present bool) {
	m.t.Helper()
	m.eventually(fmt.Sprintf("node %d's route to %s to be there: %v", node, prefix, present),
		func() bool { return (m.nextHops(node, prefix) != nil) == present })
}

func (m *mesh) awaitLog(node int, text string) {
	m.t.Helper()
	m.eventually(fmt.Sprintf("node %d to log %q", node, text), func() bool {
		return strings.Contains(m.Nodes[node].Log(), text)
	})
}

// awaitNextHop waits until a node's route to a prefix has this gateway and no other.
func (m *mesh) awaitNextHop(node int, prefix, gateway string) {
	m.t.Helper()
	m.eventually(fmt.Sprintf("node %d to route %s via %s", node, prefix, gateway), func() bool {
		return slices.Equal(m.nextHops(node, prefix), []string{gateway})
	})
}

// status returns a daemon's summary, which is empty while the daemon does not answer.
func (m *mesh) status(node int) status.Status {
	s, _ := testnet.Show[status.Status](m.Nodes[node], "status")
	return s
}

func (m *mesh) metric(node int, name string, labels ...string) float64 {
	m.t.Helper()
	value, err := m.Nodes[node].Metric(name, labels...)
	m.must(err)
	return value
}

// total sums a metric over all nodes.
func (m *mesh) total(name string, labels ...string) (sum float64) {
	m.t.Helper()
	for _, n := range m.Nodes {
		sum += m.metric(n.ID, name, labels...)
	}
	return sum
}

// olsrd runs a command of our program against a node's daemon.
func (m *mesh) olsrd(node int, args ...string) (string, error) {
	args = append(args, "--socket", m.Nodes[node].Socket())
	output, err := exec.Command(os.Getenv("OLSRD"), args...).CombinedOutput()
	return string(output), err
}

// reload gives a node's daemon a new settings file.
func (m *mesh) reload(node int, file string) {
	m.t.Helper()
	m.must(os.WriteFile(m.Nodes[node].Path("toml"), []byte(file), 0o644))
	if output, err := m.olsrd(node, "reload"); err != nil {
		m.t.Fatalf("reload: %v: %s", err, output)
	}
}

// lossless fails the test if a packet between two nodes is lost during an action.
func (m *mesh) lossless(from, to int, action func()) {
	m.t.Helper()
	var streams []*testnet.Stream
	for _, ipv6 := range m.families() {
		s, err := m.Nodes[from].Stream(m.Nodes[to].Addr(ipv6), 10*time.Millisecond)
		m.must(err)
		streams = append(streams, s)
	}
	action()
	for _, s := range streams {
		sent, lost := s.Stop()
		if lost > 0 || sent < 2 {
			m.t.Errorf("%d of %d packets from node %d to node %d were lost", lost, sent, from, to)
		}
	}
}

// inject sends a packet to a node's OLSR port, from the address of another.
func (m *mesh) inject(from, to int, data []byte) {
	m.t.Helper()
	conn, err := m.Nodes[from].ListenUDP(0)
	m.must(err)
	defer conn.Close()
	_, err = conn.WriteToUDPAddrPort(data, netip.AddrPortFrom(m.Nodes[to].IPv4, m.port()))
	m.must(err)
}

func addr(s string) netip.Addr     { return netip.MustParseAddr(s) }
func prefix(s string) netip.Prefix { return netip.MustParsePrefix(s) }
func host(a netip.Addr) string     { return netip.PrefixFrom(a, a.BitLen()).String() }

// staticRoute describes a route of another owner, through a node's radio.
func (m *mesh) staticRoute(node int, to string, via netip.Addr, priority int) *netlink.Route {
	return &netlink.Route{
		Dst:       kernel.ToIPNet(prefix(to)),
		Gw:        via.AsSlice(),
		LinkIndex: m.Nodes[node].Index(testnet.Radio),
		Flags:     int(netlink.FLAG_ONLINK),
		Priority:  priority,
		Protocol:  unix.RTPROT_STATIC,
	}
}
