package tap

import (
	"os"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/neighbor"
)

// bench is a Conn in the fake time of synctest, with a record of what Watch has made of it.
type bench struct {
	queue chan Frame

	sync.Mutex
	mutes   []Mute
	paused  bool
	refusal error
	// copied counts the frames that were sent while the tap was not paused.
	copied, receives int
	samples          []timedSample
}

type timedSample struct {
	Sample
	at time.Time
}

func withBench(t *testing.T, test func(*testing.T, *bench)) {
	synctest.Test(t, func(t *testing.T) {
		b := &bench{queue: make(chan Frame, 10_000)}
		defer b.Close()
		go Watch(b, func(s Sample) {
			b.Lock()
			defer b.Unlock()
			b.samples = append(b.samples, timedSample{Sample: s, at: time.Now()})
		})
		test(t, b)
	})
}

func (b *bench) Receive(deadline time.Time) (Frame, error) {
	b.Lock()
	b.receives++
	b.Unlock()
	var expired <-chan time.Time
	if !deadline.IsZero() {
		expired = time.After(time.Until(deadline))
	}
	select {
	case f, open := <-b.queue:
		if !open {
			return f, os.ErrClosed
		}
		return f, nil
	case <-expired:
		return Frame{}, os.ErrDeadlineExceeded
	}
}

func (b *bench) Listen(except []Mute) error {
	b.Lock()
	defer b.Unlock()
	if b.refusal == nil {
		b.mutes = except
		b.paused = false
	}
	return b.refusal
}

func (b *bench) Pause() {
	b.Lock()
	defer b.Unlock()
	b.paused = true
}

func (b *bench) Close() { close(b.queue) }

func (b *bench) send(flow Flow, large bool) {
	b.Lock()
	defer b.Unlock()
	if b.paused {
		return
	}
	b.copied++
	if !slices.ContainsFunc(b.mutes, func(m Mute) bool { return m.Flow == flow && (!large || !m.ExceptLarge) }) {
		b.queue <- Frame{Flow: flow, Sent: time.Now(), Large: large}
	}
}

// stream sends small frames, each followed by a gap.
func (b *bench) stream(flow Flow, frames int, gap time.Duration) {
	for range frames {
		b.send(flow, false)
		pass(gap)
	}
}

func (b *bench) samplesOf(flow Flow) []timedSample {
	b.Lock()
	defer b.Unlock()
	return slices.DeleteFunc(slices.Clone(b.samples), func(s timedSample) bool { return s.Flow != flow })
}

func (b *bench) count(counter *int) int {
	b.Lock()
	defer b.Unlock()
	return *counter
}

func (b *bench) refuse(err error) {
	b.Lock()
	defer b.Unlock()
	b.refusal = err
}

func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// expectSteady checks that the samples of a flow that has just ended were never too far apart.
func expectSteady(t *testing.T, samples []timedSample, begun time.Time) {
	t.Helper()
	last := begun
	for _, s := range append(samples, timedSample{at: time.Now()}) {
		if apart := s.at.Sub(last); apart > neighbor.TrafficPeriod {
			t.Fatalf("no sample for %v, after %v", apart, last.Sub(begun))
		}
		last = s.at
	}
}

func TestSteadyFlowIsReportedInEveryPeriodWithItsGapAtLittleCost(t *testing.T) {
	const length = time.Minute
	for _, milliseconds := range []time.Duration{2, 20, 140, 270, 300, 340, 370, 500, 1000} {
		gap := milliseconds * time.Millisecond
		withBench(t, func(t *testing.T, b *bench) {
			begun := time.Now()
			b.stream(alice, int(length/gap), gap)
			samples := b.samplesOf(alice)
			expectSteady(t, samples, begun)
			for at, s := range samples {
				if s.Gap != gap || s.Large || s.New != (at == 0) {
					t.Errorf("at a gap of %v, sample %d is %+v", gap, at, s.Sample)
				}
			}
			periods := int(length/(longestPeriod-periodJitter)) + 1
			if receives := b.count(&b.receives); len(samples) > periods || receives > periods*(sampleFrames+1) {
				t.Errorf("at a gap of %v, %d samples took %d calls", gap, len(samples), receives)
			}
		})
	}
}

