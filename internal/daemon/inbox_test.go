package daemon

import (
	"net/netip"
	"sync/atomic"
	"testing"

	"github.com/olsrd/olsrd/internal/kernel/udp"
)

func TestFloodLeavesRoomForEachNeighbor(t *testing.T) {
	stranger := netip.MustParseAddr("10.0.0.1")
	loud := netip.MustParseAddr("10.0.0.2")
	quiet := netip.MustParseAddr("10.0.0.3")
	b := inbox{dropped: new(atomic.Uint64)}
	b.reserveFor([]netip.Addr{loud, quiet})
	for round := range uint64(2) {
		for n := range 1000 {
			strangerFirst := b.put(udp.Packet{Source: stranger, Data: make([]byte, 1024)})
			loudFirst := b.put(udp.Packet{Source: loud, Data: make([]byte, 1024)})
			if strangerFirst != (n == 0) || loudFirst {
				t.Fatalf("packet %d is taken for the first, or not", n)
			}
		}
		b.put(udp.Packet{Source: quiet, Data: []byte("hello")})
		taken := 0
		last := ""
		for p := range b.take {
			data := p.Data
			taken++
			last = string(data)
		}
		if taken != 256+3+1 || last != "hello" || b.dropped.Load() != (round+1)*(2001-260) {
			t.Errorf("%d packets were taken, and %d dropped", taken, b.dropped.Load())
		}
	}
}
