package experiment

import (
	"math/rand/v2"
	"time"

	"github.com/olsrd/olsrd/internal/fisheye"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/report"
	"github.com/olsrd/olsrd/internal/lab/sim"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/router"
)

// The paper's setting: nodes start on a grid and move in random directions.
const (
	gridSide     = 6
	radioRange   = 500 // metres
	gridDuration = 300 * time.Second
)

type gridCase struct{ speed, spacing float64 }

type gridRun struct{ repeated, bytes, delivery float64 }

// PlainRFC returns the settings of a router that keeps to the RFCs' proposals.
func PlainRFC(cfg router.Config) router.Config {
	cfg.Extensions = false
	cfg.Metric = metric.Hop
	cfg.Advertise = router.Selectors
	cfg.Fisheye = fisheye.Off
	cfg.TCValidity = 3 * cfg.TCInterval
	return cfg
}

// rfcTimers gives routers without extensions the RFCs' hold time.
func rfcTimers(_ int, cfg *router.Config, i *router.Interface) {
	if !cfg.Extensions {
		i.HelloValidity = 3 * i.HelloInterval
	}
}

func (c gridCase) run(cfg router.Config, seed uint64) gridRun {
	var points []netgraph.Point
	for i := range gridSide * gridSide {
		points = append(points, netgraph.Point{X: float64(i%gridSide) * c.spacing / radioRange, Y: float64(i/gridSide) * c.spacing / radioRange})
	}
	field := sim.NewField(points, (gridSide-1)*c.spacing/radioRange, sim.RandomDirection, rand.New(rand.NewPCG(seed, 3)))
	s := sim.New(field.Graph(), sim.Options{Seed: seed, Config: cfg, Delay: time.Millisecond, Tune: rfcTimers})
	s.Roam(field, c.speed/radioRange)
	s.Run(warmUp)

	// The paper compares the ANSNs of TCs that are one interval apart.
	var periods, repeats float64
	last := make([]uint16, len(s.Nodes))
	sent := make([]uint64, len(s.Nodes))
	s.Every(cfg.TCInterval, func() {
		for i, n := range s.Nodes {
			ansn := n.Router.Counters().ANSN
			tcs := n.Stats().Originated[packet.TypeTC].Count
			if sent[i] > 0 && tcs > sent[i] {
				periods = periods + 1
				repeats = repeats + oneIf(ansn == last[i])
			}
			last[i] = ansn
			sent[i] = tcs
		}
	})
	watch := s.Watch(200 * time.Millisecond)
	bytes := s.Bytes
	s.Run(gridDuration)
	return gridRun{repeats / periods, float64(s.Bytes-bytes) / gridDuration.Seconds() / float64(len(s.Nodes)), 1 - (watch.Dropped+watch.Looping)/watch.Connected}
}

// Predictor measures how many TCs of plain OLSR repeat the one before, and all the
// bytes on the air with the predictor off and on.
func Predictor(p Params) (*report.Report, error) {
	table := report.NewTable("predictor", "36 routers with a range of 500 m; bytes per router and second",
		"speed_m_s spacing_m repeated_percent bytes_plain bytes_off bytes_on saved_percent delivery_plain_percent delivery_on_percent")
	var cases []gridCase
	for _, speed := range []float64{0, 0.1, 1, 5, 10} {
		for _, spacing := range []float64{200, 300, 400} {
			cases = append(cases, gridCase{speed, spacing})
		}
	}
	off := p.Config
	off.Predictor = false
	off.Fisheye = fisheye.Off
	results := repeat(cases, p.runs(3), func(c gridCase, n uint64, _ func(float64)) [3]gridRun {
		return [3]gridRun{c.run(PlainRFC(p.Config), p.Seed+n), c.run(off, p.Seed+n), c.run(p.Config, p.Seed+n)}
	})
	for i, runs := range results {
		bytes := func(k int) float64 { return mean(runs, func(r [3]gridRun) float64 { return r[k].bytes }) }
		delivery := func(k int) report.Cell {
			return report.Percent(mean(runs, func(r [3]gridRun) float64 { return r[k].delivery }), 1)
		}
		table.Add(report.Number(cases[i].speed, 1), report.Number(cases[i].spacing, 0),
			report.Percent(mean(runs, func(r [3]gridRun) float64 { return r[0].repeated }), 0),
			report.Number(bytes(0), 0), report.Number(bytes(1), 0), report.Number(bytes(2), 0), report.Percent(1-bytes(2)/bytes(1), 0), delivery(0), delivery(2))
	}
	return &report.Report{Tables: []*report.Table{table}, Plots: []report.Plot{
		table.Plot("predictor-repeats", "TCs that repeat the one before", "speed_m_s", "repeated_percent", "spacing_m"),
		table.Plot("predictor-saved", "Bytes that the predictor saves", "speed_m_s", "saved_percent", "spacing_m"),
	}}, nil
}
