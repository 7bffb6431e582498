package cli

import (
	"net/http"

	"github.com/spf13/cobra"
)

func reloadCommand() *cobra.Command {
	var daemon client
	cmd := &cobra.Command{
		Use:   "reload",
		Short: "make the running daemon read its settings again",
		Long: `Make the running daemon read its settings again.

If the new settings are bad, it says why, and the old ones stay.`,
		Args:              NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := daemon.ask(cmd, http.MethodPost, "/api/reload")
			return err
		},
	}
	daemon.declare(cmd)
	return cmd
}
