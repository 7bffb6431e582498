package dbsync_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/flood"
	"github.com/olsrd/olsrd/internal/lab/rig"
	"github.com/olsrd/olsrd/internal/local"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/predictor/dbsync"
	"github.com/olsrd/olsrd/internal/route"
)

// end is one of two synchronisers. Each takes the other for router 2.
type end struct {
	*rig.Rig
	sync *dbsync.Synchroniser
	room int
	sent []packet.Extension
}

func newEnd(room int) *end {
	e := &end{Rig: rig.New(), room: room}
	sources := dbsync.Sources{AddrLen: 4, Self: e.Self, Neighbors: e.Neighbors, Database: e.Database, Sender: e}
	e.sync = dbsync.New(sources, e.Random, e.Log)
	e.sync.SetEnabled(true)
	for _, iface := range e.Self.Interfaces() {
		e.sync.AddInterface(iface)
	}
	return e
}

func (e *end) Room(_ *local.Interface, packetSize int) int { return min(e.room, packetSize) }

func (*end) Backlogged(*local.Interface, flood.Urgency) bool { return false }

func (e *end) Send(_ mono.Time, _ *local.Interface, ext *packet.Extension, _ flood.Urgency, _ int) int {
	e.sent = append(e.sent, *ext)
	return len(ext.Encode())
}

// hello takes all routers for reachable, and returns what a HELLO would say.
func (e *end) hello() packet.HelloExtension {
	e.Database.SetReachable(func(route.Node) bool { return true })
	e.sync.VersionsChanged()
	return e.sync.HelloExtension(e.Now)
}

func (e *end) hear(hello packet.HelloExtension) {
	e.sync.HearHello(e.Now, e.Hear(rig.Hello{Iface: 1, From: 2, Extension: &hello}))
}

// take handles all that the other end has sent, but loses a share of it.
func (e *end) take(t *testing.T, other *end, loss float64) {
	l := e.Neighbors.Link(1, rig.Addr(2))
	for _, ext := range other.sent {
		if len(ext.Chunks) > 0 && len(ext.Encode()) > other.room {
			t.Fatalf("a message of %d bytes, with room for %d", len(ext.Encode()), other.room)
		}
		if e.Random.Float64() < loss {
			continue
		}
		e.sync.Receive(e.Now, l, ext.Chunks, func(*packet.LSA) { t.Error("an LSA is taken for our own") })
		if ext.Synced.IsValid() {
			e.sync.Answered(e.Now, l, e.Self.Originator())
		}
		if ext.Summary.Target.IsValid() {
			e.sync.Answer(e.Now, l, ext.Summary)
		}
	}
	other.sent = nil
}

func TestAnyTwoDatabasesEndWithTheHigherVersionOfEachRouter(t *testing.T) {
	for seed := range uint64(30) {
		random := rand.New(rand.NewPCG(seed, 1))
		ends := [2]*end{newEnd(200 + random.IntN(1200)), newEnd(200 + random.IntN(1200))}
		highest := map[int]uint32{}
		for router := 3; router < 60; router++ {
			for _, e := range ends {
				version := uint32(random.IntN(4))
				if version > 0 {
					e.Database.Install(e.Now, rig.LSA(router, version, rig.Ours, random.Perm(60)[:random.IntN(60)]...))
					highest[router] = max(highest[router], version)
				}
			}
		}
		for step := range 1200 {
			for i, e := range ends {
				other := ends[1-i]
				if step%20 == 0 {
					e.hello()
					e.hear(other.hello())
				}
				e.take(t, other, 0.1)
				e.Pass(100 * time.Millisecond)
				e.sync.Advance(e.Now, 0, false)
			}
		}
		if ends[0].hello() != ends[1].hello() {
			t.Errorf("seed %d: the digests differ", seed)
		}
		for router, want := range highest {
			if o := ends[0].Database.Origin(rig.Addr(router)); o == nil || o.Base.Header.Version != want {
				t.Errorf("seed %d: router %d is %+v, want version %d", seed, router, o, want)
			}
		}
	}
}

func TestUnansweredSummariesComeEverMoreSlowly(t *testing.T) {
	e := newEnd(1400)
	var times []time.Duration
	for range 100 { // so that the link is known to be clean
		l := e.Hear(rig.Hello{Iface: 1, From: 2})
		e.Neighbors.Heard(e.Now, l, &packet.Packet{Messages: []packet.Message{{Type: packet.TypeHello}}}, auth.Finding{})
	}
	for start := e.Now; len(times) < 11; {
		e.hear(packet.HelloExtension{Flags: packet.Synchronises, Digest: 1})
		e.Now = e.sync.Deadline()
		e.sync.Advance(e.Now, 0, false)
		if len(e.Reasons(event.SummarySent)) != 1 {
			t.Fatal("no summary was sent at the deadline")
		}
		times = append(times, e.Now.Sub(start)/time.Millisecond)
		start = e.Now
	}
	if want := []time.Duration{150, 500, 500, 500, 500, 1000, 2000, 4000, 8000, 16000, 16000}; !slices.Equal(times, want) {
		t.Errorf("the pauses are %d ms, want %d", times, want)
	}
}

func TestDifferenceThatAFloodEndsDrawsNoSummary(t *testing.T) {
	e := newEnd(1400)
	ahead := newEnd(1400)
	lsa := rig.LSA(3, 1, rig.Ours)
	ahead.Database.Install(e.Now, lsa)
	e.hear(ahead.hello())
	e.Database.Install(e.Now, lsa)
	e.hello()
	e.Now = e.sync.Deadline()
	e.sync.Advance(e.Now, 0, false)
	if len(e.sent) > 0 || e.sync.Deadline() != mono.Never {
		t.Errorf("sent %v, and the deadline is %v", e.sent, e.sync.Deadline())
	}
}
