//go:build tools

package netns

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"net"
	"net/http"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/testnet"
	"github.com/olsrd/olsrd/internal/status"
)

// facts is a set of statements about what a program offers, such as "show links[].cost is
// a float64". Today's program may add to those of a release, and must keep them all.
type facts map[string]struct{}

func (f facts) add(format string, args ...any) { f[fmt.Sprintf(format, args...)] = struct{}{} }

func (f facts) include(released facts) error {
	lost := slices.DeleteFunc(slices.Sorted(maps.Keys(released)), func(fact string) bool {
		_, kept := f[fact]
		return kept
	})
	if len(lost) > 0 {
		return fmt.Errorf("%d of the release's %d facts no longer hold:\n%s",
			len(lost), len(released), strings.Join(lost, "\n"))
	}
	return nil
}

const (
	httpAddress     = "127.0.0.1:9698"
	jsoninfoAddress = "127.0.0.1:9090"
	txtinfoAddress  = "127.0.0.1:2006"
)

// Two meshes are built alike, one of each version, and asked the same questions.
// Waypoints turn scopes off, so it takes two cases to fill every field.
func TestToolReleaseStatusAndMetricsRemain(t *testing.T) {
	withEachRelease(t, func(t *testing.T, r release) {
		t.Parallel()
		topics := listed(t, stdout(t, r.program("olsrd"), "show", "--help"), "Topics")
		routes := r.httpRoutes(t)
		for _, waypointHops := range []int{0, 2} {
			t.Run(fmt.Sprintf("waypoint_hops=%d", waypointHops), func(t *testing.T) {
				t.Parallel()
				released := newShowcase(t, r.program("olsrd"), waypointHops)
				current := newShowcase(t, today("olsrd"), waypointHops)
				released.awaitFullTables()
				current.awaitFullTables()
				want := released.describe(topics, routes)
				t.Logf("the release shows %d facts", len(want))
				current.eventuallyNil(func() error { return current.describe(topics, routes).include(want) })
			})
		}
	})
}

// httpRoute is a request that the status server answers.
type httpRoute struct{ method, path string }

var routePattern = regexp.MustCompile(`"(GET|POST) (/[\w/]*\w)"`)

// httpRoutes returns the page, a route for each topic, and the routes that the release's
// source registers by name, since the program does not list those.
func (r release) httpRoutes(t *testing.T) []httpRoute {
	routes := []httpRoute{{http.MethodGet, "/"}}
	err := filepath.WalkDir(filepath.Join(r.dir, "internal/status"), func(path string, _ fs.DirEntry, err error) error {
		if strings.HasSuffix(path, ".go") && !strings.HasSuffix(path, "_test.go") {
			for _, found := range routePattern.FindAllStringSubmatch(readFile(t, path), -1) {
				routes = append(routes, httpRoute{method: found[1], path: found[2]})
			}
		}
		return err
	})
	if err != nil || !slices.Contains(routes, httpRoute{http.MethodGet, "/metrics"}) {
		t.Fatalf("the release's routes were not found: %v, %v", routes, err)
	}
	for _, topic := range listed(t, stdout(t, r.program("olsrd"), "show", "--help"), "Topics") {
		routes = append(routes, httpRoute{http.MethodGet, "/api/" + topic})
	}
	return routes
}

// showcase is a ring whose node 0 has something to show in every table: it runs both
// protocols and families with authentication, and its neighbour has an alias and networks.
type showcase struct {
	*mesh
	program   string
	waypoints bool
}

func newShowcase(t *testing.T, program string, waypointHops int) showcase {
	m := newMesh(t, netgraph.Ring(6), "protocol=both", "family=both", fmt.Sprint("routing.waypoint_hops=", waypointHops),
		"http.listen="+httpAddress, "compat.jsoninfo="+jsoninfoAddress, "compat.txtinfo="+txtinfoAddress)
	m.must(m.Nodes[1].AddAddr(testnet.Radio, prefix("10.78.0.5/32")))
	for _, n := range m.Nodes {
		d := testnet.Daemon{Program: program, File: m.keyed(n.ID, "require", oldKey)}
		if n.ID == 1 {
			d.File += announcing([]string{"10.79.1.0/24", "fd79::/48"})
		}
		m.run(n.ID, d)
	}
	return showcase{mesh: m, program: program, waypoints: waypointHops > 0}
}

func (s showcase) awaitFullTables() {
	s.t.Helper()
	const instances = 4
	n := s.Nodes[0]
	s.connected()
	s.awaitAuth(0, "fresh", 1)
	for _, network := range []string{"10.78.0.5/32", "10.79.1.0/24", "fd79::/48"} {
		s.awaitRoute(0, network, true)
	}
	s.eventually("both protocols to know every router", func() bool {
		routers, _ := n.Metric("olsrd_routers")
		return int(routers) == instances*len(s.Nodes)
	})
	if s.waypoints {
		s.eventually("a route through a waypoint", func() bool {
			routes, _ := testnet.Show[[]status.Route](n, "routes")
			return slices.ContainsFunc(routes, func(r status.Route) bool { return r.Waypoint.IsValid() })
		})
		return
	}
	s.eventually("an exact scope", func() bool {
		scopes, _ := testnet.Show[[]status.Scope](n, "scopes")
		return slices.ContainsFunc(scopes, func(scope status.Scope) bool { return scope.Exact != nil })
	})
}

