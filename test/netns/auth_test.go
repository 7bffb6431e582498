package netns

import (
	"net/http"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/testnet"
	"github.com/olsrd/olsrd/internal/status"
)

const (
	oldKey = "dGhlIGtleSB1bnRpbCBub3c"
	newKey = "dGhlIGtleSBmcm9tIG5vdyBvbg"
)

// writeKeys writes a node's key file, and returns its path.
func (m *mesh) writeKeys(node int, keys ...string) string {
	path := m.Nodes[node].Path("keys")
	m.must(os.WriteFile(path, []byte(strings.Join(keys, "\n")), 0o600))
	return path
}

// keyed gives a node keys, and returns the settings that use them.
func (m *mesh) keyed(node int, mode string, keys ...string) string {
	return "auth.mode = '" + mode + "'\nauth.key_file = '" + m.writeKeys(node, keys...) + "'\n"
}

// awaitAuth waits until all of a node's links show a verdict and a key.
func (m *mesh) awaitAuth(node int, verdict string, key int) {
	m.t.Helper()
	m.eventually("the links to be "+verdict, func() bool {
		links, err := testnet.Show[[]status.Link](m.Nodes[node], "links")
		return err == nil && len(links) > 0 &&
			!slices.ContainsFunc(links, func(l status.Link) bool { return l.Auth != verdict || l.Key != key })
	})
}

func TestAuthenticationComesAndRotatesUnderTraffic(t *testing.T) {
	onBothProtocols(t, netgraph.Line(3), func(t *testing.T, m *mesh) {
		m.settings = append(m.settings, "log.level=debug")
		m.startAll()
		m.connected()
		m.lossless(0, 2, func() {
			// Each step is a mode and its keys, of which the first signs.
			for _, step := range [][]string{
				{"sign", oldKey},
				{"require", oldKey},
				{"require", oldKey, newKey},
				{"require", newKey, oldKey},
				{"require", newKey},
			} {
				for node := range m.Nodes {
					m.reload(node, m.keyed(node, step[0], step[1:]...))
				}
				for node := range m.Nodes {
					m.awaitAuth(node, "fresh", 1)
				}
			}
			if dropped := m.total("olsrd_dropped_total", "unauthenticated"); dropped > 0 {
				t.Errorf("%v packets were refused", dropped)
			}
			m.writeKeys(1, oldKey[:15])
			if output, err := m.olsrd(1, "reload"); err == nil || !strings.Contains(output, "1.keys:1: a key needs") {
				t.Errorf("a short key: %v: %s", err, output)
			}
			m.must(m.Nodes[1].Stop(unix.SIGUSR2))
			m.run(1, testnet.Daemon{File: m.keyed(1, "require", newKey, oldKey)})
			m.awaitAuth(1, "fresh", 1)
			m.eventually("the routes to be taken over", func() bool { return m.metric(1, "olsrd_routes") == 4 })
		})

		checked, err := exec.Command(os.Getenv("OLSRD"), "check", "--config", m.Nodes[1].Path("toml")).CombinedOutput()
		m.must(err)
		shown := m.Nodes[1].Log() + string(checked)
		for _, topic := range status.Topics {
			table, err := m.olsrd(1, "show", topic.Name)
			m.must(err)
			shown += table
		}
		for _, path := range []string{
			"/", "/metrics", "/api/status", "/api/links", "/api/neighbors", "/api/topology", "/api/netjson",
		} {
			reply, err := status.Ask(m.Nodes[1].Socket(), http.MethodGet, path)
			m.must(err)
			shown += string(reply)
		}
		showsKey := strings.Contains(shown, oldKey[:15]) || strings.Contains(shown, newKey[:15])
		if showsKey || !strings.Contains(shown, "fresh, key 1") {
			t.Errorf("a key is shown, or no verdict:\n%s", shown)
		}
	})
}

func TestForgedAlteredAndReplayedPacketsAreCountedAndChangeNothing(t *testing.T) {
	onBothProtocols(t, netgraph.Line(3), func(t *testing.T, m *mesh) {
		capture, err := m.Nodes[0].Capture(testnet.Radio)
		m.must(err)
		m.run(0, testnet.Daemon{File: m.keyed(0, "require", oldKey) + "announce.networks = ['10.79.1.0/24']"})
		m.run(1, testnet.Daemon{File: m.keyed(1, "require", oldKey)})
		m.run(2, testnet.Daemon{File: m.keyed(2, "sign", newKey) + "announce.networks = ['10.79.2.0/24']"})
		m.awaitRoute(1, "10.79.1.0/24", true)
		m.awaitLog(1, "reason=forged")
		m.must(m.Nodes[0].Stop(unix.SIGTERM))
		var recorded [][]byte
		for _, f := range capture.Frames() {
			if from, _, payload, ok := f.UDP(); ok && from.Addr() == m.Nodes[0].IPv4 {
				recorded = append(recorded, payload)
			}
		}
		m.awaitRoute(1, "10.79.1.0/24", false)
		m.must(m.Nodes[2].Stop(unix.SIGTERM))

		// The second time, the router has lost all memory of the sender.
		for _, verdict := range []string{"replayed", "unproven"} {
			count := func(reason string) float64 { return m.metric(1, "olsrd_auth_failures_total", "ipv4", reason) }
			replays := count(verdict)
			forgeries := count("forged")
			for _, data := range recorded {
				m.inject(0, 1, data)
				altered := slices.Clone(data)
				altered[len(altered)-1] ^= 0xff
				m.inject(0, 1, altered)
			}
			m.eventually("each packet to be counted", func() bool {
				return count(verdict) >= replays+float64(len(recorded)) && count("forged") >= forgeries+float64(len(recorded))
			})
			if routes := m.metric(1, "olsrd_routes", "ipv4"); routes > 0 || m.metric(1, "olsrd_neighbors", "ipv4") > 0 {
				t.Errorf("after the packets were %s, there are %v routes, or a neighbour", verdict, routes)
			}
			m.must(m.Nodes[1].Stop(unix.SIGTERM))
			m.run(1, testnet.Daemon{File: m.keyed(1, "require", oldKey)})
			m.eventually("the socket", func() bool {
				count, _ := m.Nodes[1].Metric("olsrd_interfaces", "ipv4")
				return count == 1
			})
		}
	})
}
