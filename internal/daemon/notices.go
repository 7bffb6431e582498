package daemon

import (
	"context"
	"log/slog"
	"slices"

	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/mono"
)

// handleEvents is all that the daemon does with a router's events. Their debug lines are not
// rationed, as the notices' lines are: whoever asks for them wants every one.
func (d *daemon) handleEvents(now mono.Time, i *instance, events []event.Event) {
	for _, e := range events {
		if d.debugging() {
			logDecision(d.log, i, e)
		}
		if e.Kind.IsNotice() {
			logNotice(d.notices, now, i, e)
		}
	}
	if slices.ContainsFunc(events, changesNeighbors) {
		i.reserveForNeighbors()
	}
}

func (d *daemon) debugging() bool { return d.level.Level() <= slog.LevelDebug }

func logDecision(log *slog.Logger, i *instance, e event.Event) {
	attrs := []slog.Attr{slog.String("instance", i.name())}
	for name, value := range e.Fields {
		attrs = append(attrs, slog.String(name, value))
	}
	log.LogAttrs(context.Background(), slog.LevelDebug, e.Kind.String(), attrs...)
}

func changesNeighbors(n event.Event) bool {
	return n.Kind == event.LinkUp || n.Kind == event.LinkDown
}

func logNotice(l *operatorLog, now mono.Time, i *instance, n event.Event) {
	reason := string(n.Reason)
	switch n.Kind {
	case event.LinkUp:
		l.info(now, "link up", "instance", i.name(), "interface", n.Interface, "neighbor", n.Addr)
	case event.LinkDown:
		l.info(now, "link down", "instance", i.name(), "interface", n.Interface, "neighbor", n.Addr, "reason", reason)
	case event.LinkKept:
		l.info(now, "link kept at the highest cost, as there is no other path",
			"instance", i.name(), "interface", n.Interface, "neighbor", n.Addr, "reason", reason)
	case event.LinkRecovered:
		l.info(now, "link recovered", "instance", i.name(), "interface", n.Interface, "neighbor", n.Addr)
	case event.LinkFaulty:
		l.warn(now, "faulty "+n.Interface+n.Addr.String(), lastingFault,
			"a link passes HELLOs but not all traffic, and is avoided; check the radio, and the MTU at both ends",
			"instance", i.name(), "interface", n.Interface, "neighbor", n.Addr, "reason", reason)
	case event.AnswerShrunk:
		l.warn(now, "shrunk "+n.Interface+n.Addr.String(), lastingFault,
			"a neighbour has not got our large packets, and gets smaller ones; if this recurs, check the link's MTU",
			"instance", i.name(), "interface", n.Interface, "neighbor", n.Addr)
	case event.NewOriginator:
		l.info(now, "main address chosen", "instance", i.name(), "address", n.Addr)
	case event.DialectDiffers:
		l.warn(now, "dialect "+n.Addr.String(), foreignMesh,
			"a neighbour speaks another link-quality dialect and is ignored; give both routers the same metric.kind",
			"interface", n.Interface, "neighbor", n.Addr, "theirs", reason, "ours", i.settings.Metric)
	case event.AddressConflict:
		l.warn(now, "conflict "+n.Addr.String(), urgentFault,
			"address conflict: another router uses an address of this one; renumber one of them",
			"instance", i.name(), "address", n.Addr)
	case event.AddressShared:
		l.warn(now, "shared "+n.Addr.String(), lastingFault,
			"two other routers use one address; renumber one of them",
			"instance", i.name(), "address", n.Addr)
	case event.SecondAddressShared:
		l.warn(now, "second "+n.Addr.String(), lastingFault,
			"another router has a second address of this one; if the mesh needs no route to it, set router.addresses",
			"instance", i.name(), "address", n.Addr)
	case event.LimitReached:
		l.warn(now, "limit "+i.name()+reason, lastingFault,
			"a table is at its limit, and newcomers are refused; look for a flood or a misconfigured router",
			"instance", i.name(), "table", reason)
	case event.Unauthentic:
		// The source may be made up, so it is no part of the subject.
		l.warn(now, "auth "+reason+n.Interface, lastingFault,
			"packets fail authentication; if the sender is one of yours, give it the same keys",
			"instance", i.name(), "interface", n.Interface, "from", n.Addr, "reason", reason,
			"dropped", i.settings.Auth.Mode == auth.Require)
	}
}
