package router

import (
	"time"

	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
)

// This file takes what the host observes of itself and of the links.

// Late tells the router that its host has missed a deadline by so much. Call it before
// handing over the packets that have come meanwhile.
func (r *Router) Late(now mono.Time, by time.Duration) {
	r.lag.Record(now, by)
	r.neighbors.HostStalled(now)
}

// Links returns what takes the host's observations of the links. Advance has to follow each.
func (r *Router) Links() neighbor.Reports { return r.neighbors }
