package lab

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/olsrd/olsrd/internal/config"
	"github.com/olsrd/olsrd/internal/daemon/cli"
	"github.com/olsrd/olsrd/internal/lab/experiment"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/report"
	"github.com/olsrd/olsrd/internal/lab/testnet"
	"github.com/olsrd/olsrd/internal/router"
	"github.com/olsrd/olsrd/internal/routing"
)

func soakCommand() *cobra.Command {
	var s soak
	var output outputOptions
	cmd := &cobra.Command{
		Use:   "soak [OPTIONS] TOPOLOGY",
		Short: "run a mesh under churn for long, and check its routes and its memory",
		Long: `Run a mesh under churn for long, and check its routes and its memory.

Links are cut, routers restarted, and networks announced and withdrawn. Eight times the churn
pauses, and every route must then lie on a true shortest path by hops. So the links must cost
alike, and routing.mode must be spf. With --real, the daemons' status is read each second, and
the memory is the mean of those that are never restarted.`,
		Example: `  olsrlab soak --duration 48h gabriel:100
  olsrlab soak --real --duration 30m --churn 4s gabriel:30`,
		RunE: output.writing(s.run),
	}
	output.declare(cmd)
	s.settings.declare(cmd)
	flags := cmd.Flags()
	flags.Uint64Var(&s.Options.Seed, "seed", 1, "the `number` that fixes the graph and the faults")
	flags.DurationVar(&s.Duration, "duration", 48*time.Hour, "the `time` of the whole run")
	flags.DurationVar(&s.Churn, "churn", 10*time.Minute, "the mean `time` between faults")
	flags.BoolVar(&s.realDaemons, "real", false, "run real daemons in namespaces, not the simulator")
	return cmd
}

// soak is a soak as the options give it.
type soak struct {
	experiment.Soak
	settings    settingsOptions
	realDaemons bool
}

func (s *soak) run(args []string) (*report.Report, error) {
	if err := s.prepare(args); err != nil {
		return nil, err
	}
	if !s.realDaemons {
		s.Graph.WriteNotes(os.Stderr)
		return s.Run(showRound)
	}
	if s.settings.file != "" || s.Options.Config.Family != router.IPv4 {
		return nil, cli.Usagef("--real takes its settings from --set, and runs over IPv4")
	}
	if err := isolate(); err != nil {
		return nil, err
	}
	s.Graph.WriteNotes(os.Stderr)
	table := report.NewTable("rounds", "", "minutes faults wrong_routes rss_mib open_files")
	err := withMesh(s.Graph, false, func(ctx context.Context, mesh *testnet.Mesh) error {
		return s.churnDaemons(ctx, mesh, table)
	})
	return table.Report(), err
}

// prepare checks the options, and loads the graph and the settings.
func (s *soak) prepare(args []string) (err error) {
	if len(args) != 1 || min(s.Duration, s.Churn) < time.Second {
		return cli.Usagef("name one topology; --duration and --churn are at least 1s")
	}
	s.Graph, err = netgraph.Load(args[0], s.Options.Seed)
	if err != nil {
		return err
	}
	isolated := func(neighbors []int) bool { return len(neighbors) == 0 }
	if slices.ContainsFunc(s.Graph.Adjacency(), isolated) {
		return cli.Usagef("every router needs a link")
	}
	cfg, iface, err := s.settings.load()
	if err != nil {
		return err
	}
	tooShortToSimulate := !s.realDaemons && s.Duration < time.Hour
	if cfg.Routing != routing.SPF || tooShortToSimulate {
		return cli.Usagef(`a soak needs routing.mode = "spf", and in the simulator a --duration of at least 1h`)
	}
	s.Options.Config = cfg
	s.Options.Tune = withInterface(iface)
	s.Options.Delay = time.Millisecond
	return nil
}

// showRound gives news of a run that takes hours.
func showRound(t *report.Table) {
	var text strings.Builder
	for n, cell := range t.Rows[len(t.Rows)-1] {
		fmt.Fprintf(&text, " %s=%v", t.Columns[n], cell)
	}
	fmt.Fprintf(os.Stderr, "round %d:%s\n", len(t.Rows), &text)
}

// churnDaemons soaks real daemons, and gives the table a row for each round.
func (s *soak) churnDaemons(ctx context.Context, mesh *testnet.Mesh, table *report.Table) error {
	d := testnet.Daemon{Kind: testnet.Ours, Settings: s.settings.sets}
	for _, n := range mesh.Nodes {
		if err := n.Start(d); err != nil {
			return err
		}
		if err := n.AwaitReady(); err != nil {
			return err
		}
	}
	go testnet.PollStatus(ctx, time.Second, mesh.Nodes...)
	start := time.Now()
	faults := 0
	random := rand.New(rand.NewPCG(s.Options.Seed, churnStream))
	for range experiment.SoakRounds {
		round, stop := context.WithTimeout(ctx, s.Duration/experiment.SoakRounds)
		done, err := mesh.Churn(round, d, random, s.Churn)
		stop()
		if err != nil {
			return err
		}
		faults += done
		wrong, err := awaitTrueRoutes(ctx, mesh)
		if err != nil {
			return err
		}
		mib, files, err := steadyUse(mesh)
		if err != nil {
			return err
		}
		table.Add(
			report.Number(time.Since(start).Minutes(), 1),
			report.Count(faults),
			report.Count(wrong),
			report.Number(mib, 1),
			report.Number(files, 1),
		)
		showRound(table)
		if wrong > 0 {
			return fmt.Errorf("%d routes are wrong two minutes after the last fault", wrong)
		}
	}
	return nil
}

// awaitTrueRoutes returns how many routes are still wrong when two minutes are up.
func awaitTrueRoutes(ctx context.Context, mesh *testnet.Mesh) (wrong int, err error) {
	_, interrupted := await(ctx, 2*time.Minute, func() bool {
		wrong, err = mesh.WrongRoutes(config.Default().Kernel.RouteProtocol)
		return wrong == 0
	})
	return wrong, cmp.Or(interrupted, err)
}

// steadyUse returns the mean memory and open files of the daemons that Churn does not
// restart, which are those on the even nodes.
func steadyUse(mesh *testnet.Mesh) (mib, files float64, err error) {
	count := 0.0
	for n := 0; n < len(mesh.Nodes); n += 2 {
		_, kib, err := mesh.Nodes[n].Usage()
		if err != nil {
			return 0, 0, err
		}
		open, err := mesh.Nodes[n].Metric("process_open_fds")
		if err != nil {
			return 0, 0, err
		}
		mib += mebibytes(kib)
		files += open
		count++
	}
	return mib / count, files / count, nil
}
