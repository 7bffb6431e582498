package experiment

import (
	"time"

	"github.com/olsrd/olsrd/internal/fisheye"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/report"
	"github.com/olsrd/olsrd/internal/lab/sim"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/router"
)

// The paper's setting: nodes start on a grid and move in random directions.
const (
	gridSide     = 6
	radioRange   = 500 // metres
	gridDuration = 300 * time.Second
)

// gridCase is in metres per second, and in metres.
type gridCase struct{ speed, spacing float64 }

type gridRun struct{ repeated, bytes, delivery float64 }

// gridRuns is the same motion under plain OLSR, and under ours with the predictor off and on.
type gridRuns struct{ plain, off, on gridRun }

func (c gridCase) field(seed uint64) *sim.Field {
	var points []netgraph.Point
	for row := range gridSide {
		for column := range gridSide {
			points = append(points, netgraph.Point{
				X: float64(column) * c.spacing / radioRange,
				Y: float64(row) * c.spacing / radioRange,
			})
		}
	}
	return sim.NewField(points, (gridSide-1)*c.spacing/radioRange, sim.RandomDirection, motionRand(seed))
}

// repeatCounter compares the ANSNs of TCs that are one interval apart, as the paper does.
type repeatCounter struct{ periods, repeats float64 }

func countRepeats(s *sim.Sim, interval time.Duration) *repeatCounter {
	counter := &repeatCounter{}
	lastANSN := make([]uint16, len(s.Nodes))
	lastSent := make([]uint64, len(s.Nodes))
	s.Every(interval, func() {
		for i, n := range s.Nodes {
			ansn := n.Router.Counters().ANSN
			sent := n.Stats().Originated[packet.TypeTC].Count
			if lastSent[i] > 0 && sent > lastSent[i] {
				counter.periods++
				counter.repeats += oneIf(ansn == lastANSN[i])
			}
			lastANSN[i] = ansn
			lastSent[i] = sent
		}
	})
	return counter
}

func (c gridCase) run(cfg router.Config, seed uint64) gridRun {
	field := c.field(seed)
	s := sim.New(field.Graph(), sim.Options{Seed: seed, Config: cfg, Delay: time.Millisecond, Tune: rfcTimers})
	s.Roam(field, c.speed/radioRange)
	s.Run(warmUp)
	counter := countRepeats(s, cfg.TCInterval)
	watch := s.Watch(200 * time.Millisecond)
	bytes := s.Bytes
	s.Run(gridDuration)
	return gridRun{
		repeated: counter.repeats / counter.periods,
		bytes:    float64(s.Bytes-bytes) / gridDuration.Seconds() / float64(len(s.Nodes)),
		delivery: delivery(watch),
	}
}

func (c gridCase) row(runs []gridRuns) []report.Cell {
	bytesOff := mean(runs, func(r gridRuns) float64 { return r.off.bytes })
	bytesOn := mean(runs, func(r gridRuns) float64 { return r.on.bytes })
	return []report.Cell{
		report.Number(c.speed, 1),
		report.Number(c.spacing, 0),
		report.Percent(mean(runs, func(r gridRuns) float64 { return r.plain.repeated }), 0),
		report.Number(mean(runs, func(r gridRuns) float64 { return r.plain.bytes }), 0),
		report.Number(bytesOff, 0),
		report.Number(bytesOn, 0),
		report.Percent(1-bytesOn/bytesOff, 0),
		report.Percent(mean(runs, func(r gridRuns) float64 { return r.plain.delivery }), 1),
		report.Percent(mean(runs, func(r gridRuns) float64 { return r.on.delivery }), 1),
	}
}

// Predictor measures how many TCs of plain OLSR repeat the one before, and all the
// bytes on the air with the predictor off and on.
func Predictor(p Params) (*report.Report, error) {
	table := report.NewTable("predictor", "36 routers with a range of 500 m; bytes per router and second",
		"speed_m_s spacing_m repeated_percent bytes_plain bytes_off bytes_on saved_percent "+
			"delivery_plain_percent delivery_on_percent")
	var cases []gridCase
	for _, speed := range []float64{0, 0.1, 1, 5, 10} {
		for _, spacing := range []float64{200, 300, 400} {
			cases = append(cases, gridCase{speed: speed, spacing: spacing})
		}
	}
	off := p.Config
	off.Predictor = false
	off.Fisheye = fisheye.Off
	results := repeat(cases, p.Seed, p.runs(3), func(c gridCase, seed uint64) gridRuns {
		return gridRuns{
			plain: c.run(PlainRFC(p.Config), seed),
			off:   c.run(off, seed),
			on:    c.run(p.Config, seed),
		}
	})
	for i, runs := range results {
		table.Add(cases[i].row(runs)...)
	}
	return table.Report(
		table.Plot("predictor-repeats", "TCs that repeat the one before", "speed_m_s", "repeated_percent", "spacing_m"),
		table.Plot("predictor-saved", "Bytes that the predictor saves", "speed_m_s", "saved_percent", "spacing_m"),
	), nil
}
