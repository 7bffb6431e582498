package daemon

import (
	"slices"

	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/router"
)

// handleNotices is all that the daemon does with a router's notices.
func handleNotices(l *operatorLog, now mono.Time, i *instance, notices []router.Notice) {
	for _, n := range notices {
		logNotice(l, now, i, n)
	}
	if slices.ContainsFunc(notices, changesNeighbors) {
		i.reserveForNeighbors()
	}
}

func changesNeighbors(n router.Notice) bool {
	return n.Kind == router.LinkUp || n.Kind == router.LinkDown
}

func logNotice(l *operatorLog, now mono.Time, i *instance, n router.Notice) {
	switch n.Kind {
	case router.LinkUp:
		l.info(now, "link up", "instance", i.name(), "interface", n.Interface, "neighbor", n.Addr)
	case router.LinkDown:
		l.info(now, "link down", "instance", i.name(), "interface", n.Interface, "neighbor", n.Addr, "reason", n.Detail)
	case router.NewOriginator:
		l.info(now, "main address chosen", "instance", i.name(), "address", n.Addr)
	case router.DialectDiffers:
		l.warn(now, "dialect "+n.Addr.String(), foreignMesh,
			"a neighbour speaks another link-quality dialect and is ignored; give both routers the same metric.kind",
			"interface", n.Interface, "neighbor", n.Addr, "theirs", n.Detail, "ours", i.settings.Metric)
	case router.AddressConflict:
		l.warn(now, "conflict "+n.Addr.String(), urgentFault,
			"address conflict: another router uses an address of this one; renumber one of them",
			"instance", i.name(), "address", n.Addr)
	case router.AddressShared:
		l.warn(now, "shared "+n.Addr.String(), lastingFault,
			"two other routers use one address; renumber one of them",
			"instance", i.name(), "address", n.Addr)
	case router.LimitReached:
		l.warn(now, "limit "+i.name()+n.Detail, lastingFault,
			"a table is at its limit, and newcomers are refused; look for a flood or a misconfigured router",
			"instance", i.name(), "table", n.Detail)
	case router.Unauthentic:
		// The source may be made up, so it is no part of the subject.
		l.warn(now, "auth "+n.Detail+n.Interface, lastingFault,
			"packets fail authentication; if the sender is one of yours, give it the same keys",
			"instance", i.name(), "interface", n.Interface, "from", n.Addr, "reason", n.Detail,
			"dropped", i.settings.Auth.Mode == auth.Require)
	}
}
