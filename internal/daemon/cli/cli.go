// Package cli is the command line that olsrd and olsrlab share: subcommands,
// options in any position, help, and exit statuses.
package cli

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
)

// Command is a subcommand.
type Command struct {
	Name, Args, Summary string
	// Help follows the summary in the command's own help.
	Help string
	// Words are arguments for a shell to offer.
	Words []string
	// Setup declares the options and returns the action.
	Setup func(*flag.FlagSet) func(args []string) error
}

// Program is a set of commands.
type Program struct {
	Name, Summary string
	Commands      []Command
}

// UsageError is a mistake on the command line.
type UsageError string

func (e UsageError) Error() string { return string(e) }

// Usagef returns a UsageError.
func Usagef(format string, args ...any) error { return UsageError(fmt.Sprintf(format, args...)) }

// NoArgs rejects arguments.
func NoArgs(args []string) error {
	if len(args) > 0 {
		return Usagef("unexpected argument %q", args[0])
	}
	return nil
}

// List is an option that may be repeated.
type List []string

func (l *List) String() string { return strings.Join(*l, " ") }

// Set implements flag.Value.
func (l *List) Set(value string) error {
	*l = append(*l, value)
	return nil
}

// Main runs the command that args name, and returns the exit status: 1 for a
// failure, and 2 for a mistake on the command line.
func (p Program) Main(args []string) int {
	if len(args) == 0 {
		fmt.Fprint(os.Stderr, p.help())
		return 2
	}
	name := args[0]
	args = args[1:]
	if slices.Contains([]string{"help", "--help", "-help", "-h"}, name) {
		if len(args) == 0 {
			fmt.Print(p.help())
			return 0
		}
		name = args[0]
		args = []string{"--help"}
	}
	i := slices.IndexFunc(p.Commands, func(c Command) bool { return c.Name == strings.TrimPrefix(name, "--") })
	if i < 0 {
		fmt.Fprintf(os.Stderr, "%s: unknown command %q; see `%[1]s --help`\n", p.Name, name)
		return 2
	}
	err := p.run(p.Commands[i], args)
	if _, usage := errors.AsType[UsageError](err); usage {
		fmt.Fprintf(os.Stderr, "%s: %v; see `%[1]s %[3]s --help`\n", p.Name, err, p.Commands[i].Name)
		return 2
	} else if err != nil {
		fmt.Fprintf(os.Stderr, "%s: %v\n", p.Name, err)
		return 1
	}
	return 0
}

func (p Program) run(c Command, args []string) error {
	flags := flag.NewFlagSet(c.Name, flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	action := c.Setup(flags)
	var positional []string
	for {
		if err := flags.Parse(args); errors.Is(err, flag.ErrHelp) {
			fmt.Print(p.commandHelp(c, flags))
			return nil
		} else if err != nil {
			return UsageError(strings.Replace(err.Error(), " -", " --", 1))
		}
		if flags.NArg() == 0 {
			return action(positional)
		}
		positional = append(positional, flags.Arg(0))
		args = flags.Args()[1:]
	}
}

func (p Program) help() string {
	var text strings.Builder
	fmt.Fprintf(&text, "%s\n\nUsage: %s COMMAND [OPTIONS]\n\nCommands:\n", p.Summary, p.Name)
	for _, c := range p.Commands {
		fmt.Fprintf(&text, "  %-11s %s\n", c.Name, c.Summary)
	}
	fmt.Fprintf(&text, "\n`%s COMMAND --help` describes one command.\n", p.Name)
	return text.String()
}

func (p Program) commandHelp(c Command, flags *flag.FlagSet) string {
	var text strings.Builder
	fmt.Fprintf(&text, "Usage: %s\n\n%s.\n", strings.TrimSpace(p.Name+" "+c.Name+" "+c.Args), strings.ToUpper(c.Summary[:1])+c.Summary[1:])
	if c.Help != "" {
		fmt.Fprintf(&text, "\n%s\n", c.Help)
	}
	heading := "\nOptions:\n"
	flags.VisitAll(func(f *flag.Flag) {
		value, usage := flag.UnquoteUsage(f)
		if !slices.Contains([]string{"", "0", "0s", "false"}, f.DefValue) {
			usage += " (default " + f.DefValue + ")"
		}
		fmt.Fprintf(&text, "%s  %-24s %s\n", heading, "--"+f.Name+" "+strings.ToUpper(value), usage)
		heading = ""
	})
	return text.String()
}
