package cli

import (
	"net/http"
	"net/url"

	"github.com/spf13/cobra"
)

// This file has the commands that change a running daemon.

// postCommand returns one without arguments, which posts to /api/ and its name.
func postCommand(name, short, long string) *cobra.Command {
	var daemon client
	cmd := &cobra.Command{
		Use:               name,
		Short:             short,
		Long:              long,
		Args:              NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := daemon.ask(cmd, http.MethodPost, "/api/"+name)
			return err
		},
	}
	daemon.declare(cmd)
	return cmd
}

func reloadCommand() *cobra.Command {
	return postCommand("reload", "make the running daemon read its settings again",
		`Make the running daemon read its settings again.

If the new settings are bad, it says why, and the old ones stay.`)
}

func drainCommand() *cobra.Command {
	return postCommand("drain", "move transit traffic away from this router",
		`Move transit traffic away from this router.

The router stays reachable, and still relays what has no other path. The command returns
when the mesh has had the time to follow. It lasts until "olsrd undrain" or a restart.`)
}

func undrainCommand() *cobra.Command {
	return postCommand("undrain", "take transit traffic again", "Take transit traffic again.")
}

func interfaceCommand() *cobra.Command {
	methods := map[string]string{"add": http.MethodPost, "del": http.MethodDelete}
	var daemon client
	cmd := &cobra.Command{
		Use:   "interface add|del NAME",
		Short: "start or stop meshing on an interface",
		Long: `Start or stop meshing on an interface.

That lasts until the next restart; a reload keeps it. An added interface need not exist
yet. It takes the general settings, unless an [[interface]] matches it.`,
		Example:   "  olsrd interface add wg0",
		ValidArgs: []string{"add", "del"},
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) != 2 || methods[args[0]] == "" {
				return Usagef("say add or del, and name one interface")
			}
			_, err := daemon.ask(cmd, methods[args[0]], "/api/interface?name="+url.QueryEscape(args[1]))
			return err
		},
	}
	daemon.declare(cmd)
	return cmd
}
