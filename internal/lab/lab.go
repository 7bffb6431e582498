// Package lab is the command line of olsrlab. Nothing in it is linked into olsrd.
package lab

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/daemon/cli"
	"github.com/olsrd/olsrd/internal/daemon/command"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/testnet"
)

var program = cli.Program{
	Name: "olsrlab", Summary: "olsrlab tries olsrd out on a workstation.",
	Commands: []cli.Command{demoCommand, simCommand, scopeCommand, experimentCommand, benchCommand, scaleCommand, floodCommand, soakCommand},
}

// Main runs olsrlab. Under the name olsrd it is the daemon, so that the demo needs
// no second program.
func Main(args []string) int {
	if filepath.Base(args[0]) == "olsrd" {
		return command.Program.Main(args[1:])
	}
	return program.Main(args[1:])
}

// withMesh builds a mesh of namespaces for use, and cleans up after it, also on a
// signal, which ends the context.
func withMesh(g *netgraph.Graph, ipv6 bool, use func(context.Context, *testnet.Mesh) error) error {
	ctx, stop := signal.NotifyContext(context.Background(), unix.SIGINT, unix.SIGTERM, unix.SIGHUP, unix.SIGPIPE)
	defer stop()
	mesh, err := testnet.New(g, ipv6)
	if err != nil {
		return err
	}
	defer mesh.Close()
	if os.Getenv("OLSRD") == "" {
		self, err := os.Executable()
		if err != nil {
			return err
		}
		link := filepath.Join(mesh.Dir, "olsrd")
		if err := errors.Join(os.Symlink(self, link), os.Setenv("OLSRD", link)); err != nil {
			return err
		}
		defer os.Unsetenv("OLSRD")
	}
	return use(ctx, mesh)
}

// isolate moves the program into a network namespace of its own. It returns nil
// only there.
func isolate() error {
	if testnet.Inside() {
		return nil
	}
	code, err := testnet.Reexec()
	if err == nil {
		os.Exit(code)
	}
	return err
}

var errInterrupted = errors.New("interrupted")

// await polls a condition.
func await(ctx context.Context, limit time.Duration, holds func() bool) (bool, error) {
	for end := time.Now().Add(limit); !holds(); {
		if time.Now().After(end) {
			return false, nil
		}
		select {
		case <-ctx.Done():
			return false, errInterrupted
		case <-time.After(20 * time.Millisecond):
		}
	}
	return true, nil
}

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return errInterrupted
	case <-time.After(d):
		return nil
	}
}
