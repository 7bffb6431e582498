package experiment

import (
	"net/netip"
	"time"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/mono"
)

// repairTime is for how long a link that has come back may still be missing from some router's map.
const repairTime = 5 * time.Second

// linkEnd is one router's side of a link.
type linkEnd struct {
	router   int
	neighbor netip.Addr
}

// failureLog follows the links that routers give up. LMR never holds a failure back, and
// the theorem on waypoints assumes that there is none.
type failureLog struct {
	// count has each end of a link by itself.
	count      int
	down       map[linkEnd]bool
	repairedAt mono.Time
}

func newFailureLog() *failureLog { return &failureLog{down: map[linkEnd]bool{}} }

func (f *failureLog) note(now mono.Time, router int, e event.Event) {
	end := linkEnd{router: router, neighbor: e.Addr}
	switch e.Kind {
	case event.LinkDown:
		f.count++
		f.down[end] = true
	case event.LinkUp:
		delete(f.down, end)
		f.repairedAt = now.Add(repairTime)
	}
}

// intact reports whether all links are up, and have been for repairTime.
func (f *failureLog) intact(now mono.Time) bool { return len(f.down) == 0 && now >= f.repairedAt }
