package experiment

import (
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/mono"
)

func TestMeshIsIntactOnlyAfterBothEndsAreRepaired(t *testing.T) {
	at := func(d time.Duration) mono.Time { return mono.Time(0).Add(d) }
	log := newFailureLog()
	log.note(at(0), 0, event.Event{Kind: event.LinkDown})
	log.note(at(0), 1, event.Event{Kind: event.LinkDown})
	log.note(at(time.Second), 0, event.Event{Kind: event.LinkUp})
	if log.intact(at(time.Minute)) {
		t.Error("the mesh is intact while one end is down")
	}
	log.note(at(time.Minute), 1, event.Event{Kind: event.LinkUp})
	if log.intact(at(time.Minute+time.Second)) || !log.intact(at(time.Minute+repairTime)) {
		t.Error("the mesh does not become intact at the end of the repair time")
	}
	if log.count != 2 {
		t.Errorf("%d failures were counted, want 2", log.count)
	}
}
