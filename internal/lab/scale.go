package lab

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/daemon/cli"
	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/lab/experiment"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/phantom"
	"github.com/olsrd/olsrd/internal/lab/report"
	"github.com/olsrd/olsrd/internal/lab/testnet"
)

var scaleCommand = cli.Command{
	Name: "scale", Args: "[OPTIONS] [DAEMON...]", Summary: "measure one real daemon in a large mesh that exists only as packets",
	Help: `Two made-up neighbours tell the daemon of a Gabriel graph, twice, at 100 packets a second.
Then far TCs move one route back and forth, 3 s apart. The time runs from sending a TC to
the kernel's report of the route. The CPU is all that the daemon uses from the first TC on.
A DAEMON is as in olsrlab bench, but not babeld.

Example:
  olsrlab scale --routers 2500 ours olsr.org`,
	Setup: func(flags *flag.FlagSet) func([]string) error {
		var s scale
		write := outputFlags(flags, false)
		flags.Uint64Var(&s.seed, "seed", 1, "the `number` that picks the graph")
		flags.IntVar(&s.routers, "routers", 2500, "the `number` of routers")
		flags.IntVar(&s.changes, "changes", 10, "the `number` of changes")
		flags.BoolVar(&s.ours, "ours", false, "let the made-up routers send our extensions")
		return func(specs []string) error {
			if s.routers < 8 || s.routers > 20000 || s.changes < 1 {
				return cli.Usagef("--routers is from 8 to 20000, and --changes at least 1")
			}
			if err := isolate(); err != nil {
				return err
			}
			table := report.NewTable("daemons", "", "daemon change_median_ms change_most_ms cpu_ms rss_mib")
			return write(measureEach(table, specs, netgraph.New(3, [2]int{phantom.Real, phantom.Gate}, [2]int{phantom.Real, phantom.Bypass}), s.measure))
		}
	},
}

type scale struct {
	seed             uint64
	routers, changes int
	ours             bool
}

// arrivals follows a node's routes.
type arrivals struct {
	mu     sync.Mutex
	via    map[netip.Addr]netip.Addr
	lastAt time.Time
	missed error
}

func (a *arrivals) see(u netlink.RouteUpdate) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if u.Type == unix.RTM_NEWROUTE && u.Gw != nil && u.Dst != nil && kernel.ToAddr(u.Gw).Is4() {
		a.via[kernel.ToAddr(u.Dst.IP)] = kernel.ToAddr(u.Gw)
		a.lastAt = time.Now()
	}
}

func (a *arrivals) fail(err error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.missed = err
}

// await returns when the last route arrived, once a condition on the next hops holds.
func (a *arrivals) await(ctx context.Context, what string, holds func() bool) (at time.Time, err error) {
	var missed error
	ok, err := await(ctx, time.Minute, func() bool {
		a.mu.Lock()
		defer a.mu.Unlock()
		at = a.lastAt
		missed = a.missed
		return holds()
	})
	if err == nil && !ok {
		err = errors.Join(fmt.Errorf("the daemon has not installed %s within a minute", what), missed)
	}
	return at, err
}

// phantoms plays the neighbours of a node.
type phantoms struct {
	mu      sync.Mutex
	mesh    *phantom.Mesh
	senders [phantom.Bypass + 1]*testnet.Sender
}

// greet sends HELLOs until ctx ends.
func (p *phantoms) greet(ctx context.Context) {
	for ctx.Err() == nil {
		p.mu.Lock()
		for node := phantom.Gate; node <= phantom.Bypass; node++ {
			_ = p.senders[node].Send(p.mesh.Addr(node), p.mesh.Hello(node)) // the routes will show a failure
		}
		p.mu.Unlock()
		_ = pause(ctx, 1800*time.Millisecond)
	}
}

// relay has Gate pass on messages, and returns when it did.
func (p *phantoms) relay(units []byte) (time.Time, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	data := p.mesh.Relayed(units)
	return time.Now(), p.senders[phantom.Gate].Send(p.mesh.Addr(phantom.Gate), data)
}

func (s scale) measure(ctx context.Context, mesh *testnet.Mesh, d testnet.Daemon) (cells []report.Cell, err error) {
	cfg, port, err := dialectOf(d)
	if err != nil {
		return nil, err
	}
	node := mesh.Nodes[phantom.Real]
	routes := arrivals{via: map[netip.Addr]netip.Addr{}}
	p := &phantoms{mesh: phantom.NewMesh(cfg, s.routers, s.ours, s.seed)}
	for id := phantom.Gate; id <= phantom.Bypass && err == nil; id++ {
		p.senders[id], err = mesh.Nodes[id].Sender(port)
	}
	err = cmp.Or(err, node.OnRoutes(routes.see, routes.fail), node.SetSysctl("net/ipv4/ip_forward", "1"), node.Start(d))
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	go p.greet(ctx)
	err = pause(ctx, 20*time.Second) // the stock daemons are slow to trust a link
	before, _, ended := node.Usage()
	err = cmp.Or(err, ended, s.teach(ctx, p, &routes))
	if err != nil {
		return nil, err
	}
	var times []float64
	for range s.changes {
		units, via := p.mesh.Change()
		interrupted := pause(ctx, 3*time.Second)
		sent, err := p.relay(units)
		at, late := routes.await(ctx, "the changed route", func() bool { return routes.via[p.mesh.Addr(phantom.Leaf)] == p.mesh.Addr(via) })
		err = cmp.Or(interrupted, err, late)
		if err != nil {
			return nil, err
		}
		times = append(times, 1000*at.Sub(sent).Seconds())
	}
	after, kib, err := node.Usage()
	fmt.Fprintf(os.Stderr, "each change, in ms: %.1f\n", times)
	return []report.Cell{
		report.Number(experiment.Median(times), 1), report.Number(slices.Max(times), 1),
		report.Number(1000*(after-before).Seconds(), 0), report.Number(float64(kib)/1024, 1),
	}, err
}

// teach sends every TC twice, since olsrd uses a link only after the second.
func (s scale) teach(ctx context.Context, p *phantoms, routes *arrivals) error {
	for _, news := range []bool{true, false} {
		p.mu.Lock()
		batches := p.mesh.Adverts(news)
		p.mu.Unlock()
		for _, units := range batches {
			_, err := p.relay(units)
			err = cmp.Or(err, pause(ctx, 10*time.Millisecond))
			if err != nil {
				return err
			}
		}
		if err := pause(ctx, 2*time.Second); err != nil {
			return err
		}
	}
	_, err := routes.await(ctx, "the whole mesh", func() bool { return len(routes.via) >= s.routers-phantom.Leaf })
	return err
}
