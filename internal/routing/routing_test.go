package routing_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/adr"
	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/lab/rig"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/originate"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
	"github.com/olsrd/olsrd/internal/routing"
	"github.com/olsrd/olsrd/internal/topology"
)

// newEngine returns that of router 1 in the diamond 1-2-4, 1-3-4, with router 5 behind 4.
func newEngine(r *rig.Rig) (*routing.Engine, routing.Strategy) {
	r.Hear(rig.Hello{Iface: 1, From: 2})
	r.Hear(rig.Hello{Iface: 2, From: 3})
	for router, links := range map[int][]int{2: {1, 4}, 3: {1, 4}, 4: {2, 3, 5}, 5: {4}} {
		r.Database.Install(r.Now, rig.LSA(router, 1, rig.Ours, links...))
	}
	sources := originate.Sources{Model: r.Model, Self: r.Self, Neighbors: r.Neighbors}
	own := originate.New(sources, originate.Numbers{}, r.Random, r.Log)
	own.Configure(r.Now, originate.Settings{Redundancy: originate.AllNeighbors, Willingness: packet.WillDefault})
	spf := routing.NewShortestPaths(r.Model)
	all := routing.Sources{Model: r.Model, Self: r.Self, Neighbors: r.Neighbors, Database: r.Database, Own: own}
	engine := routing.NewEngine(all, spf, r.Log)
	engine.Configure(spf, routing.Settings{MaxNextHops: 4})
	return engine, spf
}

func TestEachChangedRouteIsReportedWithItsCause(t *testing.T) {
	r := rig.New()
	engine, _ := newEngine(r)
	engine.Compute(r.Now, routing.Cause{})
	if far, _ := engine.Table().Find(packet.Host(rig.Addr(5))); len(far.NextHops) != 2 || far.Hops != 3 {
		t.Fatalf("the route to the far end is %+v", far)
	}
	r.Log.Take()
	r.Database.Install(r.Now, rig.LSA(4, 2, rig.Ours, 3))
	outcome := engine.Compute(r.Now, routing.Cause{Reason: routing.LinkWorsened, By: rig.Addr(4)})
	changed := event.Event{Kind: event.RouteChanged, Reason: routing.LinkWorsened, Addr: rig.Addr(4)}
	want := []event.Event{changed, changed}
	want[0].Prefix = packet.Host(rig.Addr(4))
	want[0].Detail = "via 10.0.0.3"
	want[1].Prefix = packet.Host(rig.Addr(5))
	want[1].Detail = "withdrawn"
	if got := r.Log.Take(); !slices.Equal(got, want) {
		t.Errorf("the events are %v, want %v", got, want)
	}
	if !outcome.CauseLocated || outcome.CauseHops != 2 {
		t.Errorf("the cause is %d hops away", outcome.CauseHops)
	}
}

func TestStrategyThatRefusesGivesWayToShortestPaths(t *testing.T) {
	r := rig.New()
	engine, spf := newEngine(r)
	engine.Configure(adr.NewStrategy(r.Model, r.Random, r.Log), routing.Settings{MaxNextHops: 4})
	engine.Compute(r.Now, routing.Cause{}) // the neighbours are stock routers
	if engine.InForce() != spf || len(engine.Table()) != 4 || engine.Flags() != 0 {
		t.Errorf("%+v gives %d routes, and the flags %b", engine.InForce().Traits(), len(engine.Table()), engine.Flags())
	}
}

// outcome has routes via one gateway to so many routers.
func outcome(routers, gateway, causeHops int) routing.Outcome {
	o := routing.Outcome{CauseHops: causeHops, CauseLocated: true}
	o.Graph = topology.Graph{Map: &route.Map{Addrs: make([]netip.Addr, routers)}}
	for router := range routers {
		o.Table = append(o.Table, route.Route{
			Prefix:   packet.Host(rig.Addr(router)),
			NextHops: []route.NextHop{{Gateway: rig.Addr(gateway)}},
		})
	}
	return o
}

func TestWhenATableIsInstalled(t *testing.T) {
	for name, c := range map[string]struct {
		news    event.Reason
		outcome routing.Outcome
		ordered bool
		want    time.Duration
	}{
		"bad news, at its source":  {routing.LinkWorsened, outcome(5, 3, 0), true, 32 * time.Millisecond},
		"bad news, far from it":    {routing.LinkWorsened, outcome(5, 3, 30), true, 0},
		"good news, at its source": {routing.LinkImproved, outcome(5, 3, 0), true, 0},
		"good news, two hops on":   {routing.LinkImproved, outcome(5, 3, 2), true, 16 * time.Millisecond},
		"a route is gone":          {routing.LinkWorsened, outcome(4, 3, 0), true, 0},
		"others keep no order":     {routing.LinkWorsened, outcome(5, 3, 0), false, 0},
	} {
		const now = mono.Time(time.Hour)
		s := routing.NewScheduler(new(event.Log))
		s.Computed(0, outcome(5, 2, 0), false, 0)
		s.Install(0)
		s.LinkChanged(routing.Cause{Reason: c.news, By: rig.Addr(9)})
		s.Computed(now, c.outcome, c.ordered, 0)
		_, early := s.Install(now.Add(c.want - 1))
		table, _ := s.Install(now.Add(c.want))
		if early || !table.SameForwarding(c.outcome.Table) || s.Deadline() != mono.Never {
			t.Errorf("%s: it is not installed after %v exactly", name, c.want)
		}
	}
}

func TestComputationsBackOffUnlessExpedited(t *testing.T) {
	s := routing.NewScheduler(new(event.Log))
	var now mono.Time
	for range 20 {
		s.Invalidate(routing.DatabaseChanged)
		now = s.Deadline()
		s.Computed(now, outcome(1000, 2, 0), false, 0)
		s.Install(now)
	}
	s.Invalidate(routing.OwnLinkChanged)
	s.Invalidate(routing.DatabaseChanged)
	if _, due := s.Due(now); due || s.Deadline().Sub(now) != 140*time.Millisecond {
		t.Errorf("with 1,000 routers the next is due after %v", s.Deadline().Sub(now))
	}
	s.Expedite()
	if cause, due := s.Due(now); !due || cause.Reason != routing.OwnLinkChanged {
		t.Errorf("expedited, it is due: %v, because %q", due, cause.Reason)
	}
}
