package lab

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/olsrd/olsrd/internal/daemon/cli"
	"github.com/olsrd/olsrd/internal/lab/experiment"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/report"
	"github.com/olsrd/olsrd/internal/lab/testnet"
	"github.com/olsrd/olsrd/internal/lab/walk"
)

var benchCommand = cli.Command{
	Name: "bench", Args: "[OPTIONS] TOPOLOGY [DAEMON...]", Summary: "measure real daemons in network namespaces, by their kernel routes and their frames",
	Help: `Each DAEMON gets a mesh of its own, one after another. It is NAME[,SETTING...]; several
joined by + take the nodes of one mesh in turn. Without any, every daemon found is measured.

  NAME      executable                          a setting is
  ours      $OLSRD, or the one built in         KEY=VALUE
  olsr.org  $PEER_OLSRD                         a line of olsrd.conf, with = for each space
  oonf      $PEER_OLSRD2, or olsrd2 on the PATH KEY=VALUE
  babeld    $PEER_BABELD, or babeld on the PATH an argument

A pair-second is one ordered pair of routers unable to talk for a second; a multipath
route counts by its worst branch. Bytes include Ethernet headers. For more than 30
routers, raise net.ipv4.neigh.default.gc_thresh3, net.ipv6.neigh.default.gc_thresh3 and
net.core.netdev_max_backlog on the host.

Example:
  olsrlab bench --cuts 8 --restart gabriel:100 ours oonf,interface.hello_validity=6`,
	Setup: func(flags *flag.FlagSet) func([]string) error {
		var b bench
		write := outputFlags(flags, false)
		flags.Uint64Var(&b.seed, "seed", 1, "the `number` that picks the graph, the cuts and the restarted router")
		flags.IntVar(&b.loss, "loss", 0, "the `percent` of frames lost on every link")
		flags.DurationVar(&b.settle, "settle", 3*time.Minute, "the `time` between convergence and the idle window")
		flags.DurationVar(&b.idle, "idle", 2*time.Minute, "the `time` of the idle window")
		flags.IntVar(&b.cuts, "cuts", 0, "the `number` of redundant links to silence and restore, one after another")
		flags.DurationVar(&b.calm, "calm", 45*time.Second, "the `time` without a fault that ends a repair")
		flags.DurationVar(&b.limit, "limit", 150*time.Second, "the longest `time` to wait for a repair")
		flags.BoolVar(&b.restart, "restart", false, "SIGKILL one daemon and start it again at once")
		return func(args []string) error {
			if len(args) == 0 || b.loss < 0 || b.loss > 100 {
				return cli.Usagef("name a topology, and keep --loss from 0 to 100")
			}
			var err error
			b.graph, err = netgraph.Load(args[0], b.seed)
			if err != nil {
				return err
			}
			if err := isolate(); err != nil {
				return err
			}
			return write(b.compare(args[1:]))
		}
	},
}

type bench struct {
	graph                     *netgraph.Graph
	seed                      uint64
	loss, cuts                int
	settle, idle, calm, limit time.Duration
	restart                   bool

	mesh    *testnet.Mesh
	watch   *testnet.Watch
	daemons []testnet.Daemon
}

