package daemon

import (
	"context"
	"log/slog"
	"time"

	"github.com/olsrd/olsrd/internal/mono"
)

const (
	// The log takes a burst of lines, and then one a second: anyone in range
	// can cause them, and a router's log is small.
	logBurst = 100 * time.Second
	logCost  = time.Second
	// maxSubjects bounds the memory of what has been said.
	maxSubjects = 4096
)

// How long a warning is not repeated.
const (
	// urgentFault breaks routing for as long as it lasts.
	urgentFault = time.Minute
	// lastingFault stays until an operator acts, and the mesh works around it.
	lastingFault = 10 * time.Minute
	// foreignMesh may be a neighbour that is meant to be different.
	foreignMesh = 24 * time.Hour
)

// operatorLog writes what operators should know, sparingly. It belongs to the event loop.
type operatorLog struct {
	log *slog.Logger
	// Warnings have a token bucket of their own, so that flapping links cannot drown them.
	infos, warnings mono.TokenBucket
	skipped         int
	// quietUntil holds back repeats, by subject.
	quietUntil map[string]mono.Time
	// conditions has the subjects whose condition holds.
	conditions map[string]bool
}

func newOperatorLog(log *slog.Logger) *operatorLog {
	return &operatorLog{log: log, quietUntil: map[string]mono.Time{}, conditions: map[string]bool{}}
}

// info logs an event, unless there have been too many.
func (l *operatorLog) info(now mono.Time, message string, args ...any) {
	l.writeLimited(now, &l.infos, slog.LevelInfo, message, args)
}

// warn logs a subject at most once in the given time.
func (l *operatorLog) warn(now mono.Time, subject string, quiet time.Duration, message string, args ...any) {
	if len(l.quietUntil) > maxSubjects {
		l.quietUntil = map[string]mono.Time{}
	}
	if l.quietUntil[subject] > now {
		return
	}
	l.quietUntil[subject] = now.Add(quiet)
	l.writeLimited(now, &l.warnings, slog.LevelWarn, message, args)
}

// condition warns when a state of the host begins.
func (l *operatorLog) condition(subject string, holds bool, message string, args ...any) {
	if len(l.conditions) > maxSubjects {
		l.conditions = map[string]bool{}
	}
	switch {
	case !holds:
		delete(l.conditions, subject)
	case !l.conditions[subject]:
		l.conditions[subject] = true
		l.log.Warn(message, args...)
	}
}

func (l *operatorLog) writeLimited(
	now mono.Time, bucket *mono.TokenBucket, level slog.Level, message string, args []any,
) {
	if bucket.Ready(logBurst) > now {
		l.skipped++
		return
	}
	if l.skipped > 0 {
		args = append(args, "lines_skipped", l.skipped)
	}
	bucket.Spend(now, logCost)
	l.skipped = 0
	l.log.Log(context.Background(), level, message, args...)
}
