package compat_test

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/olsrd/olsrd/internal/lab/reference"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
	"github.com/olsrd/olsrd/internal/router"
	"github.com/olsrd/olsrd/internal/status"
	"github.com/olsrd/olsrd/internal/status/compat"
)

// smallMesh is router .1. It has a clean link to .2, which has an alias and a network, and it only hears .3.
func smallMesh() *status.State {
	self := netip.MustParseAddr("10.0.0.1")
	peer := netip.MustParseAddr("10.0.0.2")
	heard := netip.MustParseAddr("10.0.0.3")
	network := netip.MustParsePrefix("10.9.0.0/24")
	cfg := router.DefaultConfig(router.OLSRv1, router.IPv4)
	r := &router.Snapshot{
		Config:     cfg,
		Originator: self,
		Interfaces: []router.Interface{{Index: 1, Name: "wlan0", Addrs: []netip.Addr{self}, MTU: 1500}},
		Links: []router.LinkState{
			{Interface: "wlan0", Local: self, Remote: peer, Status: packet.Symmetric, In: 255, Out: 255, Cost: metric.Unit},
			{Interface: "wlan0", Local: self, Remote: heard, Status: packet.Heard, In: 51},
		},
		Neighbors: []router.NeighborState{{
			Originator: peer, Symmetric: true, Willingness: packet.WillDefault, FloodMPR: true, TwoHops: []netip.Addr{heard},
		}},
		Origins: []router.OriginState{{Addr: peer, Expires: time.Minute, Entries: []packet.Entry{
			{Kind: packet.KindRouter, Prefix: packet.Host(self), Metric: cfg.Model().Outgoing(255, 255)},
			{Kind: packet.KindAlias, Prefix: netip.MustParsePrefix("10.8.0.2/32")},
			{Kind: packet.KindNetwork, Prefix: network},
		}}},
		Routes: route.Table{{
			Prefix: network, Cost: route.Distance(metric.Unit), Hops: 1, NextHops: []route.NextHop{{Gateway: peer, Iface: 1}},
		}},
	}
	return &status.State{Uptime: time.Second, Routers: []*router.Snapshot{r}}
}

func answer(t *testing.T, plugin compat.Plugin, request string) string {
	t.Helper()
	var reply strings.Builder
	if err := plugin.Answer(&reply, request, smallMesh(), router.IPv4); err != nil {
		t.Fatal(err)
	}
	return reply.String()
}

func decode(t *testing.T, text string) (object map[string]any) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &object); err != nil {
		t.Fatalf("%v in %s", err, text)
	}
	return object
}

func TestTextTablesHaveStockColumns(t *testing.T) {
	for request, want := range map[string]string{
		"/nei": "Neighbors\nIP address\tSYM\tMPR\tMPRS\tWill.\t2-hop count\n10.0.0.2\tYES\tYES\tNO\t3\t1",
		"/2ho": "Neighbors\nIP address\tSYM\tMPR\tMPRS\tWill.\t(2-hop address)+\n10.0.0.2\tYES\tYES\tNO\t3\t10.0.0.3",
		"/lin": "Links\nLocal IP\tRemote IP\tHyst.\tLQ\tNLQ\tCost\n10.0.0.1\t10.0.0.2\t0.000\t1.000\t1.000\t1.000\n" +
			"10.0.0.1\t10.0.0.3\t0.000\t0.200\t0.000\tINFINITE",
		"/rou": "Routes\nDestination\tGateway IP\tMetric\tETX\tInterface\n10.9.0.0/24\t10.0.0.2\t1\t1.000\twlan0\t",
		"/hna": "HNA\nDestination\tGateway\n10.9.0.0/24\t10.0.0.2",
		"/mid": "MID\nIP address\t(Alias)+\n10.0.0.2\t\t10.8.0.2",
		"/top": "Topology\nDest. IP\tLast hop IP\tLQ\tNLQ\tCost\n10.0.0.1\t10.0.0.2\t1.000\t1.000\t1.000",
	} {
		if diff := cmp.Diff("Table: "+want+"\n\n", answer(t, compat.TxtInfo, request)); diff != "" {
			t.Errorf("%s:\n%s", request, diff)
		}
	}
}

func TestJSONRowsHaveStockValues(t *testing.T) {
	all := decode(t, answer(t, compat.JSONInfo, "/all"))
	for _, c := range []struct {
		table string
		row   int
		field string
		want  any
	}{
		{"links", 0, "currentLinkStatus", "SYMMETRIC"},
		{"links", 0, "lossMultiplier", 65536.0},
		{"links", 1, "currentLinkStatus", "ASYMMETRIC"},
		{"links", 1, "linkCost", 4194304.0},
		{"neighbors", 0, "willingness", 3.0},
		{"routes", 0, "genmask", 24.0},
		{"hna", 0, "validityTime", 60000.0},
		{"topology", 0, "tcEdgeCost", 1.0},
		{"topology", 0, "pathCost", 4194304.0},
		{"interfaces", 0, "name", "wlan0"},
	} {
		if got := all[c.table].([]any)[c.row].(map[string]any)[c.field]; got != c.want {
			t.Errorf("%s[%d].%s is %v, want %v", c.table, c.row, c.field, got, c.want)
		}
	}
}

