package daemon

import (
	"context"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/olsrd/olsrd/internal/config"
	"github.com/olsrd/olsrd/internal/status"
)

// settle is ample for a line of routers to find its routes.
const settle = 30 * time.Second

// node is a fake host, with its files and the daemon that runs on it.
type node struct {
	*fakeHost
	t   *testing.T
	dir string

	// beforeRun, if set, may rewire a daemon before any of its goroutines start.
	beforeRun func(*daemon)

	daemon  *daemon
	signals chan os.Signal
	// ended is nil while no daemon runs.
	ended chan error

	log      strings.Builder
	notified []string
}

// withLine runs a test on hosts in a line, in the fake time of synctest. No daemon runs yet.
func withLine(t *testing.T, hosts int, test func(t *testing.T, nodes []*node)) {
	synctest.Test(t, func(t *testing.T) {
		w := &world{}
		var nodes []*node
		for range hosts {
			n := &node{fakeHost: w.addHost(), t: t, dir: t.TempDir()}
			n.writeFile("net/ipv4/ip_forward", "0")
			nodes = append(nodes, n)
			defer n.stop(syscall.SIGTERM)
		}
		test(t, nodes)
	})
}

// withRunningLine is withLine once daemons with these settings have settled.
func withRunningLine(t *testing.T, hosts int, settings string, test func(t *testing.T, nodes []*node)) {
	withLine(t, hosts, func(t *testing.T, nodes []*node) {
		for _, n := range nodes {
			n.start(settings)
		}
		pass(settle)
		test(t, nodes)
	})
}

func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func (n *node) must(err error) {
	n.t.Helper()
	if err != nil {
		n.t.Fatal(err)
	}
}

func (n *node) writeFile(name, text string) {
	path := filepath.Join(n.dir, name)
	n.must(os.MkdirAll(filepath.Dir(path), 0o700))
	n.must(os.WriteFile(path, []byte(text), 0o600))
}

func (n *node) forwards() bool {
	value, err := os.ReadFile(filepath.Join(n.dir, "net/ipv4/ip_forward"))
	n.must(err)
	return string(value) == "1"
}

// Write takes the daemon's log.
func (n *node) Write(line []byte) (int, error) {
	defer n.lock()()
	return n.log.Write(line)
}

// tryStart returns once the daemon is routing, or has refused to.
func (n *node) tryStart(settings string) error {
	n.writeFile("olsrd.toml", settings)
	source := config.Source{
		File:       filepath.Join(n.dir, "olsrd.toml"),
		Sets:       []string{"control.socket=" + filepath.Join(n.dir, "s")},
		Interfaces: []string{"mesh0"},
	}
	cfg, err := source.Load()
	n.must(err)
	ctx, cancel := context.WithCancel(context.Background())
	d := newDaemon(ctx, n.host(n.dir), source, cfg, slog.New(slog.NewTextHandler(n, nil)), new(slog.LevelVar))
	d.service = newServiceManagerOver(func(state string) {
		firstLine, _, _ := strings.Cut(state, "\n")
		n.edit(func() { n.notified = append(n.notified, firstLine) })
	}, 15*time.Second)
	if n.beforeRun != nil {
		n.beforeRun(d)
	}
	signals := make(chan os.Signal)
	ended := make(chan error, 1)
	go func() {
		defer cancel()
		noServers := func() (func(), error) { return func() {}, nil }
		ended <- d.run(signals, noServers)
	}()
	synctest.Wait()
	if len(ended) > 0 {
		return <-ended
	}
	n.daemon = d
	n.signals = signals
	n.ended = ended
	return nil
}

func (n *node) start(settings string) { n.must(n.tryStart(settings)) }

func (n *node) stop(signal os.Signal) {
	if n.ended == nil {
		return
	}
	n.signals <- signal
	n.must(<-n.ended)
	n.ended = nil
	synctest.Wait()
}

func (n *node) reload(settings string) {
	n.writeFile("olsrd.toml", settings)
	n.signals <- syscall.SIGHUP
	synctest.Wait()
}

// changeLinks edits the host, and tells the daemon as the kernel would.
func (n *node) changeLinks(change func()) {
	n.edit(change)
	n.monitor.OnLinks()
	synctest.Wait()
}

func (n *node) state() *status.State {
	state, err := n.daemon.snapshot(context.Background())
	n.must(err)
	return state
}

// expectRoutes checks the host's main table, given as sorted lines of "prefix via gateway".
func (n *node) expectRoutes(want ...string) {
	n.t.Helper()
	if got := n.table(254); !slices.Equal(got, want) {
		n.t.Errorf("host %d has the routes %q, want %q", n.position, got, want)
	}
}

func (n *node) table(table int) (lines []string) {
	defer n.lock()()
	for key, hops := range n.routes {
		if key.Table != table {
			continue
		}
		line := key.Prefix.String() + " via " + hops[0].Gateway.String()
		if hops[0].Iface == tunnelIndex {
			line += " encapsulated"
		}
		lines = append(lines, line)
	}
	slices.Sort(lines)
	return lines
}

func (n *node) expectLogged(text string, times int) {
	n.t.Helper()
	defer n.lock()()
	if got := strings.Count(n.log.String(), text); got != times {
		n.t.Errorf("%q was logged %d times, want %d:\n%s", text, got, times, &n.log)
	}
}

func addrs(list string) (parsed []netip.Addr) {
	for _, a := range strings.Fields(list) {
		parsed = append(parsed, netip.MustParseAddr(a))
	}
	return parsed
}
