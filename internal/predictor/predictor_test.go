package predictor_test

import (
	"cmp"
	"slices"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/lab/rig"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/predictor"
	"github.com/olsrd/olsrd/internal/route"
	"github.com/olsrd/olsrd/internal/topology"
)

const interval = 5 * time.Second

func newPredictor(r *rig.Rig, enabled bool, validity time.Duration) *predictor.Predictor {
	p := predictor.New(r.Model, r.Log)
	p.Configure(predictor.Settings{Enabled: enabled, Interval: interval, Validity: validity})
	p.Sent(r.Now, packet.MaxTTL)
	return p
}

func TestWhichPeriodicTCsAreSent(t *testing.T) {
	ours := topology.Capabilities{Routers: 10}
	mixed := topology.Capabilities{Routers: 10, Unpredicted: 1}
	for name, c := range map[string]struct {
		off, owes bool
		validity  time.Duration
		mesh      topology.Capabilities
		want      []int
	}{
		"all predict":       {mesh: ours, want: []int{360, 720, 1080, 1440}},
		"in a large mesh":   {mesh: topology.Capabilities{Routers: 1000}, want: []int{4000, 8000, 12000, 16000}},
		"one does not":      {mesh: mixed, want: []int{3, 6, 9, 12}},
		"it has just come":  {mesh: mixed, owes: true, want: []int{1, 2, 3, 6}},
		"a short validity":  {mesh: mixed, validity: 3 * interval, want: []int{1, 2, 3, 4}},
		"this one does not": {mesh: ours, off: true, want: []int{1, 2, 3, 4}},
	} {
		r := rig.New()
		p := newPredictor(r, !c.off, cmp.Or(c.validity, rig.Validity))
		if c.owes {
			p.Owe()
		}
		var sent []int
		for period := 1; len(sent) < len(c.want) && period < 20_000; period++ {
			r.Pass(interval)
			if d := p.Decide(r.Now, predictor.Periodic{TTL: 2, Bytes: 10}, c.mesh); d.TTL != 0 {
				p.Sent(r.Now, d.TTL)
				sent = append(sent, period)
			}
		}
		suppressed := uint64(c.want[len(c.want)-1] - len(c.want))
		stats := p.Stats()
		if !slices.Equal(sent, c.want) || stats.Suppressed != suppressed || stats.SavedBytes != 10*suppressed {
			t.Errorf("%s: sent in the periods %v, want %v; %+v", name, sent, c.want, stats)
		}
	}
}

func TestOnlyReachableRoutersThatPredictAreKept(t *testing.T) {
	for _, c := range []struct {
		enabled, reachable bool
		flags              packet.LSAFlags
		want               predictor.State
	}{
		{true, true, rig.Ours, predictor.Predicted},
		{true, false, rig.Ours, predictor.Unreachable},
		{true, true, packet.NetworkWide, predictor.Repeated},
		{false, true, rig.Ours, predictor.Repeated},
		{true, true, 0, predictor.Stock},
	} {
		r := rig.New()
		p := newPredictor(r, c.enabled, rig.Validity)
		r.Database.Install(r.Now, rig.LSA(2, 1, c.flags, 1))
		r.Database.SetReachable(func(route.Node) bool { return c.reachable })
		state := p.StateOf(r.Database.Origin(rig.Addr(2)))
		r.Pass(rig.Validity)
		r.Database.Expire(r.Now, p)
		if kept := r.Database.Origin(rig.Addr(2)) != nil; state != c.want || kept != (c.want == predictor.Predicted) {
			t.Errorf("%+v: it is %s, and kept: %v", c, state, kept)
		}
	}
}

func TestNeighborThatTurnsStockIsReplacedAfterAWhile(t *testing.T) {
	r := rig.New()
	p := newPredictor(r, true, rig.Validity)
	r.Database.Install(r.Now, rig.LSA(2, 7, rig.Ours, 1))
	r.Hear(rig.Hello{Iface: 1, From: 2, Extension: &packet.HelloExtension{}})
	for _, want := range []bool{false, true} {
		r.Pass(6 * time.Second)
		lsa := p.Replacement(r.Now, r.Hear(rig.Hello{Iface: 1, From: 2}), r.Database.Origin(rig.Addr(2)))
		if (lsa != nil) != want || want && lsa.Header != rig.LSA(2, 8, packet.NetworkWide).Header {
			t.Errorf("the replacement is %+v, want one: %v", lsa, want)
		}
	}
}
