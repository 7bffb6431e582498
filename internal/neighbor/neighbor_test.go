package neighbor_test

import (
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/local"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
)

var ip = netip.MustParseAddr

// bench is a table with two interfaces, fed by hand.
type bench struct {
	*neighbor.Table
	self local.Base
	now  mono.Time
	// ext goes with each HELLO.
	ext packet.Extension
}

func newBench(v2 bool) *bench {
	b := &bench{now: 1}
	b.Table = neighbor.NewTable(metric.NewModel(metric.Hop, v2), &b.self, rand.New(rand.NewPCG(1, 1)), new(event.Log))
	b.Configure(0, neighbor.Settings{MPRCoverage: 2})
	b.self.SetInterfaces([]local.Interface{
		{Index: 1, Addrs: []netip.Addr{ip("10.0.0.1")}, HelloInterval: 2 * time.Second, HelloValidity: 20 * time.Second},
		{Index: 2, Addrs: []netip.Addr{ip("10.0.1.1")}, HelloInterval: 2 * time.Second, HelloValidity: 20 * time.Second},
	})
	b.self.ChooseAddrs(0, netip.Addr{})
	return b
}

func (b *bench) hello(iface int, originator, source string, h packet.Hello) *neighbor.Link {
	h.Interval = 2 * time.Second
	h.WillFlood = 3
	h.WillRoute = 3
	h.ThisIf = []netip.Addr{ip(source)}
	m := packet.Message{Originator: ip(originator), Validity: 20 * time.Second, Type: packet.TypeHello, Hello: h}
	l := b.Hello(b.now, b.self.Interfaces()[iface], ip(source), &m, &b.ext)
	b.Heard(b.now, l, &packet.Packet{Messages: []packet.Message{m}}, auth.Finding{})
	return l
}

func symmetric(addrs ...string) (h packet.Hello) {
	one := packet.Compress(1024)
	for _, a := range addrs {
		h.Neighbors = append(h.Neighbors, packet.Listed{
			Addr: ip(a), Link: packet.Symmetric, Neighbor: packet.Symmetric, LinkIn: one, NeighborIn: one, NeighborOut: one,
		})
	}
	return h
}

func TestSecondPartOfAHelloKeepsTheSelection(t *testing.T) {
	b := newBench(true)
	first := symmetric("10.0.0.1")
	first.Neighbors[0].FloodMPR = true
	b.hello(0, "10.0.0.2", "10.0.0.2", first)
	second := packet.Hello{Neighbors: []packet.Listed{{Addr: ip("10.0.1.1"), Neighbor: packet.Symmetric}}}
	l := b.hello(0, "10.0.0.2", "10.0.0.2", second)
	if flooding, _ := l.Neighbor.Selects(); !flooding {
		t.Error("no longer selected")
	}
}

func TestLinkLocalAddressesOfTwoLinksStayPut(t *testing.T) {
	b := newBench(true)
	for range 2 {
		b.TakeChanges()
		b.hello(0, "10.0.0.2", "169.254.0.2", symmetric("10.0.0.1"))
		b.hello(1, "10.0.0.2", "169.254.1.2", symmetric("10.0.1.1"))
	}
	if changes, _ := b.TakeChanges(); changes != 0 {
		t.Errorf("repeated HELLOs changed %b", changes)
	}
}

func TestRenumberedNeighbourLosesItsOldLink(t *testing.T) {
	b := newBench(true)
	b.hello(0, "10.9.0.2", "10.0.0.2", symmetric("10.0.0.1"))
	if l := b.hello(0, "10.9.0.2", "10.0.0.3", symmetric("10.0.0.1")); len(l.Neighbor.Links) != 1 || l.Neighbor.Best != l {
		t.Errorf("%d links, the best to %v", len(l.Neighbor.Links), l.Neighbor.Best.Addr)
	}
}

func TestAnAddressThatMovesToUsIsNotListed(t *testing.T) {
	b := newBench(true)
	b.hello(0, "10.0.0.2", "10.0.0.2", symmetric("10.0.0.1"))
	b.self.ChooseAddrs(2, ip("10.0.0.2"))
	b.RemoveOwn(2)
	if listed := b.NextHello(2, b.self.Interface(1)).Neighbors; len(b.Neighbors())+len(listed) > 0 {
		t.Errorf("still listing %v", listed)
	}
}

