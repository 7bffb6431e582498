package loopwatch

import (
	"net/netip"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/mono"
)

func ipv4(id, ttl byte) []byte {
	return []byte{0x45, 0, 0, 20, 0, id, 0, 0, ttl, 17, ttl, ttl, 10, 0, 0, 1, 10, 0, 0, 9}
}

func TestOnlyAnEvenlyFallingTTLIsALoop(t *testing.T) {
	for name, c := range map[string]struct {
		ttls  []byte
		gap   time.Duration
		loops int
	}{
		"a loop, counted once": {[]byte{38, 35, 32, 29, 26, 23}, time.Millisecond, 1},
		"seen on two devices":  {[]byte{38, 38, 35, 35, 32, 32}, time.Millisecond, 1},
		"traceroute":           {[]byte{2, 3, 4, 5, 2, 3, 4, 5, 2}, time.Millisecond, 0},
		"traceroute backwards": {[]byte{9, 8, 7, 6, 5}, time.Millisecond, 0},
		"two visits":           {[]byte{30, 28}, time.Millisecond, 0},
		"too slow for a loop":  {[]byte{38, 35, 32, 29}, 2 * time.Second, 0},
	} {
		var d Detector
		found := 0
		for i, ttl := range c.ttls {
			loop, ok := d.Observe(mono.Time(time.Duration(i)*c.gap), ipv4(1, ttl))
			if ok && loop == (Loop{Destination: netip.MustParseAddr("10.0.0.9"), Routers: 3}) {
				found++
			}
		}
		if found != c.loops {
			t.Errorf("%s: %d loops", name, found)
		}
	}
}

func TestDifferentPacketsAreNoLoop(t *testing.T) {
	var d Detector
	for i := range byte(10) {
		if _, ok := d.Observe(0, ipv4(i, 30-2*i)); ok {
			t.Fatal("found a loop")
		}
		d.Observe(0, ipv4(i, 9)[:i])
	}
}
