package router

import (
	"time"

	"github.com/olsrd/olsrd/internal/mono"
)

const (
	mostLag     = 3 * time.Second
	lagHalfLife = 10 * time.Second
)

// lag is how late the host has lately been. A router that is short of processor time
// takes live neighbours for dead and announces that, which costs everyone more time.
// So it grows patient and slow to speak instead.
type lag struct {
	peak time.Duration
	at   mono.Time
}

func (l lag) now(now mono.Time) time.Duration {
	return (l.peak >> (now.Sub(l.at) / lagHalfLife)).Truncate(10 * time.Millisecond)
}

// Late tells the router that its host has missed a deadline by so much.
func (r *Router) Late(now mono.Time, by time.Duration) {
	by = min(by, mostLag)
	if by >= r.lag.now(now) {
		r.lag = lag{by, now}
	}
}
