package dynamic

import (
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/mono"
)

var halving = LLD{A: 3, B: 0.5, C: 1, Step: time.Minute}

func TestLLDCostFallsAndComesToRest(t *testing.T) {
	for age, want := range map[int]metric.Cost{0: 4096, 1: 2560, 7: 1048, 8: 1024, 1000: 1024} {
		if got := halving.Cost(age); got != want {
			t.Errorf("at the age of %d the cost is %d, want %d", age, got, want)
		}
	}
}

func TestStepsFollowTheHighestMeshTimeAndAJumpAgesNothing(t *testing.T) {
	at := func(seconds int) mono.Time { return mono.Time(time.Duration(seconds) * time.Second) }
	s := NewSource(metric.NewModel(metric.LLD, true))
	s.Configure(halving)
	s.Step(at(60))
	for _, c := range []struct {
		heard time.Duration
		next  int
	}{
		{10 * time.Second, 120},           // it is behind ours
		{time.Hour + 15*time.Second, 106}, // its next full minute is 45 s away
		{time.Hour + 59*time.Second, 122}, // the next is too near to the last step
		{maxMeshTime + 7*time.Second, 122},
	} {
		s.HearMeshTime(at(61), c.heard)
		if got := s.NextStep(); got != at(c.next) {
			t.Errorf("after hearing %v, the next step is at %v s, want %d", c.heard, got.Seconds(), c.next)
		}
	}
}

func TestOtherMetricsHaveNoClock(t *testing.T) {
	s := NewSource(metric.NewModel(metric.DAT, true))
	s.HearMeshTime(0, time.Hour)
	if s.NextStep() != mono.Never || s.MeshTime(5) != 0 {
		t.Errorf("the next step is at %v, and the mesh time %v", s.NextStep(), s.MeshTime(5))
	}
}