func TestRequestsNameTables(t *testing.T) {
	const runtime = "2hop gateways hna interfaces links mid neighbors routes topology"
	const all = "2hop config gateways hna interfaces links mid neighbors plugins routes topology version"
	for request, want := range map[string]string{
		"":               all,
		"/all":           all,
		"/startup":       "config plugins version",
		"/config":        "config",
		"/plugins":       "plugins",
		"/runtime":       runtime,
		"/routes/lin\n":  "links routes",
		"/neighbours":    "neighbors",
		"/mid?hna":       "mid",
		"/ver\n/links":   "version",
		"/li":            "error",
		"/no-such-table": "error",
	} {
		object := decode(t, answer(t, compat.JSONInfo, request))
		for _, head := range []string{"pid", "systemTime", "timeSinceStartup", "configurationChecksum"} {
			delete(object, head)
		}
		if got := strings.Join(slices.Sorted(maps.Keys(object)), " "); got != want {
			t.Errorf("%q gives %s, want %s", request, got, want)
		}
	}
	if answer(t, compat.TxtInfo, "/neighbours") != answer(t, compat.TxtInfo, "/neighbors/links") {
		t.Error("txtinfo's /neighbours is not the neighbours and the links")
	}
}

func TestHTTPRequestGetsTheSameBodyWithAHeader(t *testing.T) {
	for path, code := range map[string]int{"/all": http.StatusOK, "/nothing": http.StatusNotFound} {
		text := answer(t, compat.TxtInfo, "GET "+path+" HTTP/1.1\r\nHost: x\r\n\r\n")
		reply, err := http.ReadResponse(bufio.NewReader(strings.NewReader(text)), nil)
		if err != nil {
			t.Fatal(err)
		}
		body, err := io.ReadAll(reply.Body)
		_ = reply.Body.Close()
		if err != nil || reply.StatusCode != code || string(body) != answer(t, compat.TxtInfo, path) {
			t.Errorf("%s: %v in\n%s", path, err, text)
		}
	}
}

func TestFamilySelectsTheRouter(t *testing.T) {
	state := smallMesh()
	showsIPv4Link := func(family router.Family) bool {
		var reply strings.Builder
		if err := compat.TxtInfo.Answer(&reply, "/links", state, family); err != nil {
			t.Fatal(err)
		}
		return strings.Contains(reply.String(), "10.0.0.2")
	}
	if !showsIPv4Link(router.IPv6) {
		t.Error("the only router is not shown to the other family")
	}
	state.Routers = append(state.Routers, &router.Snapshot{Config: router.DefaultConfig(router.OLSRv1, router.IPv6)})
	if showsIPv4Link(router.IPv6) {
		t.Error("IPv6 is shown the router of IPv4")
	}
	if !showsIPv4Link(router.IPv4) {
		t.Error("IPv4 is not shown its own router")
	}
}

func TestSilentClientGetsEverythingAndServingEndsWithTheListener(t *testing.T) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		compat.TxtInfo.Serve(l, status.Server{
			State: func(context.Context) (*status.State, error) { return smallMesh(), nil },
		})
	}()
	defer func() {
		_ = l.Close()
		<-ended
	}()
	conn, err := net.Dial("tcp", l.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	reply, err := io.ReadAll(conn)
	if err != nil || string(reply) != answer(t, compat.TxtInfo, "/all") {
		t.Errorf("%v:\n%s", err, reply)
	}
}

// addShape notes the JSON type at each path below a value. An array counts as its first item.
func addShape(shape map[string]string, path string, value any) {
	shape[path] = fmt.Sprintf("%T", value)
	switch value := value.(type) {
	case map[string]any:
		for name, field := range value {
			addShape(shape, path+"."+name, field)
		}
	case []any:
		if len(value) > 0 {
			addShape(shape, path+"[]", value[0])
		}
	}
}

func TestJSONHasTheFieldsOfStockRecordings(t *testing.T) {
	for _, file := range reference.Files(t, "status/jsoninfo-*.json") {
		table := strings.TrimSuffix(strings.TrimPrefix(filepath.Base(file), "jsoninfo-"), ".json")
		stock := map[string]string{}
		ours := map[string]string{}
		addShape(stock, "", decode(t, string(reference.Read(t, file))))
		addShape(ours, "", decode(t, answer(t, compat.JSONInfo, "/"+table)))
		mayLackFields := table == "interfaces" || table == "version" // these keep only what readers use
		for path, want := range stock {
			got, present := ours[path]
			if !present && mayLackFields {
				continue
			}
			if got != want {
				t.Errorf("%s has the type %q, want %s", path, got, want)
			}
		}
	}
}

func TestTextHasTheHeadsOfAStockRecording(t *testing.T) {
	stock := string(reference.Read(t, reference.Files(t, "status/txtinfo-empty-request.txt")[0]))
	// Stock olsrd pads the empty table of gateways with spaces, and the version is not a table.
	for _, table := range strings.Fields("neighbors links routes hna mid topology interfaces 2hop") {
		lines := strings.SplitAfter(answer(t, compat.TxtInfo, "/"+table), "\n")
		if head := lines[0] + lines[1]; !strings.Contains(stock, head) {
			t.Errorf("stock olsrd has no table like %q", head)
		}
	}
}
