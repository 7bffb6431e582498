package auth

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/mono"
)

// The obvious window remembers of every counter when it was overtaken, and whether it has come.
func TestWindowTakesEachCounterOnceAndOnlyInTime(t *testing.T) {
	for seed := range uint64(100) {
		random := rand.New(rand.NewPCG(seed, 1))
		timePasses := seed%2 == 0
		var w window
		var now mono.Time
		overtakenAt := map[uint32]mono.Time{}
		taken := 0
		for range 2000 {
			if timePasses {
				now = now.Add(mono.Jitter(random, 100*time.Millisecond))
			}
			counter := uint32(max(int(w.highest)+random.IntN(150)-75, 1))
			if counter > w.highest {
				for skipped := w.highest + 1; skipped < counter; skipped++ {
					overtakenAt[skipped] = now
				}
				w.advance(now, counter)
				continue
			}
			since, missing := overtakenAt[counter]
			allowed := missing && w.highest-counter <= windowSize && now.Sub(since) < maxOvertaken
			fresh := w.admitOvertaken(now, counter, true) == Fresh
			// As time passes, the window may give a counter up early.
			if fresh && !allowed || !timePasses && fresh != allowed {
				t.Fatalf("seed %d: counter %d below %d is taken: %v", seed, counter, w.highest, fresh)
			}
			if fresh {
				taken++
				delete(overtakenAt, counter)
			}
		}
		if taken == 0 {
			t.Errorf("seed %d: no overtaken counter was taken", seed)
		}
	}
}
