package testnet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/netip"
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/lab/walk"
	"github.com/olsrd/olsrd/internal/status"
)

// PollStatus asks each of the nodes' daemons for one kind of reply after another, until ctx ends.
func PollStatus(ctx context.Context, interval time.Duration, nodes ...*Node) {
	paths := strings.Fields("/metrics /api/status /api/links /api/neighbors /api/topology /api/routes /api/scopes /api/netjson")
	for round := 0; ctx.Err() == nil; round++ {
		for _, n := range nodes {
			_, _ = status.Ask(n.Socket(), http.MethodGet, paths[(round+n.ID)%len(paths)]) // the daemon may be restarting
		}
		time.Sleep(interval)
	}
}

// Churn cuts links, and restarts and reloads our daemons, one thing in each interval,
// until ctx ends. It leaves the mesh as it found it, and returns how much it has done.
// Nodes with an even number are never restarted, so that a leak would show.
func (m *Mesh) Churn(ctx context.Context, d Daemon, random *rand.Rand, interval time.Duration) (faults int, err error) {
	adjacent := m.Adjacency()
	undo := func() error { return nil }
	for ; err == nil && ctx.Err() == nil; faults++ {
		last := undo
		n := m.Nodes[random.IntN(len(m.Nodes))]
		undo = func() error { return nil }
		switch kind := random.IntN(4); {
		case kind == 0 && n.ID%2 == 1:
			err = n.restart(d, []unix.Signal{unix.SIGTERM, unix.SIGUSR2, unix.SIGKILL}[random.IntN(3)])
		case kind <= 1:
			err = n.reload(fmt.Sprintf("announce.networks = ['10.79.%d.%d/32']\n", faults>>8&0xff, faults&0xff) + d.File)
			undo = func() error { return n.reload(d.File) }
		default:
			other := adjacent[n.ID][random.IntN(len(adjacent[n.ID]))]
			err = m.SetLink(n.ID, other, false)
			undo = func() error { return m.SetLink(n.ID, other, true) }
		}
		time.Sleep(interval / 2)
		err = cmp.Or(err, last())
		time.Sleep(interval / 2)
	}
	return faults, cmp.Or(err, undo())
}

func (n *Node) restart(d Daemon, s unix.Signal) error {
	if !n.Running() {
		return fmt.Errorf("the daemon on node %d has ended: %s", n.ID, n.Log())
	}
	if s == unix.SIGKILL {
		n.Kill()
	} else if err := n.Stop(s); err != nil {
		return err
	}
	return cmp.Or(n.Start(d), n.AwaitReady())
}

// AwaitReady waits until our daemon answers.
func (n *Node) AwaitReady() error {
	for end := time.Now().Add(time.Minute); n.Running() && time.Now().Before(end); time.Sleep(20 * time.Millisecond) {
		if _, err := Show[status.Status](n, "status"); err == nil {
			return nil
		}
	}
	return errors.New("the daemon does not answer: " + n.Log())
}

func (n *Node) reload(file string) error {
	if err := os.WriteFile(n.Path("toml"), []byte(file), 0o644); err != nil {
		return err
	}
	_, err := status.Ask(n.Socket(), http.MethodPost, "/api/reload")
	return err
}

// WrongRoutes is walk.WrongRoutes for the kernels' IPv4 routes of a protocol number.
func (m *Mesh) WrongRoutes(protocol int) (wrong int, err error) {
	tables := make([]walk.Table, len(m.Nodes))
	for _, n := range m.Nodes {
		routes, err := n.Routes(protocol)
		if err != nil {
			return 0, err
		}
		tables[n.ID] = walk.Table{}
		for _, r := range routes {
			for _, h := range kernel.NextHopsOf(&r) {
				if to := kernel.ToPrefix(r.Dst); to.Addr().Is4() {
					tables[n.ID][to] = append(tables[n.ID][to], h.Gateway)
				}
			}
		}
	}
	return walk.WrongRoutes(m.Adjacency(), func(node int) netip.Addr { return m.Nodes[node].IPv4 }, func(node int) walk.Table { return tables[node] }), nil
}
