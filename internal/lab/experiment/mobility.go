package experiment

import (
	"time"

	"github.com/olsrd/olsrd/internal/adr"
	"github.com/olsrd/olsrd/internal/lab/report"
	"github.com/olsrd/olsrd/internal/lab/sim"
	"github.com/olsrd/olsrd/internal/lab/walk"
	"github.com/olsrd/olsrd/internal/router"
	"github.com/olsrd/olsrd/internal/routing"
)

// The setting of the mobility experiment.
const (
	mobileRouters = 50
	// mobileDegree is asked of the field so that, with its edges, the mean degree comes out at 11.
	mobileDegree   = 12.2
	mobileRange    = 250 // metres
	mobileLoss     = 0.02
	mobileDuration = 90 * time.Second
	// stationInterval is how often the daemon reads a busy radio.
	stationInterval = 50 * time.Millisecond
	// flowInterval is no divisor of the time between the steps of the motion, so samples fall anywhere in it.
	flowInterval = 37 * time.Millisecond
)

type mobileCase struct {
	speed float64 // metres per second
	name  string
	cfg   router.Config
	// stations is set if the radios report the frames that fail.
	stations bool
}

type mobileRun struct{ delivery, looping, stretch, tcBytes, bytes, degree float64 }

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
			mobileCase{speed: speed, name: "adr-stations", cfg: approximate, stations: true},
		)
	}
	return cases
}

func (c mobileCase) start(seed uint64) (*sim.Sim, *sim.Field) {
	field := FieldOfDegree(mobileRouters, mobileDegree, motionRand(seed))
	s := sim.New(field.Graph(), sim.Options{
		Seed:   seed,
		Config: c.cfg,
		Loss:   mobileLoss,
		Delay:  2 * time.Millisecond,
		Jitter: 2 * time.Millisecond,
		Tune:   rfcTimers,
	})
	s.Roam(field, c.speed/mobileRange)
	if c.stations {
		s.LoadStations(stationInterval)
		s.ReportStations(stationInterval)
	}
	return s, field
}

func (c mobileCase) run(seed uint64) (run mobileRun) {
	const stretchSamples = 6
	s, field := c.start(seed)
	s.Run(2 * warmUp)
	watch := s.Watch(mobileDuration) // the samples look for themselves
	var flows walk.Outcome
	s.Every(flowInterval, func() { flows = flows.Plus(watch.Flows()) })
	stats := s.Stats()
	bytes := s.Bytes
	for range stretchSamples {
		s.Run(mobileDuration / stretchSamples)
		run.stretch += watch.Stretch() / stretchSamples
		run.degree += 2 * float64(len(field.Graph().Links)) / mobileRouters / stretchSamples
	}
	routerSeconds := mobileRouters * mobileDuration.Seconds()
	run.delivery = 1 - (flows.Dropped+flows.Looping)/flows.Pairs
	run.looping = flows.Looping / flows.Pairs
	run.tcBytes = tcBytes(s.StatsSince(stats)) / routerSeconds
	run.bytes = float64(s.Bytes-bytes) / routerSeconds
	return run
}

// Mobility compares the routing modes as running routers.
func Mobility(p Params) (*report.Report, error) {
	table := report.NewTable("mobility",
		"50 routers of mean degree 11 with a range of 250 m and 2% loss; bytes per router and second",
		"speed_m_s mode delivery_percent looping_percent stretch_percent tc_bytes all_bytes degree")
	cases := mobileCases(p.Config)
	for i, runs := range repeat(cases, p.Seed, p.runs(3), mobileCase.run) {
		table.Add(
			report.Number(cases[i].speed, 1),
			report.Text(cases[i].name),
			report.Percent(mean(runs, func(r mobileRun) float64 { return r.delivery }), 2),
			report.Percent(mean(runs, func(r mobileRun) float64 { return r.looping }), 3),
			report.Percent(mean(runs, func(r mobileRun) float64 { return r.stretch }), 1),
			report.Number(mean(runs, func(r mobileRun) float64 { return r.tcBytes }), 0),
			report.Number(mean(runs, func(r mobileRun) float64 { return r.bytes }), 0),
			report.Number(mean(runs, func(r mobileRun) float64 { return r.degree }), 1),
		)
	}
	return table.Report(
		table.Plot("mobility-delivery", "Flows delivered", "speed_m_s", "delivery_percent", "mode"),
		table.Plot("mobility-bytes", "Control bytes per router and second", "speed_m_s", "all_bytes", "mode"),
	), nil
}