func TestHubWithManyAddressesIsANeighbour(t *testing.T) {
	h := symmetric("10.0.0.1")
	for a := ip("10.8.0.1"); len(h.OtherIf) < 2*neighbor.MaxAddresses; a = a.Next() {
		h.OtherIf = append(h.OtherIf, a)
	}
	n := newBench(true).hello(0, "10.0.0.2", "10.0.0.2", h).Neighbor
	if !n.Symmetric() || len(n.Addrs) != neighbor.MaxAddresses+1 {
		t.Errorf("symmetric %v, %d addresses", n.Symmetric(), len(n.Addrs))
	}
}

func TestCoverageCountsRoutersNotLinks(t *testing.T) {
	b := newBench(false)
	b.hello(0, "10.0.0.2", "10.0.0.2", symmetric("10.0.0.1", "10.0.0.9"))
	b.hello(0, "10.0.0.2", "10.0.0.3", symmetric("10.0.0.1", "10.0.0.9"))
	b.hello(0, "10.0.0.4", "10.0.0.4", symmetric("10.0.0.1", "10.0.0.9"))
	b.SelectMPRs(b.now, func(a netip.Addr) netip.Addr { return a })
	for _, n := range b.Neighbors() {
		if !n.FloodMPR {
			t.Errorf("%v is no MPR", n.Originator)
		}
	}
}

func TestSilentLinkEndsByProbesOrByItsValidity(t *testing.T) {
	for name, c := range map[string]struct {
		ext    packet.Extension
		lag    time.Duration
		after  time.Duration
		probes int
		reason event.Reason
	}{
		"ours":           {packet.Extension{HasHello: true}, 0, 2350 * time.Millisecond, 4, neighbor.Unanswered},
		"ours, with lag": {packet.Extension{HasHello: true}, time.Second, 8850 * time.Millisecond, 4, neighbor.Unanswered},
		"stock":          {packet.Extension{}, 0, 20 * time.Second, 0, neighbor.Expired},
		"paused": {
			packet.Extension{HasHello: true, Hello: packet.HelloExtension{Flags: packet.Pausing}},
			0, 20 * time.Second, 0, neighbor.Expired,
		},
	} {
		b := newBench(true)
		b.ext = c.ext
		var l *neighbor.Link
		for range 100 {
			b.now = b.now.Add(2 * time.Second)
			l = b.hello(0, "10.0.0.2", "10.0.0.2", symmetric("10.0.0.1"))
		}
		b.TakeChanges()
		lastHello := b.now
		probes := 0
		for l.Status == packet.Symmetric {
			b.now = b.Deadline()
			probes += len(b.Advance(b.now, c.lag))
			b.ReviewFaults(b.now, func(*neighbor.Link) neighbor.Detour { return neighbor.SoundDetour }, false)
		}
		_, transitions := b.TakeChanges()
		if after := b.now.Sub(lastHello); after != c.after || probes != c.probes || transitions[0].Reason != c.reason {
			t.Errorf("%s: down after %v and %d probes: %v", name, after, probes, transitions)
		}
	}
}

func TestTriggeredHellosKeepToFourInAnInterval(t *testing.T) {
	for _, pause := range []time.Duration{time.Millisecond, 110 * time.Millisecond} {
		b := newBench(true)
		timers := neighbor.NewHelloTimers(&b.self, rand.New(rand.NewPCG(1, 1)), new(event.Log))
		iface := b.self.Interface(1)
		timers.AddInterface(0, iface)
		const intervals, burst = 100, 21
		sent := 0
		for now := mono.Time(0); now.Sub(0) < intervals*iface.HelloInterval; now = now.Add(pause) {
			timers.Trigger(now, iface, "a test")
			if timers.Due(now, iface, mono.Never) {
				timers.Sent(now, iface, 0)
				sent++
			}
		}
		if sent < 3*intervals || sent > 4*intervals+burst {
			t.Errorf("triggered every %v: %d HELLOs in %d intervals", pause, sent, intervals)
		}
	}
}
