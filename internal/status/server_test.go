package status_test

import (
	"context"
	"encoding/json"
	"errors"
	"net"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/sim"
	"github.com/olsrd/olsrd/internal/router"
	"github.com/olsrd/olsrd/internal/status"
)

// simulated returns the state of the first router of a mesh that has come to rest.
func simulated(g *netgraph.Graph, protocol router.Protocol) *status.State {
	s := sim.New(g, sim.Options{Config: router.DefaultConfig(protocol, router.IPv4)})
	s.Run(2 * time.Minute)
	return &status.State{
		Routers: []*router.Snapshot{s.Nodes[0].Router.Snapshot(s.Now())},
		Timings: make([]status.Timings, 1),
	}
}

func serverOf(state *status.State) status.Server {
	return status.Server{State: func(context.Context) (*status.State, error) { return state, nil }}
}

func request(handler http.Handler, method, path string) *httptest.ResponseRecorder {
	reply := httptest.NewRecorder()
	handler.ServeHTTP(reply, httptest.NewRequest(method, path, nil))
	return reply
}

func getJSON[Reply any](t *testing.T, state *status.State, path string) (reply Reply) {
	t.Helper()
	body := request(serverOf(state).Handler(), http.MethodGet, path).Body
	if err := json.Unmarshal(body.Bytes(), &reply); err != nil {
		t.Fatalf("%s: %v in %s", path, err, body)
	}
	return reply
}

func TestViewsDescribeALineOfThree(t *testing.T) {
	state := simulated(netgraph.Line(3), router.OLSRv1)
	state.Uptime = 1500 * time.Millisecond
	summary := getJSON[status.Status](t, state, "/api/status")
	me := summary.Instances[0]
	links := getJSON[[]status.Link](t, state, "/api/links")
	neighbors := getJSON[[]status.Neighbor](t, state, "/api/neighbors")
	routes := getJSON[[]status.Route](t, state, "/api/routes")
	topology := getJSON[[]status.Originator](t, state, "/api/topology")
	if len(links) != 1 || len(neighbors) != 1 || len(routes) != 2 || len(topology) != 3 {
		t.Fatalf("links %v, neighbours %v, routes %v, topology %v", links, neighbors, routes, topology)
	}
	for what, c := range map[string]struct{ got, want any }{
		"uptime":         {summary.UptimeSeconds, 1.5},
		"routers":        {me.Routers, 3},
		"neighbours":     {me.Neighbors, 1},
		"scopes in use":  {me.ScopesInUse, true},
		"link status":    {links[0].Status, "symmetric"},
		"link cost":      {links[0].Cost, new(1.0)},
		"link quality":   {links[0].LQ, new(1.0)},
		"MPR":            {neighbors[0].FloodingMPR, true},
		"two-hop":        {len(neighbors[0].TwoHops), 1},
		"far route cost": {routes[1].Cost, 2.0},
		"far next hop":   {routes[1].NextHops[0].String(), "10.77.0.2 on " + me.Interfaces[0]},
		"middle's links": {len(topology[1].Links), 2},
	} {
		if !cmp.Equal(c.got, c.want) {
			t.Errorf("%s: %s", what, cmp.Diff(c.want, c.got))
		}
	}
}

func TestPathStartsAtTheRoutesNextHopAndAddsUp(t *testing.T) {
	for _, protocol := range []router.Protocol{router.OLSRv1, router.OLSRv2} {
		paths := getJSON[[]status.Path](t, simulated(netgraph.Diamond(), protocol), "/api/path?to=10.77.0.4")
		if len(paths) != 1 || len(paths[0].Steps) != 2 {
			t.Fatalf("%s: %+v", protocol, paths)
		}
		path := paths[0]
		if path.Steps[0].Router != path.NextHops[0].Gateway {
			t.Errorf("%s: the path does not start at the next hop: %+v", protocol, path)
		}
		if last := path.Steps[1]; last.Router != path.Origin || last.Total != path.Cost {
			t.Errorf("%s: the path does not end at the origin with the route's cost: %+v", protocol, path)
		}
	}
}

