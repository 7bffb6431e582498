package daemon

import (
	"context"
	"log/slog"
	"time"

	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/router"
)

const (
	// The log takes a burst of lines, and then one a second: anyone in range
	// can cause them, and a router's log is small.
	logBurst = 100 * time.Second
	logCost  = time.Second
	// maxSubjects bounds the memory of what has been said.
	maxSubjects = 4096
)

// noticeLog writes what operators should know, sparingly.
type noticeLog struct {
	log *slog.Logger
	// Warnings have an allowance of their own, so that flapping links cannot drown them.
	lines, warnings mono.TokenBucket
	skipped         int
	// quietUntil holds back repeats, by subject.
	quietUntil map[string]mono.Time
	conditions map[string]bool
}

func (l *noticeLog) line(now mono.Time, level slog.Level, message string, args ...any) {
	allowance := &l.lines
	if level >= slog.LevelWarn {
		allowance = &l.warnings
	}
	if allowance.Ready(logBurst) > now {
		l.skipped++
		return
	}
	if l.skipped > 0 {
		args = append(args, "lines_skipped", l.skipped)
	}
	allowance.Spend(now, logCost)
	l.skipped = 0
	l.log.Log(context.Background(), level, message, args...)
}

// warn logs a subject at most once in the given time.
func (l *noticeLog) warn(now mono.Time, subject string, quiet time.Duration, message string, args ...any) {
	if l.quietUntil == nil || len(l.quietUntil) > maxSubjects {
		l.quietUntil = map[string]mono.Time{}
	}
	if l.quietUntil[subject] <= now {
		l.quietUntil[subject] = now.Add(quiet)
		l.line(now, slog.LevelWarn, message, args...)
	}
}

// condition logs when a state of the host begins.
func (l *noticeLog) condition(subject string, holds bool, message string, args ...any) {
	if l.conditions == nil || len(l.conditions) > maxSubjects {
		l.conditions = map[string]bool{}
	}
	if !holds {
		delete(l.conditions, subject)
	} else if !l.conditions[subject] {
		l.conditions[subject] = true
		l.log.Warn(message, args...)
	}
}

func (l *noticeLog) write(now mono.Time, i *instance, n router.Notice) {
	switch n.Kind {
	case router.LinkUp:
		l.line(now, slog.LevelInfo, "link up", "instance", i.name(), "interface", n.Interface, "neighbor", n.Addr)
	case router.LinkDown:
		l.line(now, slog.LevelInfo, "link down", "instance", i.name(), "interface", n.Interface, "neighbor", n.Addr, "reason", n.Detail)
	case router.NewOriginator:
		l.line(now, slog.LevelInfo, "main address chosen", "instance", i.name(), "address", n.Addr)
	case router.DialectDiffers:
		l.warn(now, "dialect "+n.Addr.String(), 24*time.Hour,
			"a neighbour speaks another link-quality dialect and is ignored; give both routers the same metric.kind",
			"interface", n.Interface, "neighbor", n.Addr, "theirs", n.Detail, "ours", i.settings.Metric)
	case router.AddressConflict:
		l.warn(now, "conflict "+n.Addr.String(), time.Minute,
			"address conflict: another router uses an address of this one; renumber one of them", "instance", i.name(), "address", n.Addr)
	case router.AddressShared:
		l.warn(now, "shared "+n.Addr.String(), 10*time.Minute,
			"two other routers use one address; renumber one of them", "instance", i.name(), "address", n.Addr)
	case router.LimitReached:
		l.warn(now, "limit "+i.name()+n.Detail, 10*time.Minute, "a table is at its limit, and newcomers are refused; look for a flood or a misconfigured router",
			"instance", i.name(), "table", n.Detail)
	case router.Unauthentic:
		// The source may be made up, so it is no part of the subject.
		l.warn(now, "auth "+n.Detail+n.Interface, 10*time.Minute, "packets fail authentication; if the sender is one of yours, give it the same keys",
			"instance", i.name(), "interface", n.Interface, "from", n.Addr, "reason", n.Detail, "dropped", i.settings.Auth.Mode == auth.Require)
	}
}

func (l *noticeLog) sendFailed(now mono.Time, i *instance, iface string, err error) {
	l.warn(now, "send "+i.name()+iface, 10*time.Minute, "cannot send; if this lasts, check the firewall, or set peers on an interface without broadcast",
		"instance", i.name(), "interface", iface, "error", err)
}
