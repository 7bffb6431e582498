package delay_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/delay"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

// Two clocks start anywhere and drift by 100 parts in a million, through several wraps.
func TestQueueingAndRoundTripAreFoundWhateverTheClocks(t *testing.T) {
	for seed := range uint64(20) {
		random := rand.New(rand.NewPCG(seed, 1))
		ourStart := packet.Ticks(random.Uint32())
		theirStart := packet.Ticks(random.Uint32())
		drift := []float64{1.0001, 0.9999}[seed%2]
		ours := func(at mono.Time) packet.Ticks { return ourStart.Add(at.Sub(0)) }
		theirs := func(at mono.Time) packet.Ticks { return theirStart.Add(time.Duration(float64(at) * drift)) }
		flight := mono.Jitter(random, time.Second)
		var oneWay delay.OneWay
		for i := range 3000 {
			sentAt := mono.Time(i) * mono.Time(2*time.Second)
			var queued time.Duration
			if i%5 != 0 {
				queued = mono.Jitter(random, 900*time.Millisecond)
			}
			now := sentAt.Add(flight + queued)
			if got := oneWay.Add(now, ours(now), theirs(sentAt)); (got - queued).Abs() > 15*time.Millisecond {
				t.Fatalf("seed %d: packet %d has queued for %v, not %v", seed, i, queued, got)
			}
			returnedAt := now.Add(mono.Jitter(random, 2*time.Second))
			roundTrip := theirs(returnedAt.Add(flight)).Sub(oneWay.Reflect(ours(returnedAt)))
			if want := 2*flight + queued; (roundTrip - want).Abs() > time.Millisecond {
				t.Fatalf("seed %d: the round trip is %v, not %v", seed, want, roundTrip)
			}
		}
	}
}

func TestLongerPathIsNoQueueAfterTwoMinutes(t *testing.T) {
	var oneWay delay.OneWay
	oneWay.Add(0, 0, 0)
	var queued time.Duration
	for at := time.Second; at < 125*time.Second; at += time.Second {
		queued = oneWay.Add(mono.Time(at), packet.Ticks(0).Add(at+time.Second), packet.Ticks(0).Add(at))
	}
	if queued != 0 {
		t.Errorf("packets still queue for %v", queued)
	}
}

func TestRoundTripIgnoresOneOutlier(t *testing.T) {
	var r delay.RoundTrip
	if _, known := r.Median(); known {
		t.Error("it is known without a sample")
	}
	for i, c := range []struct{ sample, want time.Duration }{{900, 900}, {5, 5}, {6, 6}, {700, 6}, {710, 700}} {
		r.Add(c.sample)
		if got, _ := r.Median(); got != c.want {
			t.Errorf("after sample %d it is %v, want %v", i, got, c.want)
		}
	}
}

func TestOnlyASlowChannelRemembersItsCongestion(t *testing.T) {
	for roundTrip, want := range map[time.Duration]time.Duration{
		10 * time.Millisecond:  0,
		200 * time.Millisecond: 500 * time.Millisecond,
	} {
		var c delay.Channel
		c.AddRoundTrip(roundTrip)
		c.AddRoundTrip(time.Second)
		c.Tell(0, 2*time.Second)
		if got := c.Queueing(mono.Time(5 * time.Second)); got != time.Second || c.Heard(0) != 0 {
			t.Errorf("after 5 s the delay is %v, and %v is reported", got, c.Heard(0))
		}
		later := mono.Time(5 * time.Minute)
		if got := c.Congestion(later); got != want || c.Queueing(later) != 0 {
			t.Errorf("with a round trip of %v, %v is remembered", roundTrip, got)
		}
	}
}

func TestShortDelayIsNoCongestion(t *testing.T) {
	for sample, want := range map[time.Duration]time.Duration{150: 0, 400: 250} {
		var c delay.Channel
		c.Hear(0, sample*time.Millisecond)
		if got := c.Queueing(0); got != want*time.Millisecond || c.Heard(0) != got {
			t.Errorf("%d ms count as %v, and are reported as %v", sample, got, c.Heard(0))
		}
	}
}

func TestBudgetIsSharedAndFallsWithTheDelayToItsFloor(t *testing.T) {
	for _, c := range []struct {
		queueing         time.Duration
		sharers, routers int
		want             float64
	}{
		{0, 100, 100, delay.FullRate},
		{10 * time.Millisecond, 4, 4, delay.FullRate},
		{250 * time.Millisecond, 4, 4, 800},
		{500 * time.Millisecond, 2, 4, 400},
		{5 * time.Second, 4, 4, 40},
		{5 * time.Second, 4, 200, 1000},
	} {
		if got := delay.Budget(c.queueing, c.sharers, c.routers); got != c.want {
			t.Errorf("%+v: the budget is %v", c, got)
		}
	}
}
