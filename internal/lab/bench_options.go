package lab

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/pflag"
)

// maxRuns is more than anybody waits for. All runs are prepared before the first begins.
const maxRuns = 1000

// bench is the options of olsrlab bench.
type bench struct {
	flags *pflag.FlagSet

	seed                            uint64
	runs, lossPercent, cuts         int
	settle, idle, calm, heal, limit time.Duration
	restart                         bool
	speed                           float64
	duration                        time.Duration
	busy                            busyCuts
	scenario                        scenario
}

func (b *bench) declare(flags *pflag.FlagSet) {
	flags.Uint64Var(&b.seed, "seed", 1,
		"the `number` that picks the graph, the motion, the cuts, the restart and the relay's losses")
	flags.IntVar(&b.runs, "runs", 1, "the `number` of runs, with successive seeds")
	flags.IntVar(&b.lossPercent, "loss", 0, "the `percent` of frames lost on every link")
	flags.DurationVar(&b.settle, "settle", 3*time.Minute, "the `time` from convergence to the first window or the onset")
	flags.DurationVar(&b.idle, "idle", 2*time.Minute, "the `time` of the idle window")
	flags.IntVar(&b.cuts, "cuts", 0, "the `number` of redundant links to silence and restore, one after another")
	flags.DurationVar(&b.calm, "calm", 45*time.Second,
		"the `time` without a fault that ends a repair, or that comes before a cut under traffic")
	flags.DurationVar(&b.heal, "heal", 0, "the `time` of calm after a link is restored (default as --calm)")
	flags.DurationVar(&b.limit, "limit", 150*time.Second, "the longest `time` to wait for a repair")
	flags.BoolVar(&b.restart, "restart", false, "SIGKILL one daemon and start it again at once")
	flags.Float64Var(&b.speed, "speed", 5, "the speed of the routers of moving:N, in `m/s`")
	flags.DurationVar(&b.duration, "duration", 2*time.Minute, "the `time` for which moving:N is measured")
	b.busy.declare(flags)
	b.scenario.declare(flags)
	b.flags = flags
}

// check returns an error for options that are out of range, or do not go together.
func (b *bench) check(topology string) error {
	switch {
	case !within(b.runs, 1, maxRuns):
		return fmt.Errorf("--runs is from 1 to %d", maxRuns)
	case min(b.cuts, b.busy.links, b.busy.power) < 0:
		return errors.New("--cuts, --busy-cuts and --power-cuts cannot be negative")
	case min(b.settle, b.idle, b.calm, b.heal, b.limit) < 0:
		return errors.New("--settle, --idle, --calm, --heal and --limit cannot be negative")
	case b.busy.relay != nil && (b.busy.power == 0 || b.scenario.ping == nil):
		return errors.New("--relay needs --power-cuts, and a --ping whose path leads through it")
	case isMoving(topology):
		return b.checkMotion()
	case b.busy.count() > 0:
		return cmp.Or(b.checkBusy(), b.refuse("a topology that stands still", "speed", "duration"))
	default:
		return b.refuse("a topology that stands still", "speed", "duration")
	}
}

func (b *bench) checkMotion() error {
	if !within(b.speed, 0, maxSpeed) || b.duration < motionStep {
		return fmt.Errorf("--speed is from 0 to %d m/s, and --duration at least %v", maxSpeed, motionStep)
	}
	unfit := []string{"idle", "cuts", "restart", "calm", "heal", "busy-cuts", "power-cuts"}
	b.scenario.options.VisitAll(func(f *pflag.Flag) { unfit = append(unfit, f.Name) })
	return b.refuse("moving:N", unfit...)
}

func (b *bench) checkBusy() error {
	if b.busy.links > 0 && b.busy.power > 0 {
		return errors.New("give --busy-cuts or --power-cuts, not both")
	}
	if b.calm == 0 {
		return errors.New("--calm must be above 0, since the bytes before a cut are counted in it")
	}
	return b.refuse("cuts under traffic", "idle", "cuts", "restart")
}

// refuse returns an error if any of the named options was given, as it would have no effect.
func (b *bench) refuse(subject string, names ...string) error {
	for _, name := range names {
		if b.flags.Changed(name) {
			return fmt.Errorf("--%s does not go with %s", name, subject)
		}
	}
	return nil
}

// relayed reports whether this program has to carry the frames.
func (b *bench) relayed() bool { return b.scenario.given() || b.busy.count() > 0 }

// pingInterval returns that of the flow, which has to be there.
func (b *bench) pingInterval() time.Duration {
	if b.busy.count() > 0 {
		return cmp.Or(b.scenario.ping.interval, busyPingInterval)
	}
	return cmp.Or(b.scenario.ping.interval, defaultPingInterval)
}

// pingWindow returns the longest time for which pings have to be remembered.
func (b *bench) pingWindow() time.Duration {
	if b.busy.count() > 0 {
		return max(b.calm+maxCutDelay, b.limit+relapseWindow) + b.limit
	}
	return b.idle
}