// describe asks node 0 everything that it can be asked.
func (s showcase) describe(topics []string, routes []httpRoute) facts {
	found := facts{}
	far := s.Nodes[3].IPv4.String()
	show := func(args ...string) string {
		return stdout(s.t, s.program, slices.Concat([]string{"show", "--socket", s.Nodes[0].Socket()}, args)...)
	}
	for _, topic := range topics {
		show(topic)
		found.addJSON("show "+topic, s.decode(show(topic, "--json")))
	}
	found.addJSON("show routes ADDRESS", s.decode(show("routes", far, "--json")))

	for _, route := range routes {
		control, err := net.Dial("unix", s.Nodes[0].Socket())
		s.must(err)
		s.describeRoute(found, "control socket", control, route, "?to="+far)
		s.describeRoute(found, "HTTP", s.dial(0, httpAddress), route, "?to="+far)
	}

	all := s.decode(s.exchange(0, jsoninfoAddress, "/all"))
	found.addJSON("jsoninfo /all", all)
	for table, content := range all.(map[string]any) {
		switch content.(type) {
		case []any, map[string]any:
			found.addJSON("jsoninfo /"+table, s.decode(s.get(0, jsoninfoAddress, "/"+table)))
			found.addTextTables("txtinfo /"+table, s.exchange(0, txtinfoAddress, "/"+table))
		}
	}
	found.addTextTables("txtinfo /all", s.get(0, txtinfoAddress, "/all"))
	return found
}

func (s showcase) describeRoute(found facts, listener string, conn net.Conn, route httpRoute, query string) {
	defer conn.Close()
	s.must(conn.SetDeadline(time.Now().Add(patience)))
	_, err := fmt.Fprintf(conn, "%s %s%s HTTP/1.0\r\n\r\n", route.method, route.path, query)
	s.must(err)
	reply, err := http.ReadResponse(bufio.NewReader(conn), nil)
	s.must(err)
	defer reply.Body.Close()
	body, err := io.ReadAll(reply.Body)
	s.must(err)

	request := listener + " " + route.method + " " + route.path
	mediaType, _, _ := strings.Cut(reply.Header.Get("Content-Type"), ";")
	found.add("%s answers %d with %q", request, reply.StatusCode, mediaType)
	if mediaType == "application/json" {
		found.addJSON(request, s.decode(string(body)))
	}
	if route.path == "/metrics" {
		found.addMetrics(request, string(body))
	}
}

func (s showcase) decode(text string) (value any) {
	s.t.Helper()
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		s.t.Fatalf("%v in %s", err, text)
	}
	return value
}

// addJSON adds the path and the type of each field. A null says nothing about the type.
func (f facts) addJSON(path string, value any) {
	f.add("%s exists", path)
	if value != nil {
		f.add("%s is a %T", path, value)
	}
	switch value := value.(type) {
	case []any:
		for _, item := range value {
			f.addJSON(path+"[]", item)
		}
	case map[string]any:
		if strings.HasSuffix(path, ".auth_failures") {
			return // its keys are the failures that happened to occur; the metrics list every reason
		}
		for key, inner := range value {
			f.addJSON(path+"."+key, inner)
		}
	}
}

// addTextTables adds the title and the column headings of each of txtinfo's tables, and
// the number of cells in its rows, which some readers count.
func (f facts) addTextTables(request, text string) {
	for table := range strings.SplitSeq(text, "\n\n") {
		lines := strings.Split(table, "\n")
		if !strings.HasPrefix(table, "Table: ") || len(lines) < 2 {
			continue
		}
		f.add("%s has %q with the columns %q", request, lines[0], lines[1])
		for _, row := range lines[2:] {
			f.add("%s has %q with rows of %d cells", request, lines[0], strings.Count(row, "\t")+1)
		}
	}
}

var (
	samplePattern = regexp.MustCompile(`^(\w+)(?:\{(.*)\})? `)
	// The values of these labels differ from one build or mesh to the next.
	varyingLabel = regexp.MustCompile(`\b(version|neighbor)="[^"]*"`)
)

// addMetrics adds each metric's type, and each series with its labels. A bucket's bound is a label.
func (f facts) addMetrics(request, text string) {
	for line := range strings.SplitSeq(text, "\n") {
		if strings.HasPrefix(line, "# TYPE ") {
			f.add("%s has %s", request, line)
		}
		if sample := samplePattern.FindStringSubmatch(line); sample != nil {
			labels := strings.Split(varyingLabel.ReplaceAllString(sample[2], "$1"), ",")
			slices.Sort(labels)
			f.add("%s has %s%v", request, sample[1], labels)
		}
	}
}
