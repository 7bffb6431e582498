package experiment

import (
	"math/rand/v2"
	"time"

	"github.com/olsrd/olsrd/internal/adr"
	"github.com/olsrd/olsrd/internal/lab/report"
	"github.com/olsrd/olsrd/internal/lab/sim"
	"github.com/olsrd/olsrd/internal/router"
)

const (
	mobileRouters  = 50
	mobileDegree   = 11
	mobileRange    = 250 // metres
	mobileDuration = 3 * time.Minute
)

type mobileCase struct {
	speed float64
	name  string
	cfg   router.Config
}

type mobileRun struct{ delivery, looping, stretch, tcBytes, bytes float64 }

func (c mobileCase) run(seed uint64) (run mobileRun) {
	const samples = 6
	field := FieldOfDegree(mobileRouters, mobileDegree, rand.New(rand.NewPCG(seed, 3)))
	s := sim.New(field.Graph(), sim.Options{Seed: seed, Config: c.cfg, Loss: 0.02, Delay: 2 * time.Millisecond, Jitter: 2 * time.Millisecond, Tune: rfcTimers})
	s.Roam(field, c.speed/mobileRange)
	s.Run(2 * warmUp)
	watch := s.Watch(50 * time.Millisecond)
	stats := s.Stats()
	bytes := s.Bytes
	for range samples {
		s.Run(mobileDuration / samples)
		run.stretch += watch.Stretch() / samples
	}
	scale := mobileRouters * mobileDuration.Seconds()
	run.delivery = 1 - (watch.Dropped+watch.Looping)/watch.Connected
	run.looping = watch.Looping / watch.Connected
	run.tcBytes = tcBytes(s.StatsSince(stats)) / scale
	run.bytes = float64(s.Bytes-bytes) / scale
	return run
}

// Mobility compares the routing modes as running routers.
func Mobility(p Params) (*report.Report, error) {
	table := report.NewTable("mobility", "50 routers of mean degree 11 with a range of 250 m and 2% loss; bytes per router and second",
		"speed_m_s mode delivery_percent looping_percent stretch_percent tc_bytes all_bytes")
	spf := p.Config
	approximate := p.Config
	spf.Routing = router.SPF
	approximate.Routing = router.ADR
	eager := approximate
	eager.JumpThreshold = 1
	eager.Distance = adr.Redundant
	var cases []mobileCase
	for _, speed := range []float64{1.4, 5, 14} {
		cases = append(cases, mobileCase{speed, "adr", approximate}, mobileCase{speed, "adr-eager", eager},
			mobileCase{speed, "spf", spf}, mobileCase{speed, "plain", PlainRFC(spf)})
	}
	for i, runs := range repeat(cases, p.runs(3), func(c mobileCase, n uint64, _ func(float64)) mobileRun { return c.run(p.Seed + n) }) {
		table.Add(report.Number(cases[i].speed, 1), report.Text(cases[i].name),
			report.Percent(mean(runs, func(r mobileRun) float64 { return r.delivery }), 1), report.Percent(mean(runs, func(r mobileRun) float64 { return r.looping }), 3),
			report.Percent(mean(runs, func(r mobileRun) float64 { return r.stretch }), 1),
			report.Number(mean(runs, func(r mobileRun) float64 { return r.tcBytes }), 0), report.Number(mean(runs, func(r mobileRun) float64 { return r.bytes }), 0))
	}
	return &report.Report{Tables: []*report.Table{table}, Plots: []report.Plot{
		table.Plot("mobility-delivery", "Connected pairs that can talk", "speed_m_s", "delivery_percent", "mode"),
		table.Plot("mobility-bytes", "Bytes of TCs and synchronisation, per router and second", "speed_m_s", "tc_bytes", "mode"),
	}}, nil
}
