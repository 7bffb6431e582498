package mono

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

func TestBackoffDoublesToItsBoundAndStartsAgainAfterACalm(t *testing.T) {
	var b Backoff
	var waits []time.Duration
	for _, calm := range []time.Duration{0, 0, 0, 0, 10, 11, 0} {
		now := b.Next().Add(calm * time.Second)
		b.Record(now, time.Second, 5*time.Second)
		waits = append(waits, b.Next().Sub(now)/time.Second)
	}
	if want := []time.Duration{1, 2, 4, 5, 5, 1, 2}; !slices.Equal(waits, want) {
		t.Errorf("the waits are %d s, want %d", waits, want)
	}
}

func TestTokenBucketAgreesWithOneThatCountsTokens(t *testing.T) {
	const size = 100
	random := rand.New(rand.NewPCG(1, 1))
	var b TokenBucket
	tokens := size
	for now := range Time(10_000) {
		if ready := b.Ready(size) <= now; ready != (tokens >= 0) {
			t.Fatalf("at %d, with %d tokens, ready is %v", now, tokens, ready)
		}
		if tokens >= 0 && random.IntN(20) == 0 {
			cost := random.IntN(45)
			b.Spend(now, time.Duration(cost))
			tokens -= cost
		}
		tokens = min(tokens+1, size)
	}
}

func TestLagGrowsWithEachMissIsBoundedHalvesAndEnds(t *testing.T) {
	var l Lag
	for _, want := range []time.Duration{100, 200, 400, 800, 1600, 3000, 3000} {
		l.Record(0, time.Hour)
		if got := l.At(0); got != want*time.Millisecond {
			t.Errorf("the lag has grown to %v, want %d ms", got, want)
		}
	}
	l.Record(1, time.Second) // less than the lag so far
	for after, want := range map[time.Duration]time.Duration{
		time.Second:      3 * time.Second,
		10 * time.Second: 1500 * time.Millisecond,
		90 * time.Second: 0,
		1000 * time.Hour: 0,
	} {
		if got := l.At(Time(after)); got != want {
			t.Errorf("after %v the lag is %v, want %v", after, got, want)
		}
	}
}
