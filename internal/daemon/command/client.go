package command

import (
	"flag"
	"fmt"
	"net/http"
	"net/netip"
	"os"
	"slices"
	"strings"

	"github.com/olsrd/olsrd/internal/daemon/cli"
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

func topicNames() (names []string) {
	for _, t := range status.Topics {
		names = append(names, t.Name)
	}
	return names
}

func topicHelp() string {
	var text strings.Builder
	text.WriteString("Topics:")
	for _, t := range status.Topics {
		fmt.Fprintf(&text, "\n  %-10s %s", t.Name, t.Summary)
	}
	return text.String() + "\n\n`olsrd show routes ADDRESS` explains the path to an address, hop by hop.\nThe variable OLSRD_SOCKET names the control socket when no option does."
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
		topic := status.Topics[i]
		path := "/api/" + name
		args = args[1:]
		if name == "routes" && len(args) > 0 {
			to, err := netip.ParseAddr(args[0])
			if err != nil {
				return cli.Usagef("%q is no IP address", args[0])
			}
			topic = status.PathTopic
			path = "/api/path?to=" + to.WithZone("").String()
			args = args[1:]
		}
		if err := cli.NoArgs(args); err != nil {
			return err
		}
		reply, err := ask(socket, http.MethodGet, path)
		if err != nil {
			return err
		}
		return topic.Show(os.Stdout, reply, *asJSON)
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
