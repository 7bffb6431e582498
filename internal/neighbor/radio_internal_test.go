package neighbor

import (
	"math"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/mono"
)

func TestRetriesAreNotTakenForLostFrames(t *testing.T) {
	for name, c := range map[string]struct {
		old, now Station
		lost     bool
	}{
		"mac80211 retries":  {Station{Retries: 900, Failures: 5}, Station{Retries: 950, Failures: 5}, false},
		"mac80211 gives up": {Station{Retries: 900, Failures: 5}, Station{Retries: 910, Failures: 6}, true},
		"its first loss":    {Station{}, Station{Retries: 10, Failures: 1}, true},
		"mt7981 retries":    {Station{Retries: 900, Failures: 905}, Station{Retries: 950, Failures: 955}, false},
		"its first retry":   {Station{}, Station{Retries: 1, Failures: 1}, false},
		"mt7981 gives up":   {Station{Retries: 900, Failures: 905}, Station{Retries: 914, Failures: 920}, true},
		"no retries told":   {Station{Failures: 5}, Station{Failures: 6}, true},
		"the counter wraps": {Station{Failures: math.MaxUint32}, Station{Failures: 1}, true},
		"it starts again":   {Station{Retries: 900, Failures: 5}, Station{Retries: 1, Failures: 1}, false},
	} {
		if got := c.now.LostFramesSince(c.old); got != c.lost {
			t.Errorf("%s: lost frames: %v", name, got)
		}
	}
}

func TestUnknownSendingRateIsGuessedFromTheOtherFigures(t *testing.T) {
	for s, want := range map[Station]uint64{
		{BitRate: 1, Throughput: 2, RxBitRate: 3}: 1,
		{Throughput: 2, RxBitRate: 3}:             2,
		{RxBitRate: 3}:                            3,
	} {
		if got := s.sendingRate(); got != want {
			t.Errorf("%+v gives %d", s, got)
		}
	}
}

func TestRateIsAveragedOverTimeHoweverOftenItIsReported(t *testing.T) {
	var r smoothedRate
	now := mono.Time(time.Hour)
	r.add(now, 100e6)
	for range 20 { // a storm of events
		now = now.Add(20 * time.Millisecond)
		if r.add(now, 1e6) {
			t.Fatal("a dip of 0.4 s has moved the rate")
		}
	}
	r = smoothedRate{}
	r.add(now, 100e6)
	if r.add(now.Add(time.Minute), 1e6) {
		t.Error("one report of a slow driver has moved the rate")
	}
	if !r.add(now.Add(2*time.Minute), 1e6) {
		t.Error("two reports of a slow driver have not moved the rate")
	}
}
