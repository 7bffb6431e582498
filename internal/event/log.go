package event

import (
	"net/netip"
	"strconv"
)

// Anyone in range can cause events, so only so many wait for the host. Traces have a limit
// of their own, and so cannot crowd out a notice.
const (
	maxNotices = 1024
	maxTraces  = 4096
)

// Log collects the events of one router until its host takes them, and counts what
// has been dropped. The zero value is ready, with tracing off.
type Log struct {
	tracing bool
	events  []Event
	// notices and traces count those since the last Take, the lost traces included.
	notices, traces int
	lastNotice      Event
	drops           [DropCount]uint64
}

// SetTracing turns traces on or off.
func (l *Log) SetTracing(on bool) { l.tracing = on }

// Tracing reports whether traces are wanted. Ask before doing any work that only a trace needs.
func (l *Log) Tracing() bool { return l.tracing }

// Notice adds a notice, unless it repeats the last one.
func (l *Log) Notice(e Event) {
	repeats := l.notices > 0 && e == l.lastNotice
	if repeats || l.notices == maxNotices {
		return
	}
	l.notices++
	l.lastNotice = e
	l.events = append(l.events, e)
}

// Trace adds a trace, if tracing is on.
func (l *Log) Trace(e Event) {
	if !l.tracing {
		return
	}
	l.traces++
	if l.traces <= maxTraces {
		l.events = append(l.events, e)
	}
}

// Drop counts things that have been discarded.
func (l *Log) Drop(why Drop, count int) {
	if count > 0 {
		l.drops[why] += uint64(count)
		l.Trace(Event{Kind: Dropped, Reason: Reason(why.String())})
	}
}

// DropFrom counts a packet or message that has been discarded, and tells where it came from.
func (l *Log) DropFrom(why Drop, iface string, source netip.Addr) {
	l.drops[why]++
	l.Trace(Event{Kind: Dropped, Reason: Reason(why.String()), Interface: iface, Addr: source})
}

// Refuse counts the newcomers that a table has turned away.
func (l *Log) Refuse(table Table, count int) {
	if count > 0 {
		l.Drop(TableFull, count)
		l.Notice(Event{Kind: LimitReached, Reason: Reason(table)})
	}
}

// Drops returns the counts since the start.
func (l *Log) Drops() [DropCount]uint64 { return l.drops }

// Take returns the events in order, and forgets them. The slice is valid until the next is added.
func (l *Log) Take() []Event {
	if l.traces > maxTraces {
		l.events = append(l.events, Event{Kind: TracesLost, Detail: strconv.Itoa(l.traces - maxTraces)})
	}
	events := l.events
	l.events = events[:0]
	l.notices = 0
	l.traces = 0
	return events
}
