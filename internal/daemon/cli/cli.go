// Package cli is the command line of olsrd. It decides where the settings come from,
// which stream a message goes to, and the exit status.
//
// olsrlab builds its commands with NewProgram and runs them with Execute, so that both
// programs read their options alike.
//
// No command may set a cobra template. Executing one calls methods by reflection, and the
// linker then has to keep every exported method of every type in the daemon.
package cli

import (
	"fmt"

	"github.com/spf13/cobra"
)

// Olsrd returns the commands of olsrd, for one call of Execute.
func Olsrd() *cobra.Command {
	return NewProgram("olsrd", "route wireless meshes with OLSR and OLSRv2",
		runCommand(),
		checkCommand(),
		showCommand(),
		reloadCommand(),
		drainCommand(),
		undrainCommand(),
		interfaceCommand(),
		cleanupCommand(),
		importCommand(),
		versionCommand(),
	)
}

// warnf tells the user of something that does not stop the command.
func warnf(cmd *cobra.Command, format string, args ...any) {
	fmt.Fprintf(cmd.ErrOrStderr(), "olsrd: warning: "+format+"\n", args...)
}
