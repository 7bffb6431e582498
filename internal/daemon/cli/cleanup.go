package cli

import (
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/olsrd/olsrd/internal/daemon"
)

func cleanupCommand() *cobra.Command {
	var settings settingsOptions
	cmd := &cobra.Command{
		Use:   "cleanup [--config FILE] [--set KEY=VALUE]...",
		Short: "remove what a stopped daemon has left in the kernel",
		Long: `Remove what a stopped daemon has left in the kernel.

That is its routes, its tunnel and its sysctls, after SIGUSR2 or a crash. It works even
if the settings have become bad, and refuses while the daemon runs.`,
		Args:              NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return daemon.Cleanup(settings.source(cmd, nil), slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil)))
		},
	}
	settings.declare(cmd)
	return cmd
}
