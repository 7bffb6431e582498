package router_test

import (
	"flag"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/olsrd/olsrd/internal/config"
	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/lab/sim"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/router"
)

var rewrite = flag.Bool("rewrite", false, "write what the routers do into the transcripts")

// TestTranscripts plays the files in testdata/transcripts, which are meant to be read. Routers are named
// A, B, C and so on. A line that begins with # is a comment, one that begins with > is a command,
// and the others are what the routers decided, with the seconds since the last thing that was done to them.
//
//	mesh TOPOLOGY [KEY=VALUE]...   start routers with these settings
//	follow ROUTERS KIND, KIND...   show these routers' events whose kind begins so
//	run DURATION                   let time pass
//	skip DURATION                  the same, and show nothing
//	cut A B, join A B              silence a link, or bring one up
//	deafen A, hear A               have a router miss every frame, or no longer
//	kill A, off A, start A         end a daemon but not its routes; cut the power; start
//	stock A                        have a router behave like a stock one from its next start
//	announce A PREFIX              give it a network
func TestTranscripts(t *testing.T) {
	t.Parallel()
	files, _ := filepath.Glob("testdata/transcripts/*.txt")
	if len(files) == 0 {
		t.Fatal("there are no transcripts")
	}
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) {
			want, err := os.ReadFile(file)
			if err != nil {
				t.Fatal(err)
			}
			got := play(t, string(want))
			if *rewrite {
				err = os.WriteFile(file, []byte(got), 0o644)
			} else if diff := cmp.Diff(strings.Split(string(want), "\n"), strings.Split(got, "\n")); diff != "" {
				err = fmt.Errorf("the routers differ from the transcript (-), which -rewrite would replace:\n%s", diff)
			}
			if err != nil {
				t.Error(err)
			}
		})
	}
}

// player carries out the commands of one transcript.
type player struct {
	*sim.Sim
	t       *testing.T
	text    strings.Builder
	isStock map[int]bool
	// The events of these routers and kinds are shown while showing is set.
	routers string
	kinds   []string
	showing bool
	actedAt mono.Time
}

func play(t *testing.T, transcript string) string {
	p := &player{t: t, isStock: map[int]bool{}}
	for line := range strings.Lines(transcript) {
		if !strings.HasPrefix(line, " ") {
			p.text.WriteString(line)
		}
		if command, ok := strings.CutPrefix(line, ">"); ok {
			words := strings.Fields(command)
			p.do(words[0], words[1:])
		}
	}
	return p.text.String()
}

func (p *player) do(verb string, args []string) {
	switch verb {
	case "mesh":
		p.startMesh(args[0], args[1:])
	case "follow":
		p.routers = args[0]
		p.kinds = strings.Split(strings.Join(args[1:], " "), ", ")
	case "run", "skip":
		d, err := time.ParseDuration(args[0])
		if err != nil {
			p.t.Fatal(err)
		}
		p.showing = verb == "run"
		p.Run(d)
	default:
		p.showing = true
		p.actedAt = p.Now()
		p.act(verb, nodeNamed(args[0]), args[len(args)-1])
	}
}

func nodeNamed(name string) int { return int(name[0] - 'A') }

func nameOf(node int) string { return string(rune('A' + node)) }

func (p *player) act(verb string, node int, lastArg string) {
	switch verb {
	case "cut":
		p.Cut(node, nodeNamed(lastArg))
	case "join":
		p.Join(node, nodeNamed(lastArg))
	case "deafen":
		p.Tap = func(_, to int, _ []byte) bool { return to != node }
	case "hear":
		p.Tap = nil
	case "kill":
		p.Kill(node)
	case "off":
		p.PowerOff(node)
	case "start":
		p.Start(node)
	case "stock":
		p.isStock[node] = true
	case "announce":
		p.Reconfigure(node, func(cfg *router.Config, _ *router.Interface) {
			cfg.Networks = []netip.Prefix{netip.MustParsePrefix(lastArg)}
		})
	default:
		p.t.Fatalf("there is no command %q", verb)
	}
}

func (p *player) startMesh(spec string, sets []string) {
	settings, err := config.Source{Sets: sets}.Load()
	if err != nil {
		p.t.Fatal(err)
	}
	p.Sim = sim.New(topology(spec, 1), sim.Options{
		Seed:   1,
		Config: settings.Instances()[0],
		Delay:  time.Millisecond,
		Trace:  true,
		Tune:   func(node int, cfg *router.Config, _ *router.Interface) { cfg.Extensions = !p.isStock[node] },
	})
	p.Observe = func(n *sim.Node, out router.Output) {
		for _, e := range out.Events {
			followed := func(kind string) bool { return strings.HasPrefix(e.Kind.String(), kind) }
			if p.showing && strings.Contains(p.routers, nameOf(n.ID)) && slices.ContainsFunc(p.kinds, followed) {
				fmt.Fprintf(&p.text, "%8.3f %s  %s\n", p.Now().Sub(p.actedAt).Seconds(), nameOf(n.ID), p.describe(e))
			}
		}
	}
}

var nodeAddr = regexp.MustCompile(`10\.77\.0\.\d+(/32)?`)

// describe leaves out the interface, as each router has only one, and calls routers by their names.
func (p *player) describe(e event.Event) string {
	text := e.Kind.String()
	for name, value := range e.Fields {
		switch {
		case name == "interface":
		case name == "reason":
			text += ": " + value
		case name == "address" && e.Kind == event.RouteChanged:
			text += " (news from " + value + ")"
		case name == "version" || name == "ttl":
			text += ", " + name + " " + value
		case name == "detail":
			text += ", " + value
		default:
			text += " " + value
		}
	}
	return nodeAddr.ReplaceAllStringFunc(text, func(found string) string {
		addr := netip.MustParseAddr(strings.TrimSuffix(found, "/32"))
		return nameOf(slices.IndexFunc(p.Nodes, func(n *sim.Node) bool { return n.Addr == addr }))
	})
}

func TestTracingChangesNothingButTheEvents(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		var stats [2]router.Stats
		for i, trace := range []bool{false, true} {
			options := sim.Options{Seed: 1, Config: router.DefaultConfig(p, router.IPv4), Trace: trace}
			s := beginWith(t, topology("gabriel:15", 1), options, stock(3))
			traces := 0
			s.Observe = func(_ *sim.Node, out router.Output) {
				for _, e := range out.Events {
					if !e.Kind.IsNotice() {
						traces++
					}
				}
			}
			for range 20 {
				s.havoc()
				s.Run(2 * second)
			}
			stats[i] = s.Stats()
			if (traces > 0) != trace {
				t.Errorf("%d traces, with tracing %v", traces, trace)
			}
		}
		if stats[0] != stats[1] {
			t.Errorf("tracing has changed the run:\n%s", cmp.Diff(stats[0], stats[1]))
		}
	})
}
