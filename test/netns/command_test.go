package netns

import (
	"encoding/json"
	"io"
	"net"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/testnet"
)

func (m *mesh) occupyTCP(node int, address string) {
	m.must(m.Nodes[node].Do(func() error {
		l, err := net.Listen("tcp4", address)
		if err == nil {
			m.t.Cleanup(func() { _ = l.Close() })
		}
		return err
	}))
}

func TestRefusedStartsSayWhyAndChangeNothing(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		daemon  testnet.Daemon
		prepare func(*mesh)
		want    string
	}{
		"unknown key": {
			daemon: testnet.Daemon{File: "\n[metric]\nkinds = 'hop'"},
			want:   `0\.toml:3: unknown key "metric.kinds"; did you mean "metric.kind"`,
		},
		"no interface": {
			daemon: testnet.Daemon{Interfaces: []string{}},
			want:   "no interface.*olsrd run wlan0",
		},
		"no CAP_NET_ADMIN": {
			daemon: confined(strconv.Itoa(unix.CAP_NET_ADMIN)),
			want:   "CAP_NET_ADMIN; run as root",
		},
		"no CAP_NET_RAW": {
			daemon: confined(strconv.Itoa(unix.CAP_NET_RAW)),
			want:   "CAP_NET_RAW.*loops.detect = false",
		},
		"no low ports": {
			daemon: confined(strconv.Itoa(unix.CAP_NET_BIND_SERVICE)),
			want:   "port 698.*CAP_NET_BIND_SERVICE",
		},
		"UDP port in use": {
			prepare: func(m *mesh) {
				conn, err := m.Nodes[0].ListenUDP(698)
				m.must(err)
				m.t.Cleanup(func() { _ = conn.Close() })
			},
			want: `UDP port 698 \(olsrv1.port, ipv4\) on mesh0 is in use.*stop it`,
		},
		"chosen HTTP port in use": {
			daemon:  testnet.Daemon{Settings: []string{"http.listen=127.0.0.1:8080"}},
			want:    "http.listen: 127.0.0.1:8080 is in use; choose",
			prepare: func(m *mesh) { m.occupyTCP(0, "127.0.0.1:8080") },
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m := newMesh(t, netgraph.Line(2))
			n := m.Nodes[0]
			m.must(n.SetSysctl("net/ipv4/ip_forward", "0"))
			if c.prepare != nil {
				c.prepare(m)
			}
			m.run(0, c.daemon)
			code, err := n.Wait()
			log := n.Log()
			saysWhy := strings.Count(log, "\n") == 1 && regexp.MustCompile(c.want).MatchString(log)
			if err != nil || code != 1 || !saysWhy {
				t.Errorf("status %d (%v), output %q; want status 1 and one line that matches %q", code, err, log, c.want)
			}
			_, err = os.Stat(n.Socket())
			socketExists := err == nil
			if forwarding := m.sysctls(0, []string{"net/ipv4/ip_forward"}); forwarding[0] != "0" || socketExists {
				t.Errorf("ip_forward is %v, and the socket exists: %v", forwarding, socketExists)
			}
		})
	}
}

func TestTakenDefaultMetricsPortIsOnlyAWarning(t *testing.T) {
	t.Parallel()
	m := newMesh(t, netgraph.Line(2))
	m.occupyTCP(0, "127.0.0.1:9698")
	m.startAll()
	m.connected()
	m.awaitLog(0, "127.0.0.1:9698 is in use")
	for _, name := range []string{
		"olsrd_packets_total", "olsrd_packet_bytes_total", "olsrd_messages_total", "olsrd_neighbors", "olsrd_link_cost",
		"olsrd_routes", "olsrd_route_computation_seconds_count",
	} {
		body := m.get(1, "127.0.0.1:9698", "/metrics")
		if !regexp.MustCompile(`(?m)^` + name + `\{.*\} [1-9]`).MatchString(body) {
			t.Errorf("the other node's /metrics has no %s above zero", name)
		}
	}
}

