package event

import (
	"net/netip"
	"slices"
	"testing"
)

func TestEveryKindAndDropHasItsOwnName(t *testing.T) {
	names := slices.Concat(kindNames[:], dropNames[:])
	slices.Sort(names)
	if count := len(names); names[0] == "" || len(slices.Compact(names)) != count {
		t.Errorf("a name is missing or repeated in %q", names)
	}
}

func TestTracesAreMadeOnlyWhenAskedForAndDropsAreAlwaysCounted(t *testing.T) {
	var l Log
	allocations := testing.AllocsPerRun(9, func() {
		l.Trace(Event{Kind: TCSent, Reason: "a test"})
		l.Drop(Malformed, 2)
	})
	if events := l.Take(); allocations > 0 || len(events) > 0 || l.Drops()[Malformed] != 20 {
		t.Errorf("with tracing off: %v allocations, the events %v and the drops %v", allocations, events, l.Drops())
	}
	l.SetTracing(true)
	l.Drop(Malformed, 0)
	l.Drop(Invalid, 1)
	if events := l.Take(); !slices.Equal(events, []Event{{Kind: Dropped, Reason: "invalid"}}) {
		t.Errorf("with tracing on, the events are %v", events)
	}
}

func TestFloodOfEventsIsBoundedAndTracesCrowdOutNoNotice(t *testing.T) {
	var l Log
	l.SetTracing(true)
	for range maxTraces + 7 {
		l.Trace(Event{Kind: TCSent})
	}
	for version := range uint32(2 * maxNotices) {
		l.Notice(Event{Kind: LinkUp, Version: version})
		l.Trace(Event{Kind: TCSent})
		l.Notice(Event{Kind: LinkUp, Version: version}) // a repeat
	}
	events := l.Take()
	lastNotice := events[len(events)-2]
	lost := events[len(events)-1]
	if len(events) != maxTraces+maxNotices+1 || lastNotice.Version != maxNotices-1 || lost.Detail != "2055" {
		t.Errorf("%d events, which end in %v and %v", len(events), lastNotice, lost)
	}
}

func TestOnlyTheFieldsThatApplyAreGiven(t *testing.T) {
	var got []string
	for name, value := range (Event{Reason: "why", Addr: netip.MustParseAddr("10.0.0.1"), TTL: 3}).Fields {
		got = append(got, name+"="+value)
	}
	if want := []string{"address=10.0.0.1", "ttl=3", "reason=why"}; !slices.Equal(got, want) {
		t.Errorf("the fields are %q, want %q", got, want)
	}
}
