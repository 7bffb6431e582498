// Package status shows the daemon's state: as JSON, as tables and as Prometheus
// metrics. It works on snapshots, away from the event loop.
package status

import (
	"runtime/debug"
	"strings"
	"time"

	"github.com/olsrd/olsrd/internal/router"
)

// version is set by the linker in a release.
var version string

// Version returns the program's version.
func Version() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && strings.HasPrefix(info.Main.Version, "v") {
		return info.Main.Version[1:]
	}
	return "devel"
}

// State is the daemon at one moment.
type State struct {
	Uptime  time.Duration
	Routers []*router.Snapshot
	// Timings has an item for each router, and Loops one for each family that is run.
	Timings []Timings
	Loops   map[router.Family]uint64
	Counts  Counts
}

// Timings tells how long a router's slow work takes.
type Timings struct{ Computation, Analysis Timing }

// Counts are the daemon's own, beside those of its routers.
type Counts struct {
	KernelWrites, KernelErrors, KernelDumps       uint64
	KernelRoutes, KernelBlocked                   uint64
	SendErrors, ReloadFailures, Overflows, Unread uint64
	RefusedClients                                uint64
}
