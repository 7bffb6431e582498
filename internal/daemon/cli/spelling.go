package cli

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

const (
	helpOption   = "--help"
	endOfOptions = "--"
)

// respell turns a command line, which is not empty, into the one that means the same to
// cobra. Users' scripts rely on the rules of Go's flag package, and on these:
//
//   - The command is the first word, and may have two dashes before it: olsrd --version.
//   - A request for help may come before the command: olsrd -h run.
func respell(program *cobra.Command, args []string) ([]string, error) {
	name := args[0]
	words := args[1:]
	switch name {
	case cobra.ShellCompRequestCmd, cobra.ShellCompNoDescRequestCmd:
		return args, nil // from a completion script
	case "help", "-h", "-help", helpOption:
		if len(words) == 0 {
			return []string{helpOption}, nil
		}
		name = words[0]
		words = []string{helpOption}
	}
	for _, command := range program.Commands() {
		if command.Name() == strings.TrimPrefix(name, "--") {
			return append([]string{command.Name()}, respellOptions(command.Flags(), words)...), nil
		}
	}
	return nil, Usagef("unknown command %q", name)
}

// respellOptions writes a command's options as --name or --name=value, and puts its
// arguments behind them. Left to itself, pflag would differ in three ways:
//
//   - It reads -json as the four short options j, s, o and n.
//   - It takes every word after -- for an argument, and we only the next.
//   - It reads on after a request for help, and so may fail instead of helping.
func respellOptions(flags *pflag.FlagSet, words []string) []string {
	var options, arguments []string
	for i := 0; i < len(words); i++ {
		word := words[i]
		next := words[i+1 : min(i+2, len(words))] // empty after the last word
		if word == endOfOptions {
			arguments = append(arguments, next...)
			i++
			continue
		}
		if word == "-" || !strings.HasPrefix(word, "-") {
			arguments = append(arguments, word)
			continue
		}
		bare := strings.TrimPrefix(word[1:], "-")
		option := "--" + bare
		name, _, hasValue := strings.Cut(bare, "=")
		flag := flags.Lookup(name)
		switch {
		case name == "h" || name == "help":
			return append(options, helpOption)
		case flag == nil:
			return append(options, option) // pflag reports that it is unknown
		case hasValue || isSwitch(flag):
			options = append(options, option)
		case len(next) == 0:
			return append(options, option) // pflag reports that its value is missing
		default:
			options = append(options, option+"="+next[0])
			i++
		}
	}
	return slices.Concat(options, []string{endOfOptions}, arguments)
}

// isSwitch reports whether an option, such as --json, is complete without a value.
func isSwitch(flag *pflag.Flag) bool { return flag.NoOptDefVal != "" }
