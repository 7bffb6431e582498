package experiment

import (
	"math"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/router"
)

func TestModesFareAlikeWithoutWaypoints(t *testing.T) {
	run := runLoaded(router.DefaultConfig(router.OLSRv1, router.IPv4), 1, 5*time.Second)
	plain := run.modes[hopByHop]
	if plain != run.modes[byWaypoints] {
		t.Errorf("the walks are not paired: %+v", run.modes)
	}
	if plain.delivery < 0.3 || plain.delivery > 0.95 {
		t.Errorf("the load should lose some packets, but %v of them are delivered", plain.delivery)
	}
}

func TestBoundIsThatOfThePaper(t *testing.T) {
	// The values are from its section 5.1.
	for hops, want := range map[int]float64{3: 1.0667, 4: 1.05, 5: 1.04} {
		c := dynamicCase{lmr: atTheBound, waypointHops: hops}
		limits := c.configure(router.DefaultConfig(router.OLSRv1, router.IPv4)).Limits
		if math.Abs(limits.Ratio-want) > 1e-4 || limits.Least != metric.Unit || limits.Most != 5*metric.Unit {
			t.Errorf("k = %d: got %+v, want r = %v and costs from 1 to 5", hops, limits, want)
		}
	}
}

func TestDeclineIsFollowedInTheStepsOfLMR(t *testing.T) {
	for _, protocol := range []router.Protocol{router.OLSRv1, router.OLSRv2} {
		for _, ratio := range []float64{1.2, 2} {
			cfg := router.DefaultConfig(protocol, router.IPv4)
			cfg.Limits.Ratio = ratio
			steps := math.Ceil(math.Log(9) / math.Log(ratio))
			// The first step need not wait for an interval.
			intervals := secondsToFollow(cfg, 1) / cfg.TCInterval.Seconds()
			if inRange := intervals >= steps-1 && intervals <= steps+2; !inRange {
				t.Errorf("%v, r = %v: %v intervals for %v steps", protocol, ratio, intervals, steps)
			}
		}
	}
}

func TestLowRatioLeavesALossyLinkLater(t *testing.T) {
	meanTime := func(ratio float64) float64 {
		cfg := router.DefaultConfig(router.OLSRv1, router.IPv4)
		cfg.Limits.Ratio = ratio
		return mean([]uint64{1, 2, 3, 4, 5}, func(seed uint64) float64 { return secondsToLeave(cfg, seed) })
	}
	slow := meanTime(1.01)
	quick := meanTime(2)
	if later := slow > 2*quick; !later {
		t.Errorf("it takes %v s with r = 1.01, and %v s with r = 2", slow, quick)
	}
}
