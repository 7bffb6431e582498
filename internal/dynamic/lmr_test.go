package dynamic

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

func TestDamperWaitsOnlyForSmallChanges(t *testing.T) {
	var d Damper
	model := metric.NewModel(metric.ETX, false)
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
	models := []metric.Model{
		metric.NewModel(metric.ETX, false),
		metric.NewModel(metric.ETXEth, false),
		metric.NewModel(metric.DAT, true),
	}
	const rounding = 1.04 // one step of the least usable LQ
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 2))
		model := models[seed%3]
		limits := Limits{Ratio: 1.001 + random.Float64(), Interval: 5 * time.Second}
		limits.Least = 2 * metric.Unit
		limits.Most = 9 * metric.Unit
		var d Damper
		var measured packet.Metric
		var now mono.Time
		var history []float64
		d.Reset(0, model, model.Costing(3*metric.Unit, 0), limits)
		for second := range 9000 {
			now = now.Add(time.Second)
			if second%20 == 0 && second < 400 {
				measured = model.Costing(metric.Unit+metric.Cost(random.IntN(20*int(metric.Unit))), packet.Metric(random.Uint32()))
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
