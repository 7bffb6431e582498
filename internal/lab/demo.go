package lab

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/olsrd/olsrd/internal/config"
	"github.com/olsrd/olsrd/internal/daemon/cli"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/testnet"
	"github.com/olsrd/olsrd/internal/router"
)

var demoCommand = cli.Command{
	Name: "demo", Args: "[--topology SPEC] [--stay]", Summary: "run real daemons in network namespaces, cut a link, and watch the repair",
	Help: "It needs root or user namespaces, and leaves the host's network alone.\nA topology is " + netgraph.Specs + ".",
	Setup: func(flags *flag.FlagSet) func([]string) error {
		var d demo
		topology := flags.String("topology", "ring:6", "the mesh, as a `spec`")
		seed := flags.Uint64("seed", 1, "places the nodes of a random topology, by this `number`")
		flags.BoolVar(&d.stay, "stay", false, "keep the mesh up and take commands, instead of cutting a link")
		flags.Var(&d.sets, "set", "a setting for every daemon, as `key=value`; may be repeated")
		return func(args []string) error {
			g, err := netgraph.Load(*topology, *seed)
			err = cmp.Or(cli.NoArgs(args), err)
			if err != nil {
				return err
			}
			cfg, err := config.Source{Sets: d.sets}.Load()
			if err != nil {
				return err
			}
			if err := isolate(); err != nil {
				return err
			}
			d.graph = g
			d.ipv6 = cfg.Family == router.IPv6
			err = withMesh(g, true, d.run)
			if err == nil || errors.Is(err, errInterrupted) {
				fmt.Println("The mesh is gone; nothing is left behind.")
				return nil
			}
			return err
		}
	},
}

type demo struct {
	*testnet.Mesh
	graph *netgraph.Graph
	sets  cli.List
	stay  bool
	ipv6  bool
}

func (d *demo) run(ctx context.Context, mesh *testnet.Mesh) error {
	d.Mesh = mesh
	fmt.Printf("Starting %d routers with %d links, each in a network namespace of its own.\n", len(d.Nodes), len(d.graph.Links))
	for _, n := range d.Nodes {
		if err := d.start(n); err != nil {
			return err
		}
	}
	hops := netgraph.Hops(d.Adjacency(), 0)
	far := slices.Index(hops, slices.Max(hops))
	took, err := d.awaitDelivery(ctx, 0, far)
	if err != nil {
		return err
	}
	fmt.Printf("After %.1f s, packets get from router 0 to router %d, %d hops away, and back.\n", took.Seconds(), far, hops[far])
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

func (d *demo) awaitDelivery(ctx context.Context, from, to int) (time.Duration, error) {
	start := time.Now()
	delivered, err := await(ctx, time.Minute, func() bool {
		return !d.Nodes[from].Running() || d.Nodes[from].Routed(d.Nodes[to].Addr(d.ipv6)) && d.Nodes[from].Ping(d.Nodes[to].Addr(d.ipv6), 50*time.Millisecond)
	})
	if err == nil && (!delivered || !d.Nodes[from].Running()) {
		err = fmt.Errorf("no packet gets from router %d to router %d; the first one's log:\n%s", from, to, d.Nodes[from].Log())
	}
	return time.Since(start), err
}

func (d *demo) show(node int, args ...string) error {
	cmd := exec.Command(os.Getenv("OLSRD"), slices.Concat([]string{"show"}, args, []string{"--socket", d.Nodes[node].Socket()})...)
	output, err := cmd.CombinedOutput()
	fmt.Printf("\nrouter %d$ olsrd show %s\n%s\n", node, strings.Join(args, " "), output)
	return err
}

func (d *demo) cutAndRepair(ctx context.Context) error {
	redundant := d.graph.Redundant()
	if len(redundant) == 0 {
		fmt.Println("This mesh has no link that it could do without, so none is cut.")
		return d.show(0, "routes")
	}
	a := redundant[0].A
	b := redundant[0].B
	if err := cmp.Or(d.show(a, "routes"), d.SetLink(a, b, false)); err != nil {
		return err
	}
	fmt.Printf("The link between routers %d and %d goes silent. Neither is told.\n", a, b)
	took, err := d.awaitDelivery(ctx, a, b)
	if err != nil {
		return err
	}
	fmt.Printf("Repaired after %.1f s: their packets now take another way.\n", took.Seconds())
	return cmp.Or(pause(ctx, 500*time.Millisecond), d.show(a, "routes"))
}

const exploreHelp = `Commands, where A and B are routers from 0 to %d:
  show A [TOPIC] [--json]   status, links, neighbors, topology, routes or scopes
  ping A B                  send a packet there and back
  cut A B, join A B         put two routers out of range, or in
  kill A, start A           end a daemon with SIGKILL, or start it again
  log A                     print a daemon's log
  run A PROGRAM [ARG]...    run a program in a router's namespace
  quit                      clean up; Ctrl-C does the same
From another terminal: %s show routes --socket %s
`

func (d *demo) explore(ctx context.Context) error {
	fmt.Printf(exploreHelp, len(d.Nodes)-1, os.Getenv("OLSRD"), d.Nodes[0].Socket())
	lines := make(chan string)
	go func() { // without input, the mesh stays up until a signal
		for input := bufio.NewScanner(os.Stdin); input.Scan(); {
			lines <- input.Text()
		}
	}()
	for {
		fmt.Print("> ")
		select {
		case <-ctx.Done():
			fmt.Println()
			return nil
		case line := <-lines:
			words := strings.Fields(line)
			if len(words) == 1 && (words[0] == "quit" || words[0] == "exit") {
				return nil
			}
			if err := d.obey(ctx, words); err != nil {
				fmt.Println(err)
			}
		}
	}
}

func (d *demo) obey(ctx context.Context, words []string) error {
	if len(words) == 0 {
		return nil
	}
	node := func(i int) *testnet.Node {
		if i < len(words) {
			if id, err := strconv.Atoi(words[i]); err == nil && id >= 0 && id < len(d.Nodes) {
				return d.Nodes[id]
			}
		}
		return nil
	}
	switch verb, a, b := words[0], node(1), node(2); {
	case a != nil && verb == "show":
		_ = d.show(a.ID, words[2:]...) // its output tells of a failure
	case a != nil && verb == "kill":
		a.Kill()
	case a != nil && verb == "start":
		return d.start(a)
	case a != nil && verb == "log":
		fmt.Print(a.Log())
	case a != nil && verb == "run" && len(words) > 2:
		cmd := exec.CommandContext(ctx, words[2], words[3:]...)
		cmd.Stdout = os.Stdout
		cmd.Stderr = os.Stderr
		return a.Do(cmd.Run)
	case a != nil && b != nil && (verb == "cut" || verb == "join"):
		return d.SetLink(a.ID, b.ID, verb == "join")
	case a != nil && b != nil && verb == "ping":
		fmt.Println(map[bool]string{true: "delivered", false: "lost"}[a.Ping(b.Addr(d.ipv6), time.Second)])
	default:
		fmt.Printf(exploreHelp, len(d.Nodes)-1, os.Getenv("OLSRD"), d.Nodes[0].Socket())
	}
	return nil
}
