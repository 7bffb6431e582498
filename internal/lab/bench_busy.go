package lab

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/testnet"
)

const busyHelp = `Cuts under traffic

--busy-cuts silences a link on the present path of a flow of pings, and --power-cuts all
links of a relay on it, while its daemon runs on. Only those with a detour are taken. The
flow is that of --ping, or joins two routers that are far apart, and has 100 pings a second
unless it names an interval. After --settle, each cut is: --calm, a random wait of up to 4 s,
silence until 3 s after the flow is back, and --heal. Link conditions apply.

A daemon may penalise a link that fails again, so what has not yet failed is preferred.
On a short path, make one cut on each of several fresh meshes, with --runs. With --loss,
keep the path short: over many lossy hops, the flow has long gaps without any cut.

  bytes_per_router_s, cpu_ms_per_router_s, rss_mib, pings_lost_percent
                      in the calm before a cut; the median over the cuts
  link_bytes_s        likewise, the control bytes that both ends sent over the link that
                      was then cut, or that led into the relay, broadcasts included
  gap_median_s, gap_longest_s
                      a cut's gap is its longest run of lost pings
  cuts, unrepaired    a flow that is not back within --limit counts with the gap so far`

// busyPingInterval is the resolution of a gap.
const busyPingInterval = 10 * time.Millisecond

// busyCuts is the options of olsrlab bench that break the path of a flow.
type busyCuts struct {
	// links and power are the numbers of cuts of each kind. One of them is 0.
	links, power int
	relay        *chosenRelay // nil for any
}

// chosenRelay is the value of --relay.
type chosenRelay struct {
	router int
	// spec is its DAEMON, or empty if it runs the same as the others.
	spec string
}

func (c *busyCuts) declare(flags *pflag.FlagSet) {
	flags.IntVar(&c.links, "busy-cuts", 0, "the `number` of times to silence a link under a flow of pings")
	flags.IntVar(&c.power, "power-cuts", 0, "the `number` of times to silence a relay under a flow of pings")
	flags.Func("relay", "the `router[,DAEMON]` that --power-cuts silences, and what it runs in every mesh", c.setRelay)
}

func (c *busyCuts) count() int { return c.links + c.power }

func (c *busyCuts) setRelay(text string) error {
	number, spec, hasDaemon := strings.Cut(text, ",")
	router, err := strconv.Atoi(number)
	if err != nil || router < 0 || hasDaemon && spec == "" || strings.Contains(spec, "+") {
		return errors.New("give the number of a router, and at most one daemon, such as 1 or 1,olsr.org")
	}
	c.relay = &chosenRelay{router: router, spec: spec}
	return nil
}

// flowIn returns the flow to break in a graph. given is that of --ping, or nil.
func (c *busyCuts) flowIn(g *netgraph.Graph, given *pingFlow) (*pingFlow, error) {
	if c.relay != nil && c.relay.router >= g.Len() {
		return nil, fmt.Errorf("--relay: the topology has no router %d; its routers are 0 to %d", c.relay.router, g.Len()-1)
	}
	part := "link"
	if c.power > 0 {
		part = "relay"
	}
	if given == nil {
		ends, found := c.farthestEnds(g)
		if !found {
			return nil, fmt.Errorf("the topology has no %s with a detour", part)
		}
		return &pingFlow{routerPair: ends, size: defaultPingSize}, nil
	}
	if !c.canBreak(g, given.routerPair) {
		return nil, fmt.Errorf("the path from %d to %d has no such %s with a detour", given.from, given.to, part)
	}
	return given, nil
}

// relayDaemon returns what --relay runs, or nil if that is nothing special.
func (c *busyCuts) relayDaemon() (*testnet.Daemon, error) {
	if c.relay == nil || c.relay.spec == "" {
		return nil, nil
	}
	daemons, err := parseDaemons(c.relay.spec)
	if err != nil {
		return nil, err
	}
	return &daemons[0], nil
}
