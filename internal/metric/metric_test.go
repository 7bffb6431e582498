package metric

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

func TestCostsAreThoseOfTheStockDaemons(t *testing.T) {
	radio := Medium{Multiplier: 1, BitRate: 1e6}
	wire := Medium{Multiplier: 1, Wired: true}
	for _, c := range []struct {
		model    Model
		delivery float64
		medium   Medium
		want     Cost
	}{
		{Model{Kind: ETX}, 1, radio, 1024},
		{Model{Kind: ETX}, 0.8, radio, 1600},
		{Model{Kind: ETX}, 0.09, radio, 0},
		{Model{Kind: ETX}, 1, wire, 1024},
		{Model{Kind: ETXEth}, 1, radio, 1024},
		{Model{Kind: ETXEth}, 0.8, radio, 1600},
		{Model{Kind: ETXEth}, 0.97, wire, 102},
		{Model{Kind: Hop}, 0.3, radio, 1024},
		{Model{Kind: Hop, V2: true}, 0.3, radio, 1024},
		// RFC 7779 §10.2 gives 2097, 4194 and 16777, which the wire format rounds up.
		{Model{Kind: DAT, V2: true}, 1, radio, 2104},
		{Model{Kind: DAT, V2: true}, 0.5, radio, 4208},
		{Model{Kind: DAT, V2: true}, 0.01, radio, 16832},
	} {
		in := c.model.Incoming(c.delivery, c.medium)
		if got := c.model.LinkCost(in, in); got != c.want {
			t.Errorf("%+v: cost %d", c, got)
		}
	}
}

// feed sends n packets with a loss, and returns after how many the report changed.
func feed(m *Meter, random *rand.Rand, n int, loss float64) (changes []int) {
	seq := m.seq
	for i := range n {
		before := m.Delivery()
		seq++
		if random.Float64() >= loss {
			m.Heard(seq)
		}
		if m.Delivery() != before {
			changes = append(changes, i)
		}
	}
	return changes
}

func TestNoiseIsIgnoredAndDeclineIsNot(t *testing.T) {
	noise := 0
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 0))
		var m Meter
		feed(&m, random, 300, 0.2)
		noise += len(feed(&m, random, 1000, 0.2))
		if math.Abs(m.Delivery()-0.8) > 0.2 {
			t.Errorf("seed %d: delivery %v at 20%% loss", seed, m.Delivery())
		}
		if changes := feed(&m, random, 200, 0.7); len(changes) == 0 || changes[0] > 80 || m.Delivery() > 0.5 {
			t.Errorf("seed %d: after a decline, changes at %v to %v", seed, changes, m.Delivery())
		}
		feed(&m, random, 200, 0)
		if m.Delivery() != 1 {
			t.Errorf("seed %d: delivery %v after recovery", seed, m.Delivery())
		}
	}
	if noise > 60 {
		t.Errorf("%d changes in 200,000 packets of steady loss", noise)
	}
}

func TestLateHelloIsNoLossAndOutageIsOne(t *testing.T) {
	var m Meter
	feed(&m, rand.New(rand.NewPCG(1, 1)), 100, 0)
	m.Overdue()
	m.Heard(101)
	if m.lostOf(memory) != 0 {
		t.Error("a late packet counts as lost")
	}
	m.Overdue()
	m.Heard(104)
	if m.lostOf(memory) != 2 {
		t.Errorf("%d losses, want the 2 that the numbers show", m.lostOf(memory))
	}
	m.Overdue()
	m.Interrupt()
	m.Heard(150)
	if m.lostOf(memory) != 3 {
		t.Errorf("%d losses, want one more for the outage", m.lostOf(memory))
	}
}

func TestLossyLinksGetMorePatience(t *testing.T) {
	var clean, lossy Meter
	random := rand.New(rand.NewPCG(1, 1))
	feed(&clean, random, 300, 0)
	feed(&lossy, random, 300, 0.25)
	if hellos, probes := clean.DetectionMultipliers(); hellos != 1 || probes != 4 {
		t.Errorf("a clean link: %d HELLOs and %d probes", hellos, probes)
	}
	if hellos, probes := lossy.DetectionMultipliers(); hellos != 2 || probes < 10 {
		t.Errorf("a lossy link: %d HELLOs and %d probes", hellos, probes)
	}
}

func TestDamperWaitsOnlyForSmallChanges(t *testing.T) {
	var d Damper
	model := Model{Kind: ETX}
	at := func(s time.Duration) mono.Time { return mono.Time(s * time.Second) }
	d.Reset(0, model, packet.Quality(255, 255), Limits{})
	for _, step := range []struct {
		seconds time.Duration
		nlq     uint8
		moves   bool
	}{{1, 230, false}, {20, 240, false}, {45, 240, false}, {50, 240, true}, {51, 100, true}, {52, 10, true}} {
		if moved := d.Follow(at(step.seconds), model, packet.Quality(255, step.nlq), 0.25, Limits{}); moved != step.moves {
			t.Errorf("%+v: moved %v", step, moved)
		}
	}
}

func TestLMRBoundsEachStepButNotAFailure(t *testing.T) {
	const rounding = 1.04 // one step of the least usable LQ
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 2))
		model := []Model{{Kind: ETX}, {Kind: ETXEth}, {Kind: DAT, V2: true}}[seed%3]
		limits := Limits{Ratio: 1.001 + random.Float64(), Interval: 5 * time.Second, Least: 2 * Unit, Most: 9 * Unit}
		var d Damper
		var measured packet.Metric
		var now mono.Time
		var history []float64
		d.Reset(0, model, model.Costing(3*Unit, 0), limits)
		for second := range 9000 {
			now = now.Add(time.Second)
			if second%20 == 0 && second < 400 {
				measured = model.Costing(Unit+Cost(random.IntN(20*int(Unit))), packet.Metric(random.Uint32()))
			}
			d.Follow(now, model, measured, 0.05, limits)
			history = append(history, float64(model.Cost(d.Advertised())))
			cost := history[second]
			before := history[max(second-5, 0)]
			if max(cost, before) > rounding*limits.Ratio*min(cost, before) || cost*rounding < float64(limits.Least) ||
				cost > rounding*float64(limits.Most) {
				t.Fatalf("seed %d, r = %v: from %v to %v", seed, limits.Ratio, before, cost)
			}
		}
		if d.Advertised() != limits.clamp(model, measured) {
			t.Errorf("seed %d: the cost has not arrived", seed)
		}
		if !d.Follow(now, model, packet.NoMetric, 0.05, limits) || model.Cost(d.Advertised()) != 0 {
			t.Errorf("seed %d: a failure is held back", seed)
		}
	}
}
