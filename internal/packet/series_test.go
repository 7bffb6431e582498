package packet

import (
	"math/rand/v2"
	"testing"
)

func TestSeriesTellsTwoSendersFromLossReorderingAndRestarts(t *testing.T) {
	for seed := range uint64(100) {
		random := rand.New(rand.NewPCG(seed, 0))
		var one, two Series
		var next [2]uint16
		for range 5000 {
			next[0] += uint16(random.IntN(100))
			if random.IntN(20) == 0 {
				next[0] = uint16(random.Uint32())
			}
			shared := one.Note(next[0] - uint16(random.IntN(50)))
			if shared {
				t.Fatalf("seed %d: one sender is taken for two", seed)
			}
		}
		next[1] = next[0] + 2000 + uint16(random.IntN(60000))
		found := false
		for range 60 {
			sender := random.IntN(2)
			next[sender] += uint16(1 + random.IntN(10))
			shared := two.Note(next[sender])
			found = found || shared
		}
		if !found {
			t.Errorf("seed %d: two senders are taken for one", seed)
		}
		for range 3 {
			next[0]++
			first := two.Note(next[0])
			second := two.Note(next[0] + 1)
			if first && second {
				t.Errorf("seed %d: a sender that has left is still found", seed)
			}
		}
	}
}
