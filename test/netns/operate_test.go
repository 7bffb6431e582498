package netns

import (
	"encoding/json"
	"io"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/reference"
	"github.com/olsrd/olsrd/internal/lab/testnet"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/status"
)

func TestDefaultRouteSticksUntilItsGatewayLosesTheUplink(t *testing.T) {
	onBothProtocols(t, netgraph.Line(3), func(t *testing.T, m *mesh) {
		uplink := func(node int) *netlink.Route {
			return &netlink.Route{Dst: kernel.ToIPNet(prefix("0.0.0.0/0")), LinkIndex: m.Nodes[node].Index("wan0")}
		}
		via := func(node int) { m.awaitNextHop(1, "0.0.0.0/0", m.Nodes[node].IPv4.String()) }
		for _, node := range []int{0, 2} {
			m.must(m.Nodes[node].AddStub("wan0"))
			m.run(node, testnet.Daemon{File: "[[announce.conditional]]\nnetwork = '0.0.0.0/0'\ninterface = 'wan0'"})
		}
		m.startAll()
		m.connected()
		m.awaitRoute(1, "0.0.0.0/0", false)
		m.must(m.Nodes[2].Netlink.RouteAdd(uplink(2)))
		via(2)
		m.must(m.Nodes[0].Netlink.RouteAdd(uplink(0))) // as near, and first by address
		m.eventually("both gateways", func() bool {
			text, _ := m.olsrd(1, "show", "topology")
			return strings.Count(text, "0.0.0.0/0") == 2
		})
		via(2)
		m.must(m.Nodes[2].SetUp("wan0", false))
		via(0)
		m.must(m.Nodes[0].Netlink.RouteDel(uplink(0)))
		m.awaitRoute(1, "0.0.0.0/0", false)
	})
}

func TestFiltersKeepPrefixesOutOfTheKernel(t *testing.T) {
	onBothProtocols(t, netgraph.Line(2), func(t *testing.T, m *mesh) {
		m.run(1, testnet.Daemon{File: "announce.networks = ['10.0.0.0/8', '10.79.0.0/24', '8.8.8.0/24']"})
		m.startAll()
		m.connected()
		m.awaitRoute(0, "8.8.8.0/24", true)
		m.lossless(0, 1, func() {
			m.reload(0, `filter = [
				{within = '10.0.0.0/8', min_length = 16, action = 'accept'},
				{within = '0.0.0.0/0', action = 'reject'},
			]`)
			m.awaitRoute(0, "8.8.8.0/24", false)
			m.awaitRoute(0, "10.0.0.0/8", false)
			time.Sleep(50 * time.Millisecond) // for some packets to pass
		})
		m.awaitRoute(0, "10.79.0.0/24", true)
	})
}

func TestStalledClientsLeaveRoutingAlone(t *testing.T) {
	t.Parallel()
	m := newMesh(t, netgraph.Ring(4), "http.listen=127.0.0.1:9698", "compat.jsoninfo=localhost:9090")
	m.startAll()
	m.connected()
	for range 100 {
		_, err := io.WriteString(m.dial(0, "127.0.0.1:9698"), "GET /api/topology HTTP/1.1\r\n")
		m.must(err)
		m.dial(0, "127.0.0.1:9090")
	}
	m.must(m.SetLink(0, 1, false))
	m.connected()
	reply := m.exchange(0, "127.0.0.1:9698", "GET /api/netjson HTTP/1.0\r\n\r\n")
	if !strings.Contains(reply, `"source":"10.77.0.3","target":"10.77.0.2","cost":`) {
		t.Errorf("NetJSON: %s", reply)
	}
	text, err := m.olsrd(0, "show", "routes", "10.77.0.2")
	takesDetour := slices.Contains(strings.Fields(text), "10.77.0.3") && strings.Contains(text, "3    10.77.0.2")
	if err != nil || !takesDetour {
		t.Errorf("%v: the path is\n%s", err, text)
	}
}

func TestClientsPastTheLimitAreRefusedCountedAndLoggedOnce(t *testing.T) {
	t.Parallel()
	m := newMesh(t, netgraph.Line(2), "http.listen=127.0.0.1:9698")
	m.startAll()
	m.connected()
	// None sends a request. They come in one burst, since clients that are spread out time out one by one, and
	// so make room for the next within its wait.
	m.eventually("refusals", func() bool {
		for range status.MaxClients + 8 {
			m.dial(0, "127.0.0.1:9698")
		}
		time.Sleep(300 * time.Millisecond)
		return m.metric(0, "olsrd_status_clients_refused_total") >= 2
	})
	m.awaitLog(0, "too many status clients")
	if warnings := strings.Count(m.Nodes[0].Log(), "too many status clients"); warnings != 1 {
		t.Errorf("%d warnings, want 1", warnings)
	}
	m.connected()
}

