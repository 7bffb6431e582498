package cli

import (
	"errors"
	"io/fs"

	"github.com/spf13/cobra"

	"github.com/olsrd/olsrd/internal/config"
)

func checkCommand() *cobra.Command {
	var settings settingsOptions
	var quiet bool
	cmd := &cobra.Command{
		Use:   "check " + settingsUsage,
		Short: "check the settings and print them in full",
		Long: "Check the settings and print them in full.\n\n" +
			"It takes the arguments of `olsrd run`, needs no privileges and changes nothing.",
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, interfaces []string) error {
			cfg, err := check(cmd, settings.source(cmd, interfaces))
			if err != nil || quiet {
				return err
			}
			return cfg.Write(cmd.OutOrStdout())
		},
	}
	settings.declare(cmd)
	cmd.Flags().BoolVar(&quiet, "quiet", false, "print nothing unless something is wrong")
	return cmd
}

func check(cmd *cobra.Command, source config.Source) (*config.Config, error) {
	cfg, err := source.Load()
	if err != nil {
		return nil, err
	}
	// Interfaces may yet come from the command line of `olsrd run`, so having none is no failure.
	if len(cfg.Interfaces) == 0 {
		const remedy = "add an [[interface]], or name one to `olsrd run`"
		if source.File == "" {
			warnf(cmd, "there is no %s, and so no interface; %s", config.DefaultFile, remedy)
		} else {
			warnf(cmd, "%s names no interface; %s", source.File, remedy)
		}
	}
	return cfg, checkKeys(cmd, cfg)
}

// checkKeys lets pass a file that it may not read, because checking needs no privileges.
func checkKeys(cmd *cobra.Command, cfg *config.Config) error {
	file, err := cfg.Auth.ReadKeys()
	if file.Exposed {
		warnf(cmd, "every user of this host can read the keys; run chmod 600 %s", file.Origin)
	}
	if errors.Is(err, fs.ErrPermission) {
		warnf(cmd, "this user may not read the keys, so they are not checked")
		return nil
	}
	return err
}
