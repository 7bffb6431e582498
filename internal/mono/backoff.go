package mono

import "time"

// Backoff spaces out a triggered action: at once after a calm, and at doubling
// intervals while the triggers keep coming. The zero value is ready.
type Backoff struct {
	next     Time
	interval time.Duration
}

// Next returns when the action may be taken again.
func (b *Backoff) Next() Time { return b.next }

// Allows reports whether the action may be taken now.
func (b *Backoff) Allows(now Time) bool { return b.next <= now }

// Record notes that the action has been taken. The interval starts at least, and grows
// to most. It starts again after a calm of twice its length.
func (b *Backoff) Record(now Time, least, most time.Duration) {
	if now.Sub(b.next) > 2*b.interval {
		b.interval = 0
	}
	b.interval = min(max(2*b.interval, least), most)
	b.next = now.Add(b.interval)
}

// Extend lengthens the present wait, but not those that follow.
func (b *Backoff) Extend(by time.Duration) { b.next = b.next.Add(by) }

// Expedite ends the present wait.
func (b *Backoff) Expedite(now Time) { b.next = min(b.next, now) }
