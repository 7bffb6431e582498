package testnet

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/netip"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/lab/walk"
	"github.com/olsrd/olsrd/internal/status"
)

// Churn cuts links, and restarts and reloads our daemons, one thing in each interval,
// until ctx ends. It leaves the mesh as it found it, and returns how much it has done.
// Nodes with an even number are never restarted, so that a leak would show.
func (m *Mesh) Churn(ctx context.Context, d Daemon, random *rand.Rand, interval time.Duration) (faults int, err error) {
	adjacent := m.Adjacency()
	undo := nothingToUndo
	for ; err == nil && ctx.Err() == nil; faults++ {
		// Each fault is undone after the next has begun, so that they overlap.
		undoPrevious := undo
		undo, err = m.injectFault(d, random, adjacent, faults)
		time.Sleep(interval / 2)
		err = cmp.Or(err, undoPrevious())
		time.Sleep(interval / 2)
	}
	return faults, cmp.Or(err, undo())
}

func nothingToUndo() error { return nil }

type fault int

const (
	restartDaemon fault = iota
	announceNetwork
	cutLink
)

var (
	// faultMix makes half of all faults cuts.
	faultMix    = []fault{restartDaemon, announceNetwork, cutLink, cutLink}
	stopSignals = []unix.Signal{unix.SIGTERM, unix.SIGUSR2, unix.SIGKILL}
)

// injectFault does something to a random node. The serial number makes each announced network a new one.
func (m *Mesh) injectFault(d Daemon, random *rand.Rand, adjacent [][]int, serial int) (undo func() error, err error) {
	n := m.Nodes[random.IntN(len(m.Nodes))]
	kind := faultMix[random.IntN(len(faultMix))]
	if kind == restartDaemon && n.ID%2 == 0 {
		kind = announceNetwork
	}
	switch kind {
	case restartDaemon:
		return nothingToUndo, n.restart(d, stopSignals[random.IntN(len(stopSignals))])
	case announceNetwork:
		network := netip.AddrFrom4([4]byte{10, 79, byte(serial >> 8), byte(serial)})
		err = n.reload(fmt.Sprintf("announce.networks = ['%v/32']\n", network) + d.File)
		return func() error { return n.reload(d.File) }, err
	default:
		other := adjacent[n.ID][random.IntN(len(adjacent[n.ID]))]
		err = m.SetLink(n.ID, other, false)
		return func() error { return m.SetLink(n.ID, other, true) }, err
	}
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

func (n *Node) reload(file string) error {
	if err := os.WriteFile(n.Path("toml"), []byte(file), 0o644); err != nil {
		return err
	}
	_, err := status.Ask(n.Socket(), http.MethodPost, "/api/reload")
	return err
}

// WrongRoutes is walk.WrongRoutes for the kernels' IPv4 routes of a protocol number.
func (m *Mesh) WrongRoutes(protocol int) (wrong int, err error) {
	routers := make([]walk.Router, len(m.Nodes))
	for _, n := range m.Nodes {
		routers[n.ID], err = n.describe(protocol)
		if err != nil {
			return 0, err
		}
	}
	return walk.WrongRoutes(m.Adjacency(), routers), nil
}

func (n *Node) describe(protocol int) (walk.Router, error) {
	described := walk.Router{Addr: n.IPv4, Table: walk.Table{}, Costs: map[netip.Addr]float64{}}
	routes, err := n.Routes(protocol)
	if err != nil {
		return described, err
	}
	for _, r := range routes {
		to := kernel.ToPrefix(r.Dst)
		if !to.Addr().Is4() {
			continue
		}
		for _, h := range NextHopsOf(&r) {
			described.Table[to] = append(described.Table[to], h.Gateway)
		}
	}
	neighbors, err := Show[[]status.Neighbor](n, "neighbors")
	for _, neighbor := range neighbors {
		if neighbor.Cost != nil {
			described.Costs[neighbor.Originator] = *neighbor.Cost
		}
	}
	return described, err
}
