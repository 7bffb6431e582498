package cli

import (
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/olsrd/olsrd/internal/status"
)

func showCommand() *cobra.Command {
	var daemon client
	var asJSON bool
	cmd := &cobra.Command{
		Use:               "show TOPIC [ADDRESS] [--json]",
		Short:             "show the state of the running daemon",
		Long:              showHelp(),
		ValidArgsFunction: completeTopic,
		RunE: func(cmd *cobra.Command, args []string) error {
			topic, path, err := chooseTopic(cmd, args)
			if err != nil {
				return err
			}
			reply, err := daemon.ask(cmd, http.MethodGet, path)
			if err != nil {
				return err
			}
			return topic.Show(cmd.OutOrStdout(), reply, asJSON)
		},
	}
	daemon.declare(cmd)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON instead of a table")
	return cmd
}

// chooseTopic returns the topic that args name, and the HTTP path at which the daemon serves it.
func chooseTopic(cmd *cobra.Command, args []string) (topic status.Topic, path string, err error) {
	if len(args) == 0 {
		args = []string{"status"}
	}
	name := strings.Replace(args[0], "neighbours", "neighbors", 1)
	i := slices.IndexFunc(status.Topics, func(t status.Topic) bool { return t.Name == name })
	if i < 0 {
		return status.Topic{}, "", Usagef("unknown topic %q", args[0])
	}
	rest := args[1:]
	if name != "routes" || len(rest) == 0 {
		return status.Topics[i], "/api/" + name, NoArgs(cmd, rest)
	}
	destination, err := netip.ParseAddr(rest[0])
	if err != nil {
		return status.Topic{}, "", Usagef("%q is no IP address", rest[0])
	}
	return status.PathTopic, "/api/path?to=" + destination.WithZone("").String(), NoArgs(cmd, rest[1:])
}

func showHelp() string {
	var text strings.Builder
	text.WriteString("Show the state of the running daemon. The topics are:\n\n")
	for _, topic := range status.Topics {
		// The man page is made through Markdown, where four spaces keep the lines apart.
		fmt.Fprintf(&text, "    %-10s %s\n", topic.Name, topic.Summary)
	}
	text.WriteString("\n`olsrd show routes ADDRESS` explains the path to an address, hop by hop.\n")
	text.WriteString("The variable OLSRD_SOCKET names the control socket when no option does.")
	return text.String()
}

func completeTopic(_ *cobra.Command, args []string, typed string) ([]cobra.Completion, cobra.ShellCompDirective) {
	var names []cobra.Completion
	for _, topic := range status.Topics {
		if len(args) == 0 && strings.HasPrefix(topic.Name, typed) {
			names = append(names, cobra.CompletionWithDesc(topic.Name, topic.Summary))
		}
	}
	return names, cobra.ShellCompDirectiveNoFileComp
}
