// Package status decides what an operator sees of the daemon: the JSON under /api/, the tables of `olsrd show`,
// and how many clients are served at once. It works on snapshots, away from the event loop, so a slow client
// cannot delay routing.
//
// The packages below it add Prometheus's series (metrics), the page (web) and stock olsrd's status ports (compat).
// It imports none of them; the daemon wires them to a Server.
package status

import (
	"net/netip"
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
	// Timings has an item for each of Routers, in the same order.
	Timings []Timings
	// Loops counts the forwarding loops that were seen, for each family that is run.
	Loops  map[router.Family]uint64
	Counts Counts
	// Uninstalled tells for each of Routers why any of its routes is not in the kernel.
	Uninstalled map[*router.Snapshot]map[netip.Prefix]string
}

// Counts are the daemon's own, beside those of its routers.
type Counts struct {
	KernelWrites   uint64 // routes added, replaced or removed
	KernelErrors   uint64 // route operations that the kernel refused
	KernelDumps    uint64 // readings of the kernel's routes
	KernelRoutes   uint64 // our routes that are now in the kernel
	KernelBlocked  uint64 // desired routes whose place another owner's route now holds
	SendErrors     uint64 // packets that could not be sent
	ReloadFailures uint64 // reloads that were refused
	Overflows      uint64 // times that netlink events were lost
	Unread         uint64 // packets dropped before the event loop took them
	LogDropped     uint64 // lines of the log for which its reader had no room
	RefusedClients uint64 // status clients that were turned away
}
