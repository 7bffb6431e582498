package experiment

import (
	"time"

	"github.com/olsrd/olsrd/internal/adr"
	"github.com/olsrd/olsrd/internal/lab/report"
	"github.com/olsrd/olsrd/internal/lab/sim"
	"github.com/olsrd/olsrd/internal/router"
	"github.com/olsrd/olsrd/internal/routing"
)

// The setting of the mobility experiment.
const (
	mobileRouters  = 50
	mobileDegree   = 11
	mobileRange    = 250 // metres
	mobileLoss     = 0.02
	mobileDuration = 3 * time.Minute
)

type mobileCase struct {
	speed float64 // metres per second
	name  string
	cfg   router.Config
}

type mobileRun struct{ delivery, looping, stretch, tcBytes, bytes float64 }

func mobileCases(base router.Config) (cases []mobileCase) {
	spf := base
	spf.Routing = routing.SPF
	approximate := base
	approximate.Routing = routing.ADR
	eager := approximate
	eager.JumpThreshold = 1
	eager.Distance = adr.Redundant
	for _, speed := range []float64{1.4, 5, 14} {
		cases = append(cases,
			mobileCase{speed: speed, name: "adr", cfg: approximate},
			mobileCase{speed: speed, name: "adr-eager", cfg: eager},
			mobileCase{speed: speed, name: "spf", cfg: spf},
			mobileCase{speed: speed, name: "plain", cfg: PlainRFC(spf)},
		)
	}
	return cases
}

func (c mobileCase) run(seed uint64) (run mobileRun) {
	const stretchSamples = 6
	field := FieldOfDegree(mobileRouters, mobileDegree, motionRand(seed))
	s := sim.New(field.Graph(), sim.Options{
		Seed:    seed,
		Config:  c.cfg,
		Loss:    mobileLoss,
		Delay:   2 * time.Millisecond,
		Jitter:  2 * time.Millisecond,
		Reorder: true,
		Tune:    rfcTimers,
	})
	s.Roam(field, c.speed/mobileRange)
	s.Run(2 * warmUp)
	watch := s.Watch(50 * time.Millisecond)
	stats := s.Stats()
	bytes := s.Bytes
	for range stretchSamples {
		s.Run(mobileDuration / stretchSamples)
		run.stretch += watch.Stretch() / stretchSamples
	}
	routerSeconds := mobileRouters * mobileDuration.Seconds()
	run.delivery = delivery(watch)
	run.looping = watch.Looping / watch.Connected
	run.tcBytes = tcBytes(s.StatsSince(stats)) / routerSeconds
	run.bytes = float64(s.Bytes-bytes) / routerSeconds
	return run
}

// Mobility compares the routing modes as running routers.
func Mobility(p Params) (*report.Report, error) {
	table := report.NewTable("mobility",
		"50 routers of mean degree 11 with a range of 250 m and 2% loss; bytes per router and second",
		"speed_m_s mode delivery_percent looping_percent stretch_percent tc_bytes all_bytes")
	cases := mobileCases(p.Config)
	for i, runs := range repeat(cases, p.Seed, p.runs(3), mobileCase.run) {
		table.Add(
			report.Number(cases[i].speed, 1),
			report.Text(cases[i].name),
			report.Percent(mean(runs, func(r mobileRun) float64 { return r.delivery }), 1),
			report.Percent(mean(runs, func(r mobileRun) float64 { return r.looping }), 3),
			report.Percent(mean(runs, func(r mobileRun) float64 { return r.stretch }), 1),
			report.Number(mean(runs, func(r mobileRun) float64 { return r.tcBytes }), 0),
			report.Number(mean(runs, func(r mobileRun) float64 { return r.bytes }), 0),
		)
	}
	return table.Report(
		table.Plot("mobility-delivery", "Connected pairs that can talk", "speed_m_s", "delivery_percent", "mode"),
		table.Plot("mobility-bytes", "Bytes of TCs and synchronisation, per router and second",
			"speed_m_s", "tc_bytes", "mode"),
	), nil
}
