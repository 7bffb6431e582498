package lab

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/testnet"
)

const scenarioHelp = `Link conditions

With --link, --later-link, --channel, --later-channel, --ping, --bulk, --stall, --arp,
--networks or --lead-in, this program relays the frames itself, and needs /dev/net/tun.
A run is then: the cold start (at most --limit), --settle, the onset of all that comes
later, --lead-in, and the --idle window. Routers are numbered from 0.

--link and --later-link take links (1-2) or directions (1to2), or none for every link,
and then keys. Each direction has a queue and random losses of its own.

  delay=TIME,jitter=TIME      a frame takes the delay, and up to the jitter more
  reorder=true                jitter lets frames overtake each other
  rate=BITS,queue=TIME        as 20k or 1M; a frame that would wait longer (1s) is dropped
  overhead=BYTES              what each frame takes of the rate beyond its own bytes
  loss=PERCENT                of all frames, in place of --loss
  broadcast-loss=PERCENT      on top of that; likewise unicast-loss and arp-loss
  burst=TIME,burst-gap=TIME,burst-loss=PERCENT
                              further loss in bursts, with these mean lengths and gaps
  outage=TIME,period=TIME     silence at the start of every period
  max-size=BYTES              larger frames vanish; 0 for no limit

--channel and --later-channel take rate, queue and overhead. All routers share that
channel, in range or not, without collisions.

  --ping 0to3[,interval=100ms][,size=32]             size is the payload in bytes
  --bulk 0to3,rate=BITS[,length=TIME[,period=TIME]]  without a length, all the time
  --stall ROUTER,length=TIME[,period=TIME]

--bulk and --stall act from the onset through the window: for their length at the start
of every period, or once without a period.

The result gains these columns, for the idle window:

  channel_percent     the airtime that control frames ask for, which can be over 100
  pings_lost_percent, longest_gap_s, rtt_median_ms
                      of --ping; a gap is a run of lost pings
  routes_withdrawn    routes to routers that were gone for 50 ms or more
  next_hop_changes    routes to routers that got other next hops
  routes_missing      routes to routers and --networks that are lacking at its end
  relay_late_ms       the most that this program fell behind, from the window on;
                      distrust a result that so much more delay could have changed

Control frames, also in bytes_per_router_s, are all but --ping, --bulk and ICMP errors.
So ICMP echoes count, and all ARP, even that for the next hops of --ping and --bulk.`

// The defaults of --ping.
const (
	defaultPingInterval = 100 * time.Millisecond
	defaultPingSize     = 32
)

// scenario is the options of olsrlab bench that need a relay.
type scenario struct {
	options *pflag.FlagSet

	fromStart, later conditions
	leadIn           time.Duration
	arp              arpMode
	networks         int
	ping             *pingFlow // nil for none
	bulks            []bulkFlow
	stalls           []stall
}

// arpMode is what is done to the routers' neighbour tables.
type arpMode string

const (
	arpDynamic arpMode = "dynamic"
	arpStatic  arpMode = "static"
	arpFlush   arpMode = "flush"
)

type pingFlow struct {
	routerPair
	// interval is 0 unless it was given, since the default depends on what is measured.
	interval time.Duration
	size     int
}

type bulkFlow struct {
	routerPair
	dutyCycle
	bitRate float64
}

type stall struct {
	router int
	dutyCycle
}

// dutyCycle is when something happens: for length in every period, or once if that is 0.
type dutyCycle struct{ length, period time.Duration }

func (s *scenario) declare(command *pflag.FlagSet) {
	flags := pflag.NewFlagSet("scenario", pflag.ContinueOnError)
	flags.Func("link", "the `conditions` of links from the start; may be repeated", s.fromStart.addLink)
	flags.Func("later-link", "the `conditions` of links from the onset; may be repeated", s.later.addLink)
	flags.Func("channel", "the `capacity` of a shared channel from the start", s.fromStart.setChannel)
	flags.Func("later-channel", "the `capacity` of a shared channel from the onset", s.later.setChannel)
	flags.DurationVar(&s.leadIn, "lead-in", 0, "the `time` between the onset and the idle window")
	flags.Func("arp", "the `mode` of ARP: dynamic (the default), static, or flush at the onset", s.setARP)
	flags.IntVar(&s.networks, "networks", 0, "the `number` of networks that each router announces")
	flags.Func("ping", "measure a `flow` of UDP echoes", s.setPing)
	flags.Func("bulk", "send a `flow` of UDP that does not slow down; may be repeated", s.addBulk)
	flags.Func("stall", "stop the daemon of a `router` with SIGSTOP for a time; may be repeated", s.addStall)
	command.AddFlagSet(flags)
	s.options = flags
}

