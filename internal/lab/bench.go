package lab

import (
	"context"
	"time"

	"github.com/spf13/cobra"

	"github.com/olsrd/olsrd/internal/daemon/cli"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/report"
	"github.com/olsrd/olsrd/internal/lab/testnet"
)

func benchCommand() *cobra.Command {
	var b bench
	var output outputOptions
	cmd := &cobra.Command{
		Use:   "bench [OPTIONS] TOPOLOGY [DAEMON...]",
		Short: "measure real daemons in network namespaces, by their kernel routes and their frames",
		Long: `Measure real daemons in network namespaces, by their kernel routes and their frames.

Each DAEMON gets a mesh of its own, one after another. It is NAME[,SETTING...]; several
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

A topology is ` + netgraph.Specs + ".\n\n" + scenarioHelp,
		Example: "  olsrlab bench --cuts 8 --restart gabriel:100 ours oonf,interface.hello_validity=6\n" +
			"  olsrlab bench --settle 20s --later-link 1-2,outage=3s,period=20s --ping 0to3 detour ours olsr.org\n" +
			"  olsrlab bench --channel rate=1M,overhead=50 --link broadcast-loss=10 --ping 0to3 room:25",
		RunE: output.writing(b.run),
	}
	output.declare(cmd)
	flags := cmd.Flags()
	flags.Uint64Var(&b.seed, "seed", 1, "the `number` that picks the graph, the cuts, the restart and the relay's losses")
	flags.IntVar(&b.lossPercent, "loss", 0, "the `percent` of frames lost on every link")
	flags.DurationVar(&b.settle, "settle", 3*time.Minute, "the `time` from convergence to the idle window or the onset")
	flags.DurationVar(&b.idle, "idle", 2*time.Minute, "the `time` of the idle window")
	flags.IntVar(&b.cuts, "cuts", 0, "the `number` of redundant links to silence and restore, one after another")
	flags.DurationVar(&b.calm, "calm", 45*time.Second, "the `time` without a fault that ends a repair")
	flags.DurationVar(&b.limit, "limit", 150*time.Second, "the longest `time` to wait for a repair")
	flags.BoolVar(&b.restart, "restart", false, "SIGKILL one daemon and start it again at once")
	b.scenario.declare(flags)
	return cmd
}

// bench is the options of olsrlab bench.
type bench struct {
	seed                      uint64
	lossPercent, cuts         int
	settle, idle, calm, limit time.Duration
	restart                   bool
	scenario                  scenario
}

func (b *bench) run(args []string) (*report.Report, error) {
	if len(args) == 0 || !within(b.lossPercent, 0, 100) {
		return nil, cli.Usagef("name a topology, and keep --loss from 0 to 100")
	}
	graph, err := netgraph.Load(args[0], b.seed)
	if err != nil {
		return nil, err
	}
	if b.scenario.given() {
		if err := b.scenario.check(graph, b.idle); err != nil {
			return nil, cli.Usagef("%v", err)
		}
	}
	if err := isolate(); err != nil {
		return nil, err
	}
	specs := args[1:]
	if len(specs) == 0 {
		specs = installedDaemons()
	}
	return b.compare(graph, specs)
}

func installedDaemons() (specs []string) {
	for _, kind := range []testnet.Kind{testnet.Ours, testnet.Olsrd, testnet.Olsrd2, testnet.Babeld} {
		if _, err := parseDaemons(string(kind)); err == nil {
			specs = append(specs, string(kind))
		}
	}
	return specs
}

func (b *bench) compare(graph *netgraph.Graph, specs []string) (*report.Report, error) {
	// A trial takes minutes, so a mistake in any of them is reported before the first begins.
	var trials []*trial
	for _, spec := range specs {
		daemons, err := parseDaemons(spec)
		if err != nil {
			return nil, err
		}
		trials = append(trials, &trial{bench: *b, graph: graph, spec: spec, daemons: daemons})
	}
	columns := "daemon start_s bytes_per_router_s cpu_ms_per_router_s rss_mib route_changes idle_lost_pair_s " +
		"repair_median_s unrepaired cuts_dropped_pair_s cuts_looping_pair_s restart_lost_pair_s"
	if b.scenario.given() {
		columns += " " + scenarioColumns
	}
	table := report.NewTable("daemons", "", columns)
	for _, t := range trials {
		err := withBuiltMesh(t.buildMesh, func(ctx context.Context, mesh *testnet.Mesh) error {
			row, err := t.measure(ctx, mesh)
			table.Add(row...)
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return table.Report(), nil
}