// dial opens a TCP connection from inside a node.
func (m *mesh) dial(node int, address string) (conn net.Conn) {
	m.t.Helper()
	m.must(m.Nodes[node].Do(func() (err error) {
		conn, err = net.Dial("tcp", address)
		return err
	}))
	m.t.Cleanup(func() { _ = conn.Close() })
	m.must(conn.SetDeadline(time.Now().Add(patience)))
	return conn
}

// exchange sends a request, and reads until the other side closes.
func (m *mesh) exchange(node int, address, request string) string {
	m.t.Helper()
	conn := m.dial(node, address)
	_, err := io.WriteString(conn, request)
	m.must(err)
	reply, err := io.ReadAll(conn)
	m.must(err)
	return string(reply)
}

func (m *mesh) get(node int, address, path string) string {
	m.t.Helper()
	head, body, _ := strings.Cut(m.exchange(node, address, "GET "+path+" HTTP/1.0\r\n\r\n"), "\r\n\r\n")
	if !strings.Contains(head, " 200 OK") {
		m.t.Fatalf("GET %s: %s", path, head)
	}
	return body
}

func TestShowPrintsTablesAndJSON(t *testing.T) {
	t.Parallel()
	m := newMesh(t, netgraph.Diamond())
	m.settledRoutes()
	for topic, want := range map[string]string{
		"status":    `Mesh +2 neighbours, 4 routers, 3 routes`,
		"links":     `mesh0 +10.77.0.2 +10.77.0.2 +symmetric +100% +1.00 +1.00 +1.00`,
		"neighbors": `10.77.0.3 +yes +1 +1.00 +7 .* ours`,
		"topology":  `10.77.0.4 +predicted +\d+ +link 10.77.0.2 +1.00\n +link 10.77.0.3`,
		"routes":    `10.77.0.4/32 +2.00 +2 +10.77.0.2 on mesh0, 10.77.0.3 on mesh0`,
		"scopes":    `10.77.0.2 +1 +1 +255 +4`,
	} {
		var text string
		defer func() {
			if t.Failed() {
				t.Log(text)
			}
		}()
		m.eventually("show "+topic+" to match "+want, func() bool {
			text, _ = m.olsrd(0, "show", topic)
			return regexp.MustCompile(want).MatchString(text)
		})
		asJSON, err := m.olsrd(0, "show", topic, "--json")
		if err != nil || !json.Valid([]byte(asJSON)) || !strings.Contains(asJSON, `"protocol": "olsrv1"`) {
			t.Errorf("show %s --json: %v\n%s", topic, err, asJSON)
		}
	}
}

func TestReloadUnderTraffic(t *testing.T) {
	onBothProtocols(t, netgraph.Line(3), func(t *testing.T, m *mesh) {
		cable := m.wire(1, 2, 1)
		m.run(2, testnet.Daemon{Interfaces: []string{testnet.Radio, cable}})
		m.startAll()
		m.connected()
		m.lossless(0, 2, func() {
			m.reload(1, "announce.networks = ['10.79.0.0/24']\ntimers.hello_interval = 1\n[[interface]]\nname = '"+cable+"'")
			m.awaitRoute(0, "10.79.0.0/24", true)
			m.awaitRoute(0, "10.78.1.2/32", true)
			for file, want := range map[string]string{
				"announce.networks = ['10.79.0.1/24']": "1.toml:1: announce.networks: 10.79.0.1/24 has host bits set",
				"kernel.table = 7":                     "kernel.table cannot change in a reload",
			} {
				m.must(os.WriteFile(m.Nodes[1].Path("toml"), []byte(file), 0o644))
				if output, err := m.olsrd(1, "reload"); err == nil || !strings.Contains(output, want) {
					t.Errorf("reload of %q: %v, %q; want a failure with %q", file, err, output, want)
				}
			}
			m.must(m.Nodes[1].Signal(unix.SIGHUP))
			m.eventually("the third refusal", func() bool { return m.metric(1, "olsrd_reload_failures_total") == 3 })
		})
		if !slices.Contains(m.routes(0), "10.79.0.0/24 via 10.77.0.2") {
			t.Errorf("the old settings did not stay: %v", m.routes(0))
		}
	})
}
