package lab

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"path/filepath"

	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/testnet"
)

// withMesh builds a mesh of namespaces for use, and cleans up after it, also on a
// signal, which ends the context.
func withMesh(g *netgraph.Graph, ipv6 bool, use func(context.Context, *testnet.Mesh) error) error {
	return withBuiltMesh(func() (*testnet.Mesh, error) { return testnet.New(g, ipv6) }, use)
}

// withBuiltMesh is withMesh for any kind of mesh.
func withBuiltMesh(build func() (*testnet.Mesh, error), use func(context.Context, *testnet.Mesh) error) error {
	ctx, stop := signal.NotifyContext(context.Background(), unix.SIGINT, unix.SIGTERM, unix.SIGHUP, unix.SIGPIPE)
	defer stop()
	mesh, err := build()
	if err != nil {
		return err
	}
	defer mesh.Close()
	if os.Getenv("OLSRD") == "" {
		if err := serveAsDaemon(mesh.Dir); err != nil {
			return err
		}
		defer os.Unsetenv("OLSRD")
	}
	return use(ctx, mesh)
}

// serveAsDaemon points $OLSRD at this program, by a link in dir that has the daemon's name.
func serveAsDaemon(dir string) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	link := filepath.Join(dir, "olsrd")
	return errors.Join(os.Symlink(self, link), os.Setenv("OLSRD", link))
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

// startForwarding starts a daemon on a node that forwards, which not every stock daemon sees to.
func startForwarding(n *testnet.Node, d testnet.Daemon) error {
	if err := n.SetSysctl("net/ipv4/ip_forward", "1"); err != nil {
		return err
	}
	return n.Start(d)
}
