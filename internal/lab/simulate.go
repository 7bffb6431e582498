package lab

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/olsrd/olsrd/internal/daemon/cli"
	"github.com/olsrd/olsrd/internal/lab/experiment"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/report"
)

func simCommand() *cobra.Command {
	var s simulation
	var output outputOptions
	cmd := &cobra.Command{
		Use:   "sim [OPTIONS] [TOPOLOGY]",
		Short: "simulate a mesh, and report loops, black holes, stretch, repair time and overhead",
		Long: `Simulate a mesh, and report loops, black holes, stretch, repair time and overhead.

The routers and codecs are those of the daemon, in virtual time. Measuring starts after 30 s.
A topology is ` + netgraph.Specs + ".",
		Example: `  olsrlab sim gabriel:200 --cuts 10
  olsrlab sim rng:100 --cuts 10 --set fisheye.mode=fixed --plots out
  olsrlab sim disk:50:10 --speed 0.01 --loss 5 --json`,
		Args: atMostOneArg,
		RunE: output.writing(s.run),
	}
	output.declareWithPlots(cmd)
	s.settings.declare(cmd)
	flags := cmd.Flags()
	flags.StringVar(&s.Topology, "topology", "gabriel:100", "the mesh, as a `spec`")
	flags.Uint64Var(&s.Options.Seed, "seed", 1, "the `number` that fixes the first run")
	flags.IntVar(&s.Runs, "runs", 2, "the `number` of runs, with successive seeds, shared among all cores")
	flags.DurationVar(&s.Duration, "duration", 10*time.Minute, "the simulated `time` that is measured")
	flags.Float64Var(&s.lossPercent, "loss", 0, "the `percent` of frames that each receiver misses")
	flags.DurationVar(&s.Options.Delay, "delay", time.Millisecond, "the `time` that a frame takes")
	flags.DurationVar(&s.Options.Jitter, "jitter", 0, "the most `time` that is added to the delay at random")
	s.Options.Reorder = true // the frames of --jitter may overtake each other
	flags.IntVar(&s.Cuts, "cuts", 0, "the `number` of redundant links to silence and restore, one after another")
	flags.IntVar(&s.AtOnce, "at-once", 1, "the `number` of links that each cut silences together")
	flags.IntVar(&s.Flaps, "flaps", 0, "the `number` of links that keep failing for 10 s in every 40")
	flags.IntVar(&s.Restarts, "restarts", 0, "the `number` of daemons to kill and start again")
	flags.Float64Var(&s.Speed, "speed", 0, "move the routers by random waypoints, at so many radio `ranges` per second")
	return cmd
}

func atMostOneArg(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return nil
	}
	return cli.NoArgs(cmd, args[1:])
}

// simulation is a scenario as the options give it.
type simulation struct {
	experiment.Scenario
	settings    settingsOptions
	lossPercent float64
}

func (s *simulation) run(args []string) (*report.Report, error) {
	if len(args) > 0 {
		s.Topology = args[0]
	}
	cfg, iface, err := s.settings.load()
	if err != nil {
		return nil, err
	}
	if err := s.check(); err != nil {
		return nil, err
	}
	s.Options.Config = cfg
	s.Options.Loss = s.lossPercent / 100
	s.Options.Tune = withInterface(iface)
	return s.Run()
}

func (s *simulation) check() error {
	negative := min(s.Cuts, s.AtOnce, s.Flaps, s.Restarts) < 0 || min(s.Options.Delay, s.Options.Jitter) < 0
	switch {
	case !within(s.lossPercent, 0, 100):
		return cli.Usagef("--loss is a percentage from 0 to 100")
	case s.Runs < 1 || s.Duration < time.Second:
		return cli.Usagef("--runs must be at least 1, and --duration at least 1s")
	case negative || !within(s.Speed, 0, 10):
		return cli.Usagef("counts and times cannot be negative, and --speed is from 0 to 10")
	case s.Speed > 0 && s.Cuts+s.Flaps > 0:
		return cli.Usagef("with --speed, motion makes and breaks the links; leave out --cuts and --flaps")
	}
	return nil
}

// within is false for NaN.
func within[T int | float64](value, least, most T) bool { return value >= least && value <= most }
