package sim

import (
	"time"

	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/router"
)

// socketBuffer is the bytes that wait for a stalled daemon. The kernel drops the rest.
const socketBuffer = 256 << 10

// stall holds the frames that have come while a daemon stands still.
type stall struct {
	frames  []*scheduled
	bytes   int
	reports []func(*router.Router)
}

func (st *stall) hold(frame *scheduled) {
	if st.bytes+len(frame.data) <= socketBuffer {
		st.frames = append(st.frames, frame)
		st.bytes += len(frame.data)
	}
}

// Stall stops a running daemon for a while, as SIGSTOP or a starved processor does. Its kernel
// goes on forwarding. On waking it reads what has come, and learns how late it is.
func (s *Sim) Stall(id int, d time.Duration) {
	n := s.Nodes[id]
	if n.Router == nil || n.stall != nil {
		return
	}
	stalled := new(stall)
	n.stall = stalled
	s.After(d, func() {
		if n.stall != stalled { // it has been killed meanwhile
			return
		}
		n.stall = nil
		if n.wakeAt < s.now {
			n.Router.Late(s.now, s.now.Sub(n.wakeAt))
		}
		for _, frame := range stalled.frames {
			n.Router.Receive(s.now, frame.iface, frame.source, frame.data, s.now.Sub(frame.at))
		}
		for _, report := range stalled.reports {
			report(n.Router)
		}
		n.wakeAt = mono.Never
		s.advance(n)
	})
}
