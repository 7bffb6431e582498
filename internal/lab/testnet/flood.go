package testnet

import (
	"context"
	"net/netip"
	"time"

	"github.com/olsrd/olsrd/internal/packet"
)

// Flood sends what next gives, at a rate in packets a second, until ctx ends. It
// returns how many packets it has sent.
func (s *Sender) Flood(ctx context.Context, rate int, next func() (netip.Addr, [][]byte)) (sent int, err error) {
	for start := time.Now(); ctx.Err() == nil && err == nil; {
		if sent > int(time.Since(start).Seconds()*float64(rate)) {
			time.Sleep(time.Millisecond)
			continue
		}
		source, packets := next()
		sent = sent + len(packets)
		err = s.Send(source, packets...)
	}
	return sent, err
}

// HelloTimes returns when each of the captured HELLOs from an address arrived, and the bytes of all its packets.
func (c *Capture) HelloTimes(codec packet.Codec, source netip.Addr) (times []time.Time, bytes int) {
	for _, f := range c.Frames() {
		if from, _, payload, ok := f.UDP(); ok && from.Addr() == source {
			bytes += len(payload)
			if p, err := codec.Decode(payload); err == nil && len(p.Messages) > 0 && p.Messages[0].Type == packet.TypeHello {
				times = append(times, f.At)
			}
		}
	}
	return times, bytes
}
