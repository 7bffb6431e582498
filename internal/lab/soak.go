package lab

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/olsrd/olsrd/internal/config"
	"github.com/olsrd/olsrd/internal/daemon/cli"
	"github.com/olsrd/olsrd/internal/lab/experiment"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/report"
	"github.com/olsrd/olsrd/internal/lab/testnet"
	"github.com/olsrd/olsrd/internal/router"
)

var soakCommand = cli.Command{
	Name: "soak", Args: "[OPTIONS] TOPOLOGY", Summary: "run a mesh under churn for long, and check its routes and its memory",
	Help: `Links are cut, routers restarted, and networks announced and withdrawn. Eight times the churn
pauses, and every route must then lie on a true shortest path by hops. So the links must cost
alike, and routing.mode must be spf. With --real, the daemons' status is read each second, and
the memory is the mean of those that are never restarted.

Examples:
  olsrlab soak --duration 48h gabriel:100
  olsrlab soak --real --duration 30m --churn 4s gabriel:30`,
	Setup: func(flags *flag.FlagSet) func([]string) error {
		var c experiment.Soak
		write := outputFlags(flags, false)
		settings := settingsFlags(flags)
		flags.Uint64Var(&c.Options.Seed, "seed", 1, "the `number` that fixes the graph and the faults")
		flags.DurationVar(&c.Duration, "duration", 48*time.Hour, "the `time` of the whole run")
		flags.DurationVar(&c.Churn, "churn", 10*time.Minute, "the mean `time` between faults")
		inKernel := flags.Bool("real", false, "run real daemons in namespaces, not the simulator")
		return func(args []string) (err error) {
			if len(args) != 1 || min(c.Duration, c.Churn) < time.Second {
				return cli.Usagef("name one topology; --duration and --churn are at least 1s")
			}
			c.Graph, err = netgraph.Load(args[0], c.Options.Seed)
			if err != nil {
				return err
			}
			if slices.ContainsFunc(c.Graph.Adjacency(), func(links []int) bool { return len(links) == 0 }) {
				return cli.Usagef("every router needs a link")
			}
			cfg, iface, err := settings()
			if err != nil {
				return err
			}
			if cfg.Routing != router.SPF || !*inKernel && c.Duration < time.Hour {
				return cli.Usagef("a soak needs routing.mode = \"spf\", and in the simulator a --duration of at least 1h")
			}
			c.Options.Config = cfg
			c.Options.Tune = withInterface(iface)
			c.Options.Delay = time.Millisecond
			if !*inKernel {
				return write(c.Run(showRound))
			}
			if flags.Lookup("config").Value.String() != "" || c.Options.Config.Family != router.IPv4 {
				return cli.Usagef("--real takes its settings from --set, and runs over IPv4")
			}
			if err := isolate(); err != nil {
				return err
			}
			return write(soakDaemons(c, testnet.Daemon{Kind: testnet.Ours, Settings: *flags.Lookup("set").Value.(*cli.List)}))
		}
	},
}

// showRound gives news of a run that takes hours.
func showRound(t *report.Table) {
	var text strings.Builder
	for n, cell := range t.Rows[len(t.Rows)-1] {
		fmt.Fprintf(&text, " %s=%v", t.Columns[n], cell)
	}
	fmt.Fprintf(os.Stderr, "round %d:%s\n", len(t.Rows), &text)
}

func soakDaemons(c experiment.Soak, d testnet.Daemon) (*report.Report, error) {
	table := report.NewTable("rounds", "", "minutes faults wrong_routes rss_mib open_files")
	return &report.Report{Tables: []*report.Table{table}}, withMesh(c.Graph, false, func(ctx context.Context, mesh *testnet.Mesh) error {
		for _, n := range mesh.Nodes {
			if err := cmp.Or(n.Start(d), n.AwaitReady()); err != nil {
				return err
			}
		}
		go testnet.PollStatus(ctx, time.Second, mesh.Nodes...)
		start := time.Now()
		faults := 0
		random := rand.New(rand.NewPCG(c.Options.Seed, 6))
		for range experiment.SoakRounds {
			round, stop := context.WithTimeout(ctx, c.Duration/experiment.SoakRounds)
			done, err := mesh.Churn(round, d, random, c.Churn)
			stop()
			var wrong int
			var unread error
			_, interrupted := await(ctx, 2*time.Minute, func() bool {
				wrong, unread = mesh.WrongRoutes(config.Default().Kernel.RouteProtocol)
				return wrong == 0
			})
			mib, files, ended := steadyUse(mesh)
			err = cmp.Or(err, interrupted, unread, ended)
			if err != nil {
				return err
			}
			faults += done
			table.Add(report.Number(time.Since(start).Minutes(), 1), report.Count(faults), report.Count(wrong), report.Number(mib, 1), report.Number(files, 1))
			showRound(table)
			if wrong > 0 {
				return fmt.Errorf("%d routes are wrong two minutes after the last fault", wrong)
			}
		}
		return nil
	})
}

// steadyUse returns the mean memory and open files of the daemons that Churn does not restart.
func steadyUse(mesh *testnet.Mesh) (mib, files float64, err error) {
	count := float64((len(mesh.Nodes) + 1) / 2)
	for n := 0; n < len(mesh.Nodes); n += 2 {
		_, kib, ended := mesh.Nodes[n].Usage()
		open, silent := mesh.Nodes[n].Metric("process_open_fds")
		mib = mib + float64(kib)/1024/count
		files = files + open/count
		err = cmp.Or(err, ended, silent)
	}
	return mib, files, err
}
