package lab

import (
	"github.com/spf13/cobra"

	"github.com/olsrd/olsrd/internal/config"
	"github.com/olsrd/olsrd/internal/daemon/cli"
	"github.com/olsrd/olsrd/internal/lab/report"
	"github.com/olsrd/olsrd/internal/lab/testnet"
	"github.com/olsrd/olsrd/internal/router"
)

// outputOptions are the options that choose how a report is written.
type outputOptions struct {
	format  report.Format
	plotDir string
}

func (o *outputOptions) declare(cmd *cobra.Command) {
	o.format = report.AsTable
	flags := cmd.Flags()
	flags.Var(&o.format, "format", "print as `table|json|csv`")
	flags.BoolFunc("json", "the same as --format json", func(string) error { return o.format.Set("json") })
	flags.BoolFunc("csv", "the same as --format csv", func(string) error { return o.format.Set("csv") })
}

func (o *outputOptions) declareWithPlots(cmd *cobra.Command) {
	o.declare(cmd)
	cmd.Flags().StringVar(&o.plotDir, "plots", "", "also write SVG plots into this `folder`")
}

// writing returns the action of a command that makes a report.
func (o *outputOptions) writing(find func(args []string) (*report.Report, error)) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		found, err := find(args)
		if err != nil {
			return err
		}
		if err := found.Write(cmd.OutOrStdout(), o.format); err != nil {
			return err
		}
		if o.plotDir == "" {
			return nil
		}
		return found.SavePlots(o.plotDir)
	}
}

// settingsOptions are the options that give the simulated routers' settings.
type settingsOptions struct {
	file string
	sets []string
}

func (o *settingsOptions) declare(cmd *cobra.Command) {
	cmd.Flags().StringVar(&o.file, "config", "", "read the routers' settings from this TOML `file`")
	cmd.Flags().StringArrayVar(&o.sets, "set", nil, "a setting for every router, as `key=value`; may be repeated")
}

// load returns the settings of every router, and those of its one interface.
func (o *settingsOptions) load() (router.Config, *config.Interface, error) {
	cfg, err := config.Source{File: o.file, Sets: o.sets, Interfaces: []string{testnet.Radio}}.Load()
	if err != nil {
		return router.Config{}, nil, err
	}
	instances := cfg.Instances()
	if len(instances) > 1 || instances[0].MainAddress.IsValid() {
		return router.Config{}, nil, cli.Usagef("a simulation runs one protocol in one family, " +
			`and chooses the addresses; leave out "both" and main addresses`)
	}
	iface, _ := cfg.Match(testnet.Radio)
	return instances[0], iface, nil
}

// withInterface gives every simulated router an interface's settings, and keeps the costs of its links.
func withInterface(iface *config.Interface) func(int, *router.Config, *router.Interface) {
	return func(_ int, _ *router.Config, in *router.Interface) {
		costs := in.Multipliers
		iface.Apply(in, config.Radio, 0)
		in.Multipliers = costs
	}
}
