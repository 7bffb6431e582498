package cli

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/olsrd/olsrd/internal/status"
)

// client is the options that find the running daemon.
type client struct {
	socket   string
	settings settingsOptions
}

func (c *client) declare(cmd *cobra.Command) {
	cmd.Flags().StringVar(&c.socket, "socket", "",
		"the daemon's control socket, if its `path` is not that of the settings")
	c.settings.declare(cmd)
}

// socketPath prefers the command line to the environment, and that to the default settings.
func (c *client) socketPath(cmd *cobra.Command) (string, error) {
	if c.socket != "" {
		return c.socket, nil
	}
	if path := os.Getenv("OLSRD_SOCKET"); path != "" && !c.settings.given() {
		return path, nil
	}
	return c.settings.source(cmd, nil).Socket()
}

// ask sends the daemon an HTTP request, and returns the body of its reply.
func (c *client) ask(cmd *cobra.Command, method, path string) ([]byte, error) {
	socket, err := c.socketPath(cmd)
	if err != nil {
		return nil, err
	}
	return status.Ask(socket, method, path)
}
