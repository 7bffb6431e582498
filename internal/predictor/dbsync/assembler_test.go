package dbsync

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/olsrd/olsrd/internal/packet"
)

// Pieces of any size and order make an LSA exactly when each of its bytes has come.
func TestAssemblerAgreesWithOneThatTicksOffEachByte(t *testing.T) {
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 1))
		const total = 300
		var lsas [3][total]byte
		var seen [3][total]bool
		for i := range lsas {
			for at := range lsas[i] {
				lsas[i][at] = byte(random.Uint32())
			}
		}
		var a assembler
		for range 300 {
			i := random.IntN(len(lsas))
			middle := random.IntN(total)
			from := max(middle-random.IntN(60), 0)
			to := min(middle+1+random.IntN(60), total)
			for at := from; at < to; at++ {
				seen[i][at] = true
			}
			var want []byte
			if !slices.Contains(seen[i][:], false) {
				want = lsas[i][:]
				clear(seen[i][:])
			}
			got := a.add(0, packet.Chunk{Offset: from, Total: total, Data: lsas[i][from:to], Of: uint32(i + 1)})
			if !bytes.Equal(got, want) {
				t.Fatalf("seed %d: %d bytes came out, want %d", seed, len(got), len(want))
			}
		}
	}
}

func TestUnnamedChunksJoinOnlyInARow(t *testing.T) {
	var a assembler
	add := func(offset int, data string) string {
		return string(a.add(0, packet.Chunk{Offset: offset, Total: 6, Data: []byte(data)}))
	}
	got := []string{add(0, "ab"), add(4, "ef"), add(2, "CD"), add(0, "gh"), add(0, "mn"), add(2, "op"), add(4, "qr")}
	if want := []string{"", "", "", "", "", "", "mnopqr"}; !slices.Equal(got, want) || a.held() != 0 {
		t.Errorf("got %q, and %d bytes are held", got, a.held())
	}
}
