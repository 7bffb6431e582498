package lab

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/olsrd/olsrd/internal/daemon/cli"
	"github.com/olsrd/olsrd/internal/lab/experiment"
	"github.com/olsrd/olsrd/internal/lab/report"
)

func experimentCommand() *cobra.Command {
	var params experiment.Params
	var settings settingsOptions
	var output outputOptions
	cmd := &cobra.Command{
		Use:   "experiment NAME [OPTIONS] [TOPOLOGY...]",
		Short: "repeat one of the experiments in the docs",
		Long:  experimentHelp(),
		RunE: output.writing(func(args []string) (*report.Report, error) {
			chosen, err := chooseExperiment(args)
			if err != nil {
				return nil, err
			}
			params.Config, _, err = settings.load()
			if err != nil {
				return nil, err
			}
			params.Topologies = args[1:]
			return chosen.Run(params)
		}),
	}
	output.declareWithPlots(cmd)
	settings.declare(cmd)
	cmd.Flags().Uint64Var(&params.Seed, "seed", 1, "the `number` that fixes the first run")
	cmd.Flags().IntVar(&params.Runs, "runs", 0, "the `number` of graphs or runs for each case, if not the usual")
	return cmd
}

func chooseExperiment(args []string) (experiment.Experiment, error) {
	if len(args) > 0 {
		if i := slices.IndexFunc(experiment.All, func(e experiment.Experiment) bool { return e.Name == args[0] }); i >= 0 {
			return experiment.All[i], nil
		}
	}
	return experiment.Experiment{}, cli.Usagef("name one of the experiments")
}

func experimentHelp() string {
	var text strings.Builder
	text.WriteString("Repeat one of the experiments in the docs.\n\nExperiments:\n")
	for _, e := range experiment.All {
		fmt.Fprintf(&text, "  %-11s %s\n", e.Name, e.Summary)
	}
	text.WriteString("\nscopes and flooding take topologies in place of their own.")
	return text.String()
}
