package lab

import (
	"cmp"
	"context"
	"time"

	"github.com/olsrd/olsrd/internal/lab/report"
	"github.com/olsrd/olsrd/internal/lab/testnet"
)

// reading is the mesh's counters at one moment.
type reading struct {
	at    time.Time
	bytes uint64
	// cpu is that of all daemons, and mostKiB the memory of the largest.
	cpu                   time.Duration
	mostKiB, routeChanges int
	// traffic is empty unless the mesh is relayed.
	traffic testnet.Traffic
}

// read fails if a daemon has ended or a change of a route was missed, since no figure holds then.
func (t *trial) read() (r reading, err error) {
	r.bytes, err = t.mesh.BytesSent()
	r.at = time.Now()
	if t.mesh.Relay != nil {
		r.traffic = t.mesh.Relay.Traffic()
	}
	for _, n := range t.mesh.Nodes {
		spent, resident, ended := n.Usage()
		if ended != nil {
			return r, ended
		}
		r.cpu += spent
		r.mostKiB = max(r.mostKiB, resident)
	}
	changes, missed := t.watch.Changes()
	r.routeChanges = changes
	return r, cmp.Or(err, missed)
}

func (t *trial) readAfter(ctx context.Context, wait time.Duration) (reading, error) {
	if err := pause(ctx, wait); err != nil {
		return reading{}, err
	}
	return t.read()
}

// usageCells returns the cells of usageColumns. It goes by the clock, since a loaded machine stretches a window.
func (t *trial) usageCells(before, after reading) []report.Cell {
	routerSeconds := after.at.Sub(before.at).Seconds() * float64(len(t.mesh.Nodes))
	if t.idle == 0 {
		routerSeconds = 0 // there was no window, which leaves the rates blank
	}
	return []report.Cell{
		report.Number(float64(after.bytes-before.bytes)/routerSeconds, 1),
		report.Number(milliseconds(after.cpu-before.cpu)/routerSeconds, 2),
		report.Number(mebibytes(after.mostKiB), 1),
	}
}
