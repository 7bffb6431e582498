package command

import (
	"flag"
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"

	"github.com/olsrd/olsrd/internal/cli"
	"github.com/olsrd/olsrd/internal/status"
)

// socketFlags declares the options that find the running daemon.
func socketFlags(flags *flag.FlagSet) func() (string, error) {
	socket := flags.String("socket", "", "the daemon's control socket, if its `path` is not that of the settings")
	source := sourceFlags(flags)
	return func() (string, error) {
		if *socket != "" {
			return *socket, nil
		}
		if path := os.Getenv("OLSRD_SOCKET"); path != "" && flags.Lookup("config").Value.String()+flags.Lookup("set").Value.String() == "" {
			return path, nil
		}
		return source(nil).Socket()
	}
}

func topicHelp() string {
	var text strings.Builder
	text.WriteString("Topics:")
	for _, t := range status.Topics {
		fmt.Fprintf(&text, "\n  %-10s %s", t.Name, t.Summary)
	}
	return text.String() + "\n\nThe variable OLSRD_SOCKET names the control socket when no option does."
}

func show(flags *flag.FlagSet) func([]string) error {
	socket := socketFlags(flags)
	asJSON := flags.Bool("json", false, "print JSON instead of a table")
	return func(args []string) error {
		if len(args) == 0 {
			args = []string{"status"}
		}
		name := strings.Replace(args[0], "neighbours", "neighbors", 1)
		i := slices.IndexFunc(status.Topics, func(t status.Topic) bool { return t.Name == name })
		if i < 0 {
			return cli.Usagef("unknown topic %q", args[0])
		}
		if err := cli.NoArgs(args[1:]); err != nil {
			return err
		}
		reply, err := ask(socket, http.MethodGet, "/api/"+name)
		if err != nil {
			return err
		}
		return status.Topics[i].Show(os.Stdout, reply, *asJSON)
	}
}

func reload(flags *flag.FlagSet) func([]string) error {
	socket := socketFlags(flags)
	return func(args []string) error {
		if err := cli.NoArgs(args); err != nil {
			return err
		}
		_, err := ask(socket, http.MethodPost, "/api/reload")
		return err
	}
}

func ask(socket func() (string, error), method, path string) ([]byte, error) {
	at, err := socket()
	if err != nil {
		return nil, err
	}
	return status.Ask(at, method, path)
}