// given reports whether any of the options was used.
func (s *scenario) given() (given bool) {
	s.options.VisitAll(func(f *pflag.Flag) { given = given || f.Changed })
	return given
}

func (s *scenario) setARP(text string) error {
	switch mode := arpMode(text); mode {
	case arpDynamic, arpStatic, arpFlush:
		s.arp = mode
		return nil
	default:
		return errors.New("use dynamic, static or flush")
	}
}

// parseFlow reads the ends of a flow, and returns the words that follow them.
func parseFlow(text string) (routerPair, []string, error) {
	words := strings.Split(text, ",")
	ends, ok := parsePair(words[0], "to")
	if !ok {
		return ends, nil, errors.New("begin with two different routers, such as 0to3")
	}
	return ends, words[1:], nil
}

func (s *scenario) setPing(text string) error {
	if s.ping != nil {
		return errors.New("there can be only one flow of pings")
	}
	ends, words, err := parseFlow(text)
	if err != nil {
		return err
	}
	s.ping = &pingFlow{routerPair: ends, size: defaultPingSize}
	return setKeys(words, []key{
		{name: "interval", set: setTime(&s.ping.interval, shortestSpell)},
		{name: "size", set: setBytes(&s.ping.size, testnet.MinPingSize, testnet.MaxPingSize)},
	})
}

// parse reads words that may also have other keys.
func (d *dutyCycle) parse(words []string, others ...key) error {
	err := setKeys(words, append(others,
		key{name: "length", set: setTime(&d.length, shortestSpell)},
		key{name: "period", set: setTime(&d.period, shortestSpell), needs: "length"},
	))
	if err == nil && d.period > 0 && d.length >= d.period {
		return errors.New("length must be shorter than period")
	}
	return err
}

func (s *scenario) addBulk(text string) error {
	ends, words, err := parseFlow(text)
	if err != nil {
		return err
	}
	flow := bulkFlow{routerPair: ends, dutyCycle: dutyCycle{length: maxKeyTime}}
	if err := flow.parse(words, key{name: "rate", set: setBitRate(&flow.bitRate)}); err != nil {
		return err
	}
	if flow.bitRate == 0 {
		return errors.New("give a rate, such as rate=3M")
	}
	s.bulks = append(s.bulks, flow)
	return nil
}

func (s *scenario) addStall(text string) error {
	words := strings.Split(text, ",")
	router, err := strconv.Atoi(words[0])
	if err != nil || router < 0 {
		return errors.New("begin with the number of a router")
	}
	added := stall{router: router}
	if err := added.parse(words[1:]); err != nil {
		return err
	}
	if added.length == 0 {
		return errors.New("give a length, such as length=3s")
	}
	for _, other := range s.stalls {
		if other.router == router {
			return fmt.Errorf("router %d has a --stall already", router)
		}
	}
	s.stalls = append(s.stalls, added)
	return nil
}

// check returns an error if the options do not fit the graph, or the length of the idle window.
func (s *scenario) check(graph *netgraph.Graph, idle time.Duration) error {
	if idle <= 0 || s.leadIn < 0 {
		return errors.New("--idle must be above 0, and --lead-in cannot be negative")
	}
	if most := min(maxNetworks/graph.Len(), maxNetworksEach); !within(s.networks, 0, most) {
		return fmt.Errorf("--networks is from 0 to %d for this topology", most)
	}
	if highest := s.highestRouter(); highest >= graph.Len() {
		return fmt.Errorf("the topology has no router %d; its routers are 0 to %d", highest, graph.Len()-1)
	}
	return cmp.Or(s.fromStart.check(graph), s.later.check(graph))
}

// highestRouter returns the highest number that a flow or a stall names.
func (s *scenario) highestRouter() (highest int) {
	if s.ping != nil {
		highest = max(s.ping.from, s.ping.to)
	}
	for _, flow := range s.bulks {
		highest = max(highest, flow.from, flow.to)
	}
	for _, stalled := range s.stalls {
		highest = max(highest, stalled.router)
	}
	return highest
}