func TestNothingIsEchoedIntoATunnel(t *testing.T) {
	t.Parallel()
	g := netgraph.Line(3)
	g.Links = g.Links[:1]
	// Without extensions TCs keep coming, and node 1 relays them between the air and the tunnel.
	m := newMesh(t, g, "router.extensions=false", "fisheye.mode=off", "timers.tc_interval=0.2")
	m.tunnel(1, 2, "wg0", false)
	m.must(m.Nodes[1].AddAddr("wg0", prefix("10.78.0.1/24")))
	m.must(m.Nodes[2].AddAddr("wg0", prefix("10.78.0.2/24")))
	m.run(1, testnet.Daemon{Interfaces: []string{testnet.Radio, "wg0"}})
	m.run(2, testnet.Daemon{Interfaces: []string{"wg0"}})
	m.startAll()
	m.delivers(0, addr("10.78.0.2"))
	capture, err := m.Nodes[1].Capture("wg0")
	m.must(err)
	codec := packet.NewV1(4, packet.ETX)
	m.eventually("relayed TCs in the tunnel", func() bool {
		relayed := 0
		for _, f := range capture.Frames() {
			_, _, payload, _ := f.UDP()
			in, err := codec.Decode(payload)
			if err != nil || !f.Outgoing {
				continue
			}
			for _, message := range in.Messages {
				switch message.Originator {
				case addr("10.78.0.2"):
					t.Fatal("a message went back into the tunnel that it came from")
				case m.Nodes[0].IPv4:
					relayed++
				}
			}
		}
		return relayed >= 10
	})
}

func TestStatusPortsAnswerLikeStockOlsrd(t *testing.T) {
	t.Parallel()
	samples := reference.Files(t, "status/jsoninfo-*.json")
	m := newMesh(t, netgraph.Line(3), "compat.jsoninfo=localhost:9090", "compat.txtinfo=localhost:2006")
	m.must(m.Nodes[2].AddAddr(testnet.Radio, prefix("10.78.0.5/32")))
	m.run(2, testnet.Daemon{File: "announce.networks = ['10.79.6.0/24']"})
	m.startAll()
	m.awaitRoute(0, "10.79.6.0/24", true)
	m.awaitRoute(0, "10.78.0.5/32", true)
	firstRow := func(reply []byte, table string) map[string]json.RawMessage {
		var tables map[string]json.RawMessage
		var rows []map[string]json.RawMessage
		m.must(json.Unmarshal(reply, &tables))
		if tables[table] == nil {
			t.Fatalf("no %s in %s", table, reply)
		}
		// The interfaces, and the tables that are no lists, keep only what readers use.
		if err := json.Unmarshal(tables[table], &rows); err != nil || table == "interfaces" {
			return nil
		}
		return rows[0]
	}
	for _, sample := range samples {
		table := strings.TrimSuffix(sample[strings.LastIndex(sample, "-")+1:], ".json")
		_, body, _ := strings.Cut(m.exchange(0, "[::1]:9090", "GET /"+table+" HTTP/1.1\r\nHost: x\r\n\r\n"), "\r\n\r\n")
		overHTTP := firstRow([]byte(body), table)
		bare := firstRow([]byte(m.exchange(0, "127.0.0.1:9090", "/"+table)), table)
		isText := func(value json.RawMessage) bool { return value[0] == '"' }
		for key, want := range firstRow(reference.Read(t, sample), table) {
			if overHTTP[key] == nil || bare[key] == nil || isText(bare[key]) != isText(want) {
				t.Errorf("%s: %s is %s, in a row with %v", table, key, bare[key], slices.Sorted(maps.Keys(bare)))
			}
		}
	}
	text := m.exchange(0, "127.0.0.1:2006", "\r\n")
	for _, want := range []string{
		"Table: Links\nLocal IP\tRemote IP\tHyst.\tLQ\tNLQ\tCost\n10.77.0.1\t10.77.0.2\t0.000\t1.000\t1.000\t1.000\n\n",
		"\n10.79.6.0/24\t10.77.0.2\t2\t2.000\tmesh0\t\n",
		"\n10.77.0.3\t10.77.0.2\t1.000\t1.000\t1.000\n",
		"\n10.77.0.3\t\t10.78.0.5\n",
	} {
		if !strings.Contains(text, want) {
			t.Errorf("txtinfo lacks %q:\n%s", want, text)
		}
	}
}

func TestForwardingLeavesOtherInterfacesAsTheyWere(t *testing.T) {
	t.Parallel()
	m := newMesh(t, netgraph.Line(2), "family=both")
	n := m.Nodes[0]
	m.must(n.AddStub("wan0"))
	before := []struct{ key, value string }{
		{"net/ipv4/ip_forward", "0"},
		{"net/ipv6/conf/all/forwarding", "0"},
		{"net/ipv4/conf/all/accept_redirects", "0"},
		{"net/ipv4/conf/wan0/forwarding", "1"},
		{"net/ipv6/conf/wan0/accept_ra", "1"},
	}
	for _, s := range before {
		m.must(n.SetSysctl(s.key, s.value))
	}
	m.startAll()
	m.connected()
	if accept, _ := n.Sysctl("net/ipv6/conf/wan0/accept_ra"); accept != "2" {
		t.Errorf("with accept_ra = %s, the uplink loses its route", accept)
	}
	m.must(n.Stop(unix.SIGTERM))
	for _, s := range before {
		if value, _ := n.Sysctl(s.key); value != s.value {
			t.Errorf("%s is %s after the stop", s.key, value)
		}
	}
}
