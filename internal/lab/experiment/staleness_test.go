package experiment

import (
	"testing"

	"github.com/olsrd/olsrd/internal/lab/walk"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/route"
)

func TestLaterReportDecidesBothDirections(t *testing.T) {
	lists := func(to route.Node, step int) linkReport {
		return linkReport{links: []route.Arc{{To: to, Cost: metric.Unit}}, step: step}
	}
	cases := []struct {
		name    string
		reports []linkReport
		arcs    int
	}{
		{"the later end lists it", []linkReport{lists(1, 2), {step: 1}}, 2},
		{"only the earlier end lists it", []linkReport{lists(1, 1), {step: 2}}, 0},
		{"both list it at once", []linkReport{lists(1, 1), lists(0, 1)}, 2},
	}
	for _, c := range cases {
		g := laterDecides(c.reports)
		if len(g.Arcs(0))+len(g.Arcs(1)) != c.arcs || linked(g, 0, 1) != linked(g, 1, 0) {
			t.Errorf("%s: got %v and %v, want %d arcs", c.name, g.Arcs(0), g.Arcs(1), c.arcs)
		}
	}
}

func TestMapsOfAStillMeshGiveShortestPaths(t *testing.T) {
	truth := newTrace(11, 2, 1).steps[0]
	random := choiceRand(1)
	mesh := newStaleMesh(&trace{steps: []*route.Graph{truth, truth, truth}}, random)
	for _, links := range []advertised{allLinks, mprLinks} {
		moment := staleMoment{staleMesh: mesh, variety: staleCase{links: links, flooding: hazySighted}, period: 1, step: 2}
		got := moment.routes().sendFar(truth, random)
		perfect := walk.Outcome{Pairs: got.fresh.Pairs}
		if perfect.Pairs == 0 || got.fresh != perfect || got.fixed != perfect {
			t.Errorf("%s links: %+v", links, got)
		}
	}
}

func TestOnlyFreshTiesLeaveALoop(t *testing.T) {
	// Router 0 sends to router 1, for which the way back is as good as the destination, router 2.
	routes := multipathRoutes{{2: linkTo(1)}, {2: append(linkTo(0), linkTo(2)...)}}
	random := choiceRand(1)
	var fresh, fixed walk.Outcome
	for range 1000 {
		fresh = fresh.Plus(routes.send(0, 2, 2, freshTies(random)))
		fixed = fixed.Plus(routes.send(0, 2, 2, fixedTies(random)))
	}
	// A packet goes round once on average, which doubles its path.
	if fresh.Looping != 0 || fresh.Stretch() < 0.8 || fresh.Stretch() > 1.2 {
		t.Errorf("with fresh ties: %+v", fresh)
	}
	if fixed.Looping < 400 || fixed.Looping > 600 || fixed.Stretch() != 0 {
		t.Errorf("with fixed ties: %+v", fixed)
	}
}
