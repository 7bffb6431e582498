package router_test

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"runtime"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/phantom"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
	"github.com/olsrd/olsrd/internal/router"
)

// lone is one router whose packets go nowhere.
type lone struct {
	*router.Router
	t      testing.TB
	now    mono.Time
	routes route.Table
	// refused holds the tables that have been at their limit.
	refused map[event.Table]bool
	// see, if set, is shown each output.
	see func(router.Output)
}

func newLone(t testing.TB, cfg router.Config) *lone {
	l := &lone{
		Router:  router.New(0, cfg, router.Start{HasCounters: true}, rand.New(rand.NewPCG(1, 1))),
		t:       t,
		refused: map[event.Table]bool{},
	}
	l.SetInterfaces(0,
		[]router.Interface{router.DefaultInterface(1, "mesh0", netgraph.Addr(0, cfg.Family == router.IPv6))})
	return l
}

func (l *lone) advance() {
	out := l.Advance(l.now)
	if out.HasRoutes {
		l.routes = out.Routes
	}
	for _, n := range out.Events {
		if n.Kind == event.LimitReached {
			l.refused[event.Table(n.Reason)] = true
		}
	}
	if l.see != nil {
		l.see(out)
	}
	if out.Job != nil {
		out.Job.Run()
		l.Analysed(l.now, out.Job)
	}
}

func (l *lone) hear(source netip.Addr, data []byte) {
	l.Receive(l.now, 1, source, data, 0)
	l.advance()
}

func (l *lone) wait(d time.Duration) {
	end := l.now.Add(d)
	for stuck := 0; l.Deadline() <= end; l.advance() {
		stuck++
		if l.Deadline() > l.now {
			l.now = l.Deadline()
			stuck = 0
		} else if stuck > 100 {
			l.t.Fatalf("the router makes no progress at %v", l.now.Sub(0))
		}
	}
	l.now = end
}

func (l *lone) greet(m *phantom.Mesh) {
	l.hear(m.Addr(phantom.Gate), m.Hello(phantom.Gate))
	l.hear(m.Addr(phantom.Bypass), m.Hello(phantom.Bypass))
}

// learn takes the router through all TCs of a mesh.
func (l *lone) learn(m *phantom.Mesh, adverts [][]byte) {
	l.greet(m)
	for _, messages := range adverts {
		l.Receive(l.now, 1, m.Addr(phantom.Gate), m.Relayed(messages), 0)
	}
	l.advance()
	l.wait(second)
}

// change moves the route to the leaf.
func (l *lone) change(m *phantom.Mesh) {
	message, via := m.Change()
	l.greet(m)
	l.hear(m.Addr(phantom.Gate), m.Relayed(message))
	l.wait(1500 * time.Millisecond)
	r, ok := l.routes.Find(packet.Host(m.Addr(phantom.Leaf)))
	if !ok || len(r.NextHops) != 1 || r.NextHops[0].Gateway != m.Addr(via) {
		l.t.Fatalf("the route to the leaf is %+v, not via %v", r, m.Addr(via))
	}
}

func liveHeap() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

// Not parallel, since allocations are counted for the whole process.
func TestUnchangedHellosAndTCsDoNotAllocate(t *testing.T) {
	for _, p := range []router.Protocol{router.OLSRv1, router.OLSRv2} {
		for _, ours := range []bool{false, true} {
			cfg := router.DefaultConfig(p, router.IPv4)
			l := newLone(t, cfg)
			m := phantom.NewMesh(cfg, 12, ours, 1)
			l.learn(m, m.Adverts(true))
			// The set of duplicates grows now and then, which an average rounds away.
			const rounds = 500
			var hellos, tcs [][]byte
			for range rounds + 1 {
				hellos = append(hellos, m.Hello(phantom.Gate))
			}
			for range rounds + 1 {
				tcs = append(tcs, m.Relayed(m.Adverts(false)[0]))
			}
			for _, packets := range [][][]byte{hellos, tcs} {
				before := l.Stats()
				allocations := testing.AllocsPerRun(rounds, func() {
					l.hear(m.Addr(phantom.Gate), packets[0])
					l.wait(0)
					packets = packets[1:]
				})
				if after := l.Stats(); allocations > 0 || after.Dropped != before.Dropped || after.Duplicates != before.Duplicates {
					t.Errorf("%s, ours %v: %v allocations for each packet; dropped %v, and %d duplicates",
						p, ours, allocations, after.Dropped, after.Duplicates)
				}
			}
		}
	}
}

// BenchmarkScale follows a change of one route, and reports the heap that the router holds.
func BenchmarkScale(b *testing.B) {
	for _, routers := range []int{1000, 2500, 10000} {
		cfg := router.DefaultConfig(router.OLSRv1, router.IPv4)
		m := phantom.NewMesh(cfg, routers, false, 1)
		adverts := m.Adverts(true)
		b.Run(fmt.Sprint("learn/", routers), func(b *testing.B) {
			for b.Loop() {
				newLone(b, cfg).learn(m, adverts)
			}
		})
		b.Run(fmt.Sprint("change/", routers), func(b *testing.B) {
			before := liveHeap()
			l := newLone(b, cfg)
			l.learn(m, adverts)
			held := liveHeap() - before
			for n := 1; b.Loop(); n++ {
				l.change(m)
				if n%2000 == 0 { // before the TCs run out
					l.learn(m, m.Adverts(false))
				}
			}
			b.ReportMetric(held/(1<<20), "MiB")
		})
	}
}