func TestBurstIsReportedAtOnceAndThenAllIsStill(t *testing.T) {
	withBench(t, func(t *testing.T, b *bench) {
		b.stream(alice, 100, time.Microsecond)
		if samples := b.samplesOf(alice); len(samples) != 1 || samples[0].Gap != time.Microsecond {
			t.Errorf("the samples are %v", samples)
		}
		pass(2 * longestPeriod)
		receives := b.count(&b.receives)
		pass(time.Hour)
		if len(b.samplesOf(alice)) != 1 || b.count(&b.receives) != receives {
			t.Errorf("afterwards came %v, and %d calls", b.samplesOf(alice), b.count(&b.receives)-receives)
		}
	})
}

func TestFewFramesInARowAreASlowFlow(t *testing.T) {
	withBench(t, func(t *testing.T, b *bench) {
		b.stream(alice, sampleFrames-1, time.Microsecond)
		pass(time.Minute)
		if samples := b.samplesOf(alice); len(samples) != 1 || samples[0].Gap < (longestPeriod-periodJitter)/sampleFrames {
			t.Errorf("the samples are %v", samples)
		}
	})
}

func TestRecurringBurstsDoNotPassForAFastFlow(t *testing.T) {
	withBench(t, func(t *testing.T, b *bench) {
		for range 400 {
			b.stream(alice, sampleFrames, time.Microsecond)
			pass(time.Second)
		}
		samples := b.samplesOf(alice)
		var sum time.Duration
		for _, s := range samples {
			sum += s.Gap
		}
		if gap := mean(sum, len(samples)); gap < time.Second/sampleFrames/4 {
			t.Errorf("the mean of the gaps is %v", gap)
		}
	})
}

func TestFirstLargeFrameOfAMutedFlowGivesAnotherSample(t *testing.T) {
	withBench(t, func(t *testing.T, b *bench) {
		b.stream(alice, 10, time.Millisecond)
		for range 10 {
			b.send(alice, true)
		}
		pass(time.Millisecond)
		if samples := b.samplesOf(alice); len(samples) != 2 || samples[0].Large || !samples[1].Large {
			t.Errorf("the samples are %v", samples)
		}
	})
}

func TestTapPausesBesideAHeavyFlowAndStillSeesAnother(t *testing.T) {
	withBench(t, func(t *testing.T, b *bench) {
		const rounds, heavyFrames = 300, 200
		begun := time.Now()
		for range rounds {
			b.send(bob, false)
			b.stream(alice, heavyFrames, heavyGap/2)
		}
		expectSteady(t, b.samplesOf(alice), begun)
		expectSteady(t, b.samplesOf(bob), begun)
		if copied := b.count(&b.copied); copied > rounds*heavyFrames/3 {
			t.Errorf("%d frames were copied", copied)
		}
	})
}

func TestTapPausesForTooManyFlows(t *testing.T) {
	for frames, limit := range map[int]int{sampleFrames: maxMutes + 1, 1: maxFlows} {
		withBench(t, func(t *testing.T, b *bench) {
			for n := range 2 * maxFlows {
				b.stream(Flow{To: kernel.MAC{4: byte(n >> 8), 5: byte(n)}}, frames, 0)
			}
			if copied := b.count(&b.copied); copied != limit*frames {
				t.Errorf("%d frames were copied, of flows with %d each", copied, frames)
			}
			pass(longestPeriod)
			b.stream(alice, sampleFrames, 0)
			if len(b.samplesOf(alice)) != 1 {
				t.Error("the pause has not ended")
			}
		})
	}
}

func TestTapOutlastsAKernelThatRefusesFilters(t *testing.T) {
	withBench(t, func(t *testing.T, b *bench) {
		b.refuse(unix.ENOMEM)
		b.stream(alice, 1000, 10*time.Millisecond)
		if copied := b.count(&b.copied); copied != sampleFrames {
			t.Errorf("%d frames were copied", copied)
		}
		b.refuse(nil)
		pass(longestPeriod)
		b.stream(bob, sampleFrames, 0)
		if len(b.samplesOf(bob)) != 1 {
			t.Error("the tap has stayed deaf")
		}
	})
}
