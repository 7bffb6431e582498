package lab

import (
	"cmp"
	"flag"
	"fmt"
	"os"
	"runtime"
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

// outputFlags declares the options that choose the output, and returns its writer.
func outputFlags(flags *flag.FlagSet, plots bool) func(*report.Report, error) error {
	format := report.AsTable
	dir := ""
	flags.Var(&format, "format", "print as `table|json|csv`")
	flags.BoolFunc("json", "the same as --format json", func(string) error { return format.Set("json") })
	flags.BoolFunc("csv", "the same as --format csv", func(string) error { return format.Set("csv") })
	if plots {
		flags.StringVar(&dir, "plots", "", "also write SVG plots into this `folder`")
	}
	return func(r *report.Report, err error) error {
		if err == nil {
			err = r.Write(os.Stdout, format)
		}
		if err == nil && dir != "" {
			err = r.SavePlots(dir)
		}
		return err
	}
}

// settingsFlags declares the options that give the simulated routers' settings.
func settingsFlags(flags *flag.FlagSet) func() (router.Config, *config.Interface, error) {
	var sets cli.List
	file := flags.String("config", "", "read the routers' settings from this TOML `file`")
	flags.Var(&sets, "set", "a setting for every router, as `key=value`; may be repeated")
	return func() (router.Config, *config.Interface, error) {
		cfg, err := config.Source{File: *file, Sets: sets, Interfaces: []string{testnet.Radio}}.Load()
		if err != nil {
			return router.Config{}, nil, err
		}
		instances := cfg.Instances()
		if len(instances) > 1 || instances[0].MainAddress.IsValid() {
			return router.Config{}, nil, cli.Usagef("a simulation runs one protocol in one family, and chooses the addresses; leave out \"both\" and main addresses")
		}
		iface, _ := cfg.Match(testnet.Radio)
		return instances[0], iface, nil
	}
}

var simCommand = cli.Command{
	Name: "sim", Args: "[OPTIONS] [TOPOLOGY]", Summary: "simulate a mesh, and report loops, black holes, stretch, repair time and overhead",
	Help: "The routers and codecs are those of the daemon, in virtual time. Measuring starts after 30 s.\nA topology is " + netgraph.Specs + `.

Examples:
  olsrlab sim gabriel:200 --cuts 10
  olsrlab sim rng:100 --cuts 10 --set fisheye.mode=fixed --plots out
  olsrlab sim disk:50:10 --speed 0.01 --loss 5 --json`,
	Setup: func(flags *flag.FlagSet) func([]string) error {
		var c experiment.Scenario
		write := outputFlags(flags, true)
		settings := settingsFlags(flags)
		flags.StringVar(&c.Topology, "topology", "gabriel:100", "the mesh, as a `spec`")
		flags.Uint64Var(&c.Options.Seed, "seed", 1, "the `number` that fixes the first run")
		flags.IntVar(&c.Runs, "runs", 2, "the `number` of runs, with successive seeds, shared among all cores")
		flags.DurationVar(&c.Duration, "duration", 10*time.Minute, "the simulated `time` that is measured")
		loss := flags.Float64("loss", 0, "the `percent` of frames that each receiver misses")
		flags.DurationVar(&c.Options.Delay, "delay", time.Millisecond, "the `time` that a frame takes")
		flags.DurationVar(&c.Options.Jitter, "jitter", 0, "the most `time` that is added to the delay at random")
		flags.IntVar(&c.Cuts, "cuts", 0, "the `number` of redundant links to silence and restore, one after another")
		flags.IntVar(&c.Flaps, "flaps", 0, "the `number` of links that keep failing for 10 s in every 40")
		flags.IntVar(&c.Restarts, "restarts", 0, "the `number` of daemons to kill and start again")
		flags.Float64Var(&c.Speed, "speed", 0, "move the routers by random waypoints, at so many radio `ranges` per second")
		return func(args []string) error {
			if len(args) > 0 {
				c.Topology = args[0]
				args = args[1:]
			}
			cfg, iface, err := settings()
			if err := cmp.Or(cli.NoArgs(args), err, checkScenario(c, *loss)); err != nil {
				return err
			}
			c.Options.Config = cfg
			c.Options.Loss = *loss / 100
			c.Options.Tune = withInterface(iface)
			return write(c.Run())
		}
	},
}

// withInterface gives every simulated router an interface's settings, and keeps the costs of its links.
func withInterface(iface *config.Interface) func(int, *router.Config, *router.Interface) {
	return func(_ int, _ *router.Config, in *router.Interface) {
		costs := in.Multipliers
		iface.Apply(in, config.Radio, 0)
		in.Multipliers = costs
	}
}

func checkScenario(c experiment.Scenario, loss float64) error {
	switch {
	case !(loss >= 0 && loss <= 100):
		return cli.Usagef("--loss is a percentage from 0 to 100")
	case c.Runs < 1 || c.Duration < time.Second:
		return cli.Usagef("--runs must be at least 1, and --duration at least 1s")
	case min(c.Cuts, c.Flaps, c.Restarts) < 0 || min(c.Options.Delay, c.Options.Jitter) < 0 || !(c.Speed >= 0 && c.Speed <= 10):
		return cli.Usagef("counts and times cannot be negative, and --speed is from 0 to 10")
	case c.Speed > 0 && c.Cuts+c.Flaps > 0:
		return cli.Usagef("with --speed, motion makes and breaks the links; leave out --cuts and --flaps")
	}
	return nil
}

var scopeCommand = cli.Command{
	Name: "scope", Args: "[--json] GRAPH.json", Summary: "print the TTL with which the loss of each link can safely be announced",
	Help: `heuristic is the larger of the two ends' TTLs by Faheem and Rougier's method.
exact is the smallest TTL that leaves no loop, to any destination over any
equal-cost next hop, when both ends announce with it; 0 tells only the two ends.
It is 255 for a link whose loss splits the mesh.
The graph is ` + netgraph.Specs + ".",
	Setup: func(flags *flag.FlagSet) func([]string) error {
		write := outputFlags(flags, false)
		return func(args []string) error {
			if len(args) != 1 {
				return cli.Usagef("name one NetJSON file")
			}
			g, err := netgraph.Load(args[0], 1)
			if err != nil {
				return err
			}
			// Each part repeats the search for all shortest paths, so there are few.
			whole := g.Routing()
			parts := slices.Collect(slices.Chunk(g.Links, min(len(g.Links)/runtime.GOMAXPROCS(0)+1, 500)))
			table := report.NewTable("links", "", "source target heuristic exact")
			for _, s := range slices.Concat(report.Parallel(len(parts), func(i int, _ report.Progress) []experiment.LinkScope {
				return experiment.AnalyseLinks(whole, parts[i])
			})...) {
				table.Add(report.Text(g.Names[s.A]), report.Text(g.Names[s.B]), report.Count(max(s.Heuristic.A, s.Heuristic.B)), report.Count(s.Exact))
			}
			return write(&report.Report{Tables: []*report.Table{table}}, nil)
		}
	},
}

func experimentHelp() string {
	var text strings.Builder
	text.WriteString("Experiments:")
	for _, e := range experiment.All {
		fmt.Fprintf(&text, "\n  %-11s %s", e.Name, e.Summary)
	}
	return text.String() + "\n\nscopes and flooding take topologies in place of their own."
}

var experimentCommand = cli.Command{
	Name: "experiment", Args: "NAME [OPTIONS] [TOPOLOGY...]", Summary: "repeat one of the experiments in the docs", Help: experimentHelp(),
	Setup: func(flags *flag.FlagSet) func([]string) error {
		var p experiment.Params
		write := outputFlags(flags, true)
		settings := settingsFlags(flags)
		flags.Uint64Var(&p.Seed, "seed", 1, "the `number` that fixes the first run")
		flags.IntVar(&p.Runs, "runs", 0, "the `number` of graphs or runs for each case, if not the usual")
		return func(args []string) (err error) {
			i := slices.IndexFunc(experiment.All, func(e experiment.Experiment) bool { return len(args) > 0 && e.Name == args[0] })
			if i < 0 {
				return cli.Usagef("name one of the experiments")
			}
			p.Config, _, err = settings()
			if err != nil {
				return err
			}
			p.Topologies = args[1:]
			return write(experiment.All[i].Run(p))
		}
	},
}
