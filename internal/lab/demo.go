package lab

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/olsrd/olsrd/internal/config"
	"github.com/olsrd/olsrd/internal/daemon/cli"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/testnet"
	"github.com/olsrd/olsrd/internal/router"
)

func demoCommand() *cobra.Command {
	var d demo
	cmd := &cobra.Command{
		Use:   "demo [--topology SPEC] [--stay]",
		Short: "run real daemons in network namespaces, cut a link, and watch the repair",
		Long: `Run real daemons in network namespaces, cut a link, and watch the repair.

It needs root or user namespaces, and leaves the host's network alone.
A topology is ` + netgraph.Specs + ".",
		Args: cli.NoArgs,
		RunE: func(*cobra.Command, []string) error { return d.run() },
	}
	flags := cmd.Flags()
	flags.StringVar(&d.topology, "topology", "ring:6", "the mesh, as a `spec`")
	flags.Uint64Var(&d.seed, "seed", 1, "places the nodes of a random topology, by this `number`")
	flags.BoolVar(&d.stay, "stay", false, "keep the mesh up and take commands, instead of cutting a link")
	flags.StringArrayVar(&d.sets, "set", nil, "a setting for every daemon, as `key=value`; may be repeated")
	return cmd
}

type demo struct {
	topology string
	seed     uint64
	sets     []string
	stay     bool

	*testnet.Mesh
	graph *netgraph.Graph
	ipv6  bool
}

func (d *demo) run() (err error) {
	d.graph, err = netgraph.Load(d.topology, d.seed)
	if err != nil {
		return err
	}
	cfg, err := config.Source{Sets: d.sets}.Load()
	if err != nil {
		return err
	}
	d.ipv6 = cfg.Family == router.IPv6
	if err := isolate(); err != nil {
		return err
	}
	d.graph.WriteNotes(os.Stderr)
	if err := withMesh(d.graph, true, d.play); err != nil && !errors.Is(err, errInterrupted) {
		return err
	}
	fmt.Println("The mesh is gone; nothing is left behind.")
	return nil
}

func (d *demo) play(ctx context.Context, mesh *testnet.Mesh) error {
	d.Mesh = mesh
	fmt.Printf("Starting %d routers with %d links, each in a network namespace of its own.\n",
		len(d.Nodes), len(d.graph.Links))
	for _, n := range d.Nodes {
		if err := d.start(n); err != nil {
			return err
		}
	}
	hops := netgraph.Hops(d.Adjacency(), 0)
	far := slices.Index(hops, slices.Max(hops))
	took, err := d.awaitDelivery(ctx, d.Nodes[0], d.Nodes[far])
	if err != nil {
		return err
	}
	fmt.Printf("After %.1f s, packets get from router 0 to router %d, %d hops away, and back.\n",
		took.Seconds(), far, hops[far])
	// The other routes may be a moment behind this one.
	if err := pause(ctx, time.Second); err != nil {
		return err
	}
	if d.stay {
		return d.explore(ctx)
	}
	return d.cutAndRepair(ctx)
}

func (d *demo) start(n *testnet.Node) error {
	return n.Start(testnet.Daemon{Kind: testnet.Ours, Settings: d.sets})
}

// awaitDelivery returns how long it takes until a ping is answered. It gives up at once
// if the sender's daemon ends.
func (d *demo) awaitDelivery(ctx context.Context, from, to *testnet.Node) (time.Duration, error) {
	const pingTimeout = 50 * time.Millisecond
	start := time.Now()
	target := to.Addr(d.ipv6)
	inTime, err := await(ctx, time.Minute, func() bool {
		if !from.Running() {
			return true
		}
		if !from.Routed(target) {
			return false
		}
		return from.Ping(target, pingTimeout)
	})
	if err != nil {
		return 0, err
	}
	if !inTime || !from.Running() {
		return 0, fmt.Errorf("no packet gets from router %d to router %d; the first one's log:\n%s",
			from.ID, to.ID, from.Log())
	}
	return time.Since(start), nil
}

func (d *demo) show(n *testnet.Node, args ...string) error {
	cmd := exec.Command(os.Getenv("OLSRD"), slices.Concat([]string{"show"}, args, []string{"--socket", n.Socket()})...)
	output, err := cmd.CombinedOutput()
	fmt.Printf("\nrouter %d$ olsrd show %s\n%s\n", n.ID, strings.Join(args, " "), output)
	return err
}

func (d *demo) cutAndRepair(ctx context.Context) error {
	redundant := d.graph.Redundant()
	if len(redundant) == 0 {
		fmt.Println("This mesh has no link that it could do without, so none is cut.")
		return d.show(d.Nodes[0], "routes")
	}
	a := d.Nodes[redundant[0].A]
	b := d.Nodes[redundant[0].B]
	if err := d.show(a, "routes"); err != nil {
		return err
	}
	if err := d.SetLink(a.ID, b.ID, false); err != nil {
		return err
	}
	fmt.Printf("The link between routers %d and %d goes silent. Neither is told.\n", a.ID, b.ID)
	took, err := d.awaitDelivery(ctx, a, b)
	if err != nil {
		return err
	}
	fmt.Printf("Repaired after %.1f s: their packets now take another way.\n", took.Seconds())
	if err := pause(ctx, 500*time.Millisecond); err != nil {
		return err
	}
	return d.show(a, "routes")
}