func TestNetJSONHasEachDirectionOfEachLinkOnce(t *testing.T) {
	type link struct{ Source, Target string }
	graph := getJSON[struct {
		Type  string
		Nodes []struct{ ID string }
		Links []link
	}](t, simulated(netgraph.Line(3), router.OLSRv1), "/api/netjson?protocol=olsrv1&family=ipv4")
	if graph.Type != "NetworkGraph" || len(graph.Nodes) != 3 {
		t.Errorf("%+v", graph)
	}
	got := map[link]int{}
	for _, l := range graph.Links {
		got[l]++
	}
	want := map[link]int{
		{"10.77.0.1", "10.77.0.2"}: 1,
		{"10.77.0.2", "10.77.0.1"}: 1,
		{"10.77.0.2", "10.77.0.3"}: 1,
		{"10.77.0.3", "10.77.0.2"}: 1,
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestRouterThatHasJustStartedGivesEmptyListsAndRefusesBadRequests(t *testing.T) {
	state := &status.State{Routers: []*router.Snapshot{{Config: router.DefaultConfig(router.OLSRv1, router.IPv4)}}}
	handler := serverOf(state).Handler()
	for _, c := range []struct {
		method, path string
		code         int
		body         string
	}{
		{"GET", "/api/status", 200, `"interfaces":[]`},
		{"GET", "/api/links", 200, "[]\n"},
		{"GET", "/api/scopes", 200, "[]\n"},
		{"GET", "/api/path?to=10.0.0.1", 200, "[]\n"},
		{"GET", "/api/netjson", 200, `"nodes":[],"links":[]}`},
		{"GET", "/api/path?to=roof", 400, "give an IP address"},
		{"GET", "/api/netjson?family=ipv6", 404, "does not run that protocol and family"},
		{"POST", "/api/status", 405, ""},
		{"POST", "/api/reload", 404, ""},
	} {
		reply := request(handler, c.method, c.path)
		if reply.Code != c.code || !strings.Contains(reply.Body.String(), c.body) {
			t.Errorf("%s %s: %d %s, want %d %s", c.method, c.path, reply.Code, reply.Body, c.code, c.body)
		}
	}
}

func TestScrapesAndTopicsShareFourTurns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var refused atomic.Int32
		resume := make(chan struct{})
		server := serverOf(&status.State{})
		server.Refused = func() { refused.Add(1) }
		server.Metrics = func(http.ResponseWriter, *http.Request, *status.State) { <-resume }
		handler := server.Handler()
		expect := func(code int, refusals int32) {
			t.Helper()
			synctest.Wait()
			got := request(handler, http.MethodGet, "/api/links").Code
			if got != code || refused.Load() != refusals {
				t.Errorf("status %d after %d refusals, want %d after %d", got, refused.Load(), code, refusals)
			}
		}
		for range 3 {
			go request(handler, http.MethodGet, "/metrics")
		}
		expect(http.StatusOK, 0)
		go request(handler, http.MethodGet, "/metrics")
		expect(http.StatusServiceUnavailable, 1)
		close(resume)
		expect(http.StatusOK, 1)
	})
}

func TestAskReturnsTheReplyOrTheDaemonsError(t *testing.T) {
	socket := filepath.Join(t.TempDir(), "s")
	_, err := status.Ask(socket, http.MethodGet, "/api/links")
	if err == nil || !strings.HasPrefix(err.Error(), "no daemon answers at "+socket) {
		t.Errorf("without a daemon: %v", err)
	}
	l, err := net.Listen("unix", socket)
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	server := serverOf(&status.State{})
	server.Commands = refusingCommands{}
	go server.Serve(l)
	reply, err := status.Ask(socket, http.MethodGet, "/api/links")
	if err != nil || string(reply) != "[]\n" {
		t.Errorf("links: %q, %v", reply, err)
	}
	_, err = status.Ask(socket, http.MethodPost, "/api/reload")
	if err == nil || err.Error() != "f:1: a mistake" {
		t.Errorf("a refused reload: %v", err)
	}
}

func TestStoppedEventLoopIsReported(t *testing.T) {
	server := status.Server{State: func(context.Context) (*status.State, error) { return nil, errors.New("stopping") }}
	reply := request(server.Handler(), http.MethodGet, "/api/status")
	if reply.Code != http.StatusServiceUnavailable || !strings.Contains(reply.Body.String(), "does not answer: stopping") {
		t.Errorf("%d %s", reply.Code, reply.Body)
	}
}

// refusingCommands has only a reload, which fails.
type refusingCommands struct{ status.Commands }

func (refusingCommands) Reload(context.Context) error { return errors.New("f:1: a mistake") }