func (b *bench) compare(specs []string) (*report.Report, error) {
	if len(specs) == 0 {
		for _, kind := range []testnet.Kind{testnet.Ours, testnet.Olsrd, testnet.Olsrd2, testnet.Babeld} {
			if _, err := parseDaemons(string(kind)); err == nil {
				specs = append(specs, string(kind))
			}
		}
	}
	for _, spec := range specs {
		if _, err := parseDaemons(spec); err != nil {
			return nil, err
		}
	}
	table := report.NewTable("daemons", "", "daemon start_s bytes_per_router_s cpu_ms_per_router_s rss_mib route_changes idle_lost_pair_s "+
		"repair_median_s unrepaired cuts_dropped_pair_s cuts_looping_pair_s restart_lost_pair_s")
	for _, spec := range specs {
		b.daemons, _ = parseDaemons(spec) // checked above
		err := withMesh(b.graph, strings.Contains(spec, string(testnet.Babeld)), func(ctx context.Context, mesh *testnet.Mesh) error {
			b.mesh = mesh
			cells, err := b.measure(ctx, spec)
			table.Add(append([]report.Cell{report.Text(spec)}, cells...)...)
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return &report.Report{Tables: []*report.Table{table}}, nil
}

func (b *bench) measure(ctx context.Context, spec string) (cells []report.Cell, err error) {
	for _, phase := range []struct {
		name string
		run  func(context.Context) ([]report.Cell, error)
	}{{"cold start", b.coldStart}, {"idle", b.idleWindow}, {"cuts", b.cutLinks}, {"restart", b.restartOne}} {
		fmt.Fprintf(os.Stderr, "%s: %s\n", spec, phase.name)
		found, err := phase.run(ctx)
		if err != nil {
			return nil, err
		}
		cells = append(cells, found...)
	}
	_, _, ended := b.usage()
	_, missed := b.watch.Changes()
	return cells, cmp.Or(ended, missed)
}

func (b *bench) start(n *testnet.Node) error { return n.Start(b.daemons[n.ID%len(b.daemons)]) }

// spell is what was seen in a stretch of time.
type spell struct {
	// repair runs to the end of the last fault; it is NaN if the fault did not end.
	repair, dropped, looping float64
}

// observe watches until the mesh has been whole for calm, or for limit at most.
func (b *bench) observe(ctx context.Context, calm, limit time.Duration) (s spell, err error) {
	start := time.Now()
	lastFault := start
	seen := time.Duration(0)
	b.watch.With((*walk.Watch).Reset)
	_, err = await(ctx, limit, func() bool {
		b.watch.With(func(w *walk.Watch) {
			var total time.Duration
			for _, outage := range w.Outages {
				if outage > experiment.Blink {
					total += outage
				}
			}
			if total > seen {
				seen = total
				lastFault = time.Now()
			}
			s = spell{lastFault.Sub(start).Seconds(), w.Dropped, w.Looping}
		})
		return time.Since(lastFault) >= calm
	})
	if b.watch.Failing() > 0 {
		s.repair = math.NaN()
	}
	return s, err
}

func (b *bench) coldStart(ctx context.Context) (cells []report.Cell, err error) {
	b.watch, err = b.mesh.Watch()
	if err != nil {
		return nil, err
	}
	err = b.mesh.SetLoss(b.loss)
	for _, n := range b.mesh.Nodes {
		err = cmp.Or(err, n.SetSysctl("net/ipv4/ip_forward", "1"), b.start(n))
	}
	if err != nil {
		return nil, err
	}
	s, err := b.observe(ctx, 3*time.Second, b.limit)
	_, _, ended := b.usage()
	return []report.Cell{report.Number(s.repair, 1)}, cmp.Or(err, ended)
}

func (b *bench) usage() (cpu time.Duration, mostKiB int, err error) {
	for _, n := range b.mesh.Nodes {
		spent, resident, err := n.Usage()
		if err != nil {
			return 0, 0, err
		}
		cpu = cpu + spent
		mostKiB = max(mostKiB, resident)
	}
	return cpu, mostKiB, nil
}

func (b *bench) idleWindow(ctx context.Context) ([]report.Cell, error) {
	read := func() (bytes, cpu, kib, changes float64, err error) {
		sent, err := b.mesh.BytesSent()
		spent, resident, ended := b.usage()
		count, missed := b.watch.Changes()
		return float64(sent), 1000 * spent.Seconds(), float64(resident), float64(count), cmp.Or(err, ended, missed)
	}
	interrupted := pause(ctx, b.settle)
	bytes, cpu, _, changes, before := read()
	b.watch.With((*walk.Watch).Reset)
	interrupted = cmp.Or(interrupted, pause(ctx, b.idle))
	bytesNow, cpuNow, kib, changesNow, after := read()
	var lost float64
	b.watch.With(func(w *walk.Watch) { lost = w.Dropped + w.Looping })
	scale := b.idle.Seconds() * float64(len(b.mesh.Nodes))
	return []report.Cell{
		report.Number((bytesNow-bytes)/scale, 1), report.Number((cpuNow-cpu)/scale, 2), report.Number(kib/1024, 1),
		report.Number(changesNow-changes, 0), report.Number(lost, 1),
	}, cmp.Or(interrupted, before, after)
}

func (b *bench) cutLinks(ctx context.Context) ([]report.Cell, error) {
	var repairs []float64
	var total spell
	links := b.graph.Redundant()
	order := rand.New(rand.NewPCG(b.seed, 4)).Perm(len(links))[:max(min(b.cuts, len(links)), 0)]
	for _, i := range order {
		for _, up := range []bool{false, true} {
			if err := b.mesh.SetLink(links[i].A, links[i].B, up); err != nil {
				return nil, err
			}
			s, err := b.observe(ctx, b.calm, b.limit)
			if err != nil {
				return nil, err
			}
			total.dropped = total.dropped + s.dropped
			total.looping = total.looping + s.looping
			if !up && !math.IsNaN(s.repair) {
				repairs = append(repairs, s.repair)
			}
		}
	}
	if len(order) == 0 {
		return slices.Repeat([]report.Cell{report.Number(math.NaN(), 0)}, 4), nil
	}
	return []report.Cell{
		report.Number(experiment.Median(repairs), 2), report.Count(len(order) - len(repairs)), report.Number(total.dropped, 0), report.Number(total.looping, 1),
	}, nil
}

func (b *bench) restartOne(ctx context.Context) ([]report.Cell, error) {
	if !b.restart {
		return []report.Cell{report.Number(math.NaN(), 0)}, nil
	}
	n := b.mesh.Nodes[rand.New(rand.NewPCG(b.seed, 5)).IntN(len(b.mesh.Nodes))]
	n.Kill()
	if err := b.start(n); err != nil {
		return nil, err
	}
	s, err := b.observe(ctx, b.calm, b.limit)
	return []report.Cell{report.Number(s.dropped+s.looping, 1)}, err
}
