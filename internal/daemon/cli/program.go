package cli

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"
)

// The exit statuses.
const (
	exitSuccess = 0
	exitFailure = 1
	exitUsage   = 2 // a mistake on the command line
)

// usageError is a mistake on the command line.
type usageError string

func (e usageError) Error() string { return string(e) }

// Usagef returns an error that Execute reports as a mistake on the command line.
func Usagef(format string, args ...any) error { return usageError(fmt.Sprintf(format, args...)) }

// NoArgs rejects arguments. It takes the place of cobra.NoArgs, whose error would count as a failure.
func NoArgs(_ *cobra.Command, args []string) error {
	if len(args) > 0 {
		return Usagef("unexpected argument %q", args[0])
	}
	return nil
}

// NewProgram returns the root of a program's commands.
func NewProgram(name, summary string, commands ...*cobra.Command) *cobra.Command {
	program := &cobra.Command{
		Use:                   name,
		Short:                 summary,
		Long:                  name + ": " + summary + ".",
		DisableFlagsInUseLine: true,
		// Execute reports an error itself, in one line.
		SilenceErrors: true,
		SilenceUsage:  true,
		// The packages install the completion scripts, so no command prints them.
		CompletionOptions: cobra.CompletionOptions{DisableDefaultCmd: true},
	}
	program.SetFlagErrorFunc(func(_ *cobra.Command, err error) error { return usageError(err.Error()) })
	for _, command := range commands {
		// Each usage line says for itself where the options go.
		command.DisableFlagsInUseLine = true
		program.AddCommand(command)
	}
	return program
}

// Execute runs the command that args name, and returns the exit status: 1 for a
// failure, and 2 for a mistake on the command line.
func Execute(program *cobra.Command, args []string) int {
	stderr := program.ErrOrStderr()
	name := program.Name()
	if len(args) == 0 {
		program.SetOut(stderr)
		Execute(program, []string{helpOption})
		return exitUsage
	}
	args, err := respell(program, args)
	if err != nil {
		fmt.Fprintf(stderr, "%s: %v; see `%s --help`\n", name, err, name)
		return exitUsage
	}
	program.SetArgs(args)
	command, err := program.ExecuteC()
	if err == nil {
		return exitSuccess
	}
	if _, isUsage := errors.AsType[usageError](err); isUsage {
		fmt.Fprintf(stderr, "%s: %v; see `%s --help`\n", name, err, command.CommandPath())
		return exitUsage
	}
	fmt.Fprintf(stderr, "%s: %v\n", name, err)
	return exitFailure
}
