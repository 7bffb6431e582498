package lab

import (
	"context"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/olsrd/olsrd/internal/daemon/cli"
	"github.com/olsrd/olsrd/internal/lab/experiment"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/phantom"
	"github.com/olsrd/olsrd/internal/lab/report"
	"github.com/olsrd/olsrd/internal/lab/testnet"
)

func scaleCommand() *cobra.Command {
	var s scale
	var output outputOptions
	cmd := &cobra.Command{
		Use:   "scale [OPTIONS] [DAEMON...]",
		Short: "measure one real daemon in a large mesh that exists only as packets",
		Long: `Measure one real daemon in a large mesh that exists only as packets.

Two made-up neighbours tell the daemon of a Gabriel graph, twice, at 100 packets a second.
Then far TCs move one route back and forth, 3 s apart. The time runs from sending a TC to
the kernel's report of the route. The CPU is all that the daemon uses from the first TC on.
A DAEMON is as in olsrlab bench, but not babeld.`,
		Example: "  olsrlab scale --routers 2500 ours olsr.org",
		RunE:    output.writing(s.run),
	}
	output.declare(cmd)
	flags := cmd.Flags()
	flags.Uint64Var(&s.seed, "seed", 1, "the `number` that picks the graph")
	flags.IntVar(&s.routers, "routers", 2500, "the `number` of routers")
	flags.IntVar(&s.changes, "changes", 10, "the `number` of changes")
	flags.BoolVar(&s.ours, "ours", false, "let the made-up routers send our extensions")
	return cmd
}

const (
	// linkWarmUp is long because the stock daemons are slow to trust a link.
	linkWarmUp = 20 * time.Second
	// packetGap gives the 100 packets a second that the help speaks of.
	packetGap = 10 * time.Millisecond
	// roundGap and changeGap let the daemon finish with one input before it gets the next.
	roundGap  = 2 * time.Second
	changeGap = 3 * time.Second
)

// scale is the options of olsrlab scale.
type scale struct {
	seed             uint64
	routers, changes int
	ours             bool
}

func (s *scale) run(specs []string) (*report.Report, error) {
	if !within(s.routers, 8, 20000) || s.changes < 1 {
		return nil, cli.Usagef("--routers is from 8 to 20000, and --changes at least 1")
	}
	if err := isolate(); err != nil {
		return nil, err
	}
	fork := netgraph.New(3, [2]int{phantom.Real, phantom.Gate}, [2]int{phantom.Real, phantom.Bypass})
	table := report.NewTable("daemons", "", "daemon change_median_ms change_most_ms cpu_ms rss_mib")
	return measureEach(table, specs, fork, s.measure)
}

func (s *scale) measure(ctx context.Context, mesh *testnet.Mesh, d testnet.Daemon) ([]report.Cell, error) {
	cfg, port, err := dialectOf(d)
	if err != nil {
		return nil, err
	}
	neighbors, err := newPhantoms(phantom.NewMesh(cfg, s.routers, s.ours, s.seed), mesh, port)
	if err != nil {
		return nil, err
	}
	node := mesh.Nodes[phantom.Real]
	routes, err := followRoutes(node)
	if err != nil {
		return nil, err
	}
	if err := startForwarding(node, d); err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	go neighbors.sendHellos(ctx)
	if err := pause(ctx, linkWarmUp); err != nil {
		return nil, err
	}

	cpuBefore, _, err := node.Usage()
	if err != nil {
		return nil, err
	}
	if err := s.advertiseMesh(ctx, neighbors, routes); err != nil {
		return nil, err
	}
	var millis []float64
	for range s.changes {
		took, err := timeChange(ctx, neighbors, routes)
		if err != nil {
			return nil, err
		}
		millis = append(millis, milliseconds(took))
	}
	cpuAfter, kib, err := node.Usage()
	fmt.Fprintf(os.Stderr, "each change, in ms: %.1f\n", millis)
	return []report.Cell{
		report.Number(experiment.Median(millis), 1),
		report.Number(slices.Max(millis), 1),
		report.Number(milliseconds(cpuAfter-cpuBefore), 0),
		report.Number(mebibytes(kib), 1),
	}, err
}

// advertiseMesh sends every TC twice, since stock olsrd uses a link only after the second.
func (s *scale) advertiseMesh(ctx context.Context, neighbors *phantoms, routes *kernelRoutes) error {
	for _, news := range []bool{true, false} {
		for _, messages := range neighbors.adverts(news) {
			if _, err := neighbors.relay(messages); err != nil {
				return err
			}
			if err := pause(ctx, packetGap); err != nil {
				return err
			}
		}
		if err := pause(ctx, roundGap); err != nil {
			return err
		}
	}
	// The real router and its two neighbours need no route through a gateway.
	remote := s.routers - 3
	_, err := routes.await(ctx, "the whole mesh", func(via nextHops) bool { return len(via) >= remote })
	return err
}

// timeChange returns the time from a TC that moves one route to the kernel's report of it.
func timeChange(ctx context.Context, neighbors *phantoms, routes *kernelRoutes) (time.Duration, error) {
	message, destination, gateway := neighbors.change()
	if err := pause(ctx, changeGap); err != nil {
		return 0, err
	}
	sent, err := neighbors.relay(message)
	if err != nil {
		return 0, err
	}
	moved := func(via nextHops) bool { return via[destination] == gateway }
	installed, err := routes.await(ctx, "the changed route", moved)
	return installed.Sub(sent), err
}
