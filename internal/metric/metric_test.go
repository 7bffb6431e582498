package metric

import (
	"math"
	"math/rand/v2"
	"testing"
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
		{NewModel(ETX, false), 1, radio, 1024},
		{NewModel(ETX, false), 0.8, radio, 1600},
		{NewModel(ETX, false), 0.09, radio, 0},
		{NewModel(ETX, false), 1, wire, 1024},
		{NewModel(ETXEth, false), 1, radio, 1024},
		{NewModel(ETXEth, false), 0.8, radio, 1600},
		{NewModel(ETXEth, false), 0.97, wire, 102},
		{NewModel(Hop, false), 0.3, radio, 1024},
		{NewModel(Hop, true), 0.3, radio, 1024},
		// RFC 7779 §10.2 gives 2097, 4194 and 16777, which the wire format rounds up.
		{NewModel(DAT, true), 1, radio, 2104},
		{NewModel(DAT, true), 0.5, radio, 4208},
		{NewModel(DAT, true), 0.01, radio, 16832},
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

func TestLossyLinksGetLargerDetectionMultipliers(t *testing.T) {
	var clean, lossy Meter
	random := rand.New(rand.NewPCG(1, 1))
	feed(&clean, random, 300, 0)
	feed(&lossy, random, 300, 0.25)
	if hellos, probes := clean.DetectionMultipliers(1); hellos != 1 || probes != 4 {
		t.Errorf("a clean link: %d HELLOs and %d probes", hellos, probes)
	}
	if hellos, probes := lossy.DetectionMultipliers(1); hellos != 2 || probes < 10 {
		t.Errorf("a lossy link: %d HELLOs and %d probes", hellos, probes)
	}
}

func TestEachKindRunsOnTheProtocolsThatCanCarryIt(t *testing.T) {
	for kind, want := range map[Kind][2]bool{
		Hop: {true, true}, LLD: {true, true}, DAT: {false, true},
		ETX: {true, false}, ETXEth: {true, false}, ETT: {true, false}, "other": {false, false},
	} {
		if got := [2]bool{kind.RunsOn(false), kind.RunsOn(true)}; got != want {
			t.Errorf("%s runs on OLSRv1 and OLSRv2: %v, want %v", kind, got, want)
		}
	}
}

func TestAnyUsableLinkIsCheaperThanAnUnusableOne(t *testing.T) {
	ascending := []Cost{1, Unit, math.MaxUint32, 0}
	for i, a := range ascending {
		for j, b := range ascending {
			if a.CheaperThan(b) != (i < j) {
				t.Errorf("%d is cheaper than %d: %v", a, b, a.CheaperThan(b))
			}
		}
	}
}

// The obvious meter gets the same packets in order.
func TestReorderingAndDuplicatesAreNoLoss(t *testing.T) {
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 3))
		loss := []float64{0, 0.2}[seed%2]
		var inOrder, reordered Meter
		seq := uint16(65000)
		inOrder.Heard(seq)
		reordered.Heard(seq)
		for range 100 {
			var burst []uint16
			for range 1 + random.IntN(ReorderDepth/2) {
				seq++
				if random.Float64() >= loss {
					inOrder.Heard(seq)
					burst = append(burst, seq, seq)
				}
			}
			for _, i := range random.Perm(len(burst)) {
				reordered.Heard(burst[i])
			}
			if reordered.history != inOrder.history || loss == 0 && reordered.Delivery() != 1 {
				t.Fatalf("seed %d: the losses are %x, want %x; the delivery is %v",
					seed, reordered.history, inOrder.history, reordered.Delivery())
			}
		}
	}
}

func TestOutageCountsAsItsHellosAndNotAsAllThatItSwallowed(t *testing.T) {
	var m Meter
	seq := uint16(0)
	for range 100 {
		seq++
		m.HeardAfterPause(seq, 0)
	}
	m.HeardAfterPause(seq+33, 1)
	if m.Delivery() != 1 {
		t.Errorf("one missed HELLO and 31 probes have made the delivery %v", m.Delivery())
	}
}

func TestHeavyLossIsMeasuredThroughTheCapOnGaps(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var m Meter
	for seq := range uint16(2000) {
		if random.Float64() > 0.7 {
			m.HeardAfterPause(seq, 0)
		}
	}
	if m.Delivery() < 0.2 || m.Delivery() > 0.42 {
		t.Errorf("the delivery is %v, want about 0.3", m.Delivery())
	}
}

func TestNeitherLossNorPenaltyEndsALinkAndOnlyAMarkMakesALastResort(t *testing.T) {
	for kind := range kinds {
		for _, v2 := range []bool{false, true} {
			m := NewModel(kind, v2)
			if m.Plain() {
				continue
			}
			for _, multiplier := range []float64{1, 0.3} {
				in := m.Measured(0.01, Medium{Multiplier: multiplier, BitRate: 1e3})
				if cost := m.LinkCost(in, in); cost == 0 || m.Standing(cost) != Sound {
					t.Errorf("%s, v2 %v: loss has ended a link with the multiplier %v", kind, v2, multiplier)
				}
			}
			clean := m.Measured(1, Medium{Multiplier: 1, BitRate: 1e9})
			in, _ := m.Penalise(clean, clean, 1e9)
			if cost := m.LinkCost(in, in); cost == 0 || m.Standing(cost) != Sound {
				t.Errorf("%s, v2 %v: a penalty at both ends makes the cost %d", kind, v2, cost)
			}
			for standing := Sound; standing <= Dead; standing++ {
				if got := m.Standing(m.Mark(standing)); got != standing || m.Mark(standing) == 0 {
					t.Errorf("%s, v2 %v: the mark of standing %d reads as %d", kind, v2, standing, got)
				}
			}
		}
	}
}
