// Package lab is the command line of olsrlab, with a file for each command. It decides what
// the commands that run real daemons measure; the simulations are in package experiment.
// Nothing in it is linked into olsrd.
package lab

import (
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/olsrd/olsrd/internal/daemon/cli"
)

// Main runs olsrlab. Under the name olsrd it is the daemon, so that the demo needs
// no second program.
func Main(args []string) int {
	if filepath.Base(args[0]) == "olsrd" {
		return cli.Execute(cli.Olsrd(), args[1:])
	}
	return cli.Execute(olsrlab(), args[1:])
}

func olsrlab() *cobra.Command {
	return cli.NewProgram("olsrlab", "try olsrd out on a workstation",
		demoCommand(),
		simCommand(),
		scopeCommand(),
		experimentCommand(),
		benchCommand(),
		scaleCommand(),
		floodCommand(),
		soakCommand(),
	)
}
