package cli

import (
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/olsrd/olsrd/internal/config"
)

// settingsUsage is the arguments of the commands that choose settings as the daemon does.
const settingsUsage = "[--config FILE] [--set KEY=VALUE]... [INTERFACE...]"

// settingsOptions are the options that choose settings.
type settingsOptions struct {
	file string
	sets []string
}

func (o *settingsOptions) declare(cmd *cobra.Command) {
	cmd.Flags().StringVar(&o.file, "config", "", "read settings from this TOML `file`")
	// A StringSlice would split a value at its commas.
	cmd.Flags().StringArrayVar(&o.sets, "set", nil, "override one setting, as `key=value`; may be repeated")
}

// given reports whether either option has a value.
func (o *settingsOptions) given() bool { return o.file != "" || strings.Join(o.sets, " ") != "" }

// source returns where the settings come from. The default file is read only if the
// command line names neither a file nor an interface.
func (o *settingsOptions) source(cmd *cobra.Command, interfaces []string) config.Source {
	source := config.Source{File: o.file, Sets: o.sets, Interfaces: interfaces}
	if o.file != "" {
		return source
	}
	_, err := os.Stat(config.DefaultFile)
	defaultExists := err == nil
	switch {
	case len(interfaces) > 0 && strings.HasSuffix(interfaces[0], ".toml"):
		warnf(cmd, "%s is taken for an interface; put --config before a file", interfaces[0])
	case len(interfaces) > 0 && defaultExists:
		warnf(cmd, "since an interface is named, %s is not read; add --config to use it", config.DefaultFile)
	case defaultExists:
		source.File = config.DefaultFile
	}
	return source
}
