package retransmit_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/lab/rig"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/retransmit"
	"github.com/olsrd/olsrd/internal/route"
)

// The mesh is the line 9-8-1-2, seen from router 1. Router 9 has the news, and 2 is the next hop.
const (
	source  = 9
	nextHop = 2
	scoped  = packet.Proves | packet.Predicts | packet.AllLinks
)

type bench struct {
	*rig.Rig
	list *retransmit.List
	link *neighbor.Link
}

func (*bench) Map() *route.Map {
	// As in the router's own map, no arc leads into router 1.
	edges := []route.Edge{
		{From: 0, To: 1, Cost: 1}, {From: 0, To: 2, Cost: 1}, {From: 2, To: 3, Cost: 1}, {From: 3, To: 2, Cost: 1},
	}
	addrs := []netip.Addr{rig.Addr(1), rig.Addr(nextHop), rig.Addr(8), rig.Addr(source)}
	return &route.Map{Graph: route.NewGraph(len(addrs), edges), Addrs: addrs}
}

func (*bench) Table() route.Table { return nil }

func newBench(flags packet.HelloFlags) *bench {
	b := &bench{Rig: rig.New()}
	b.list = retransmit.New(retransmit.Sources{
		AddrLen: 4, Self: b.Self, Neighbors: b.Neighbors, Database: b.Database, Flooder: b.Flooder, Routes: b,
	}, b.Random, b.Log)
	b.link = b.Hear(rig.Hello{Iface: 1, From: nextHop, Extension: &packet.HelloExtension{Flags: flags}})
	b.Database.Install(b.Now, rig.LSA(source, 1, rig.Ours, 7, 8))
	b.Pass(time.Minute)
	return b
}

// receive hands over an update in which the source has lost a link, and returns the acknowledgements that it draws.
func (b *bench) receive(from *neighbor.Link, flags packet.LSAFlags, radius uint8, recipient int) (acks []packet.Ack) {
	update := packet.Update{Radius: radius, LSA: rig.LSA(source, 2, flags, 8).Encode()}
	b.list.Receive(b.Now, from, &packet.Extension{Update: update, Recipients: []netip.Addr{rig.Addr(recipient)}})
	for _, ext := range b.sent(from.Iface.Index) {
		acks = append(acks, ext.Ack)
	}
	return acks
}

// learn has the news come from router 8, and change a route that leads to the next hop.
func (b *bench) learn(flags packet.LSAFlags, radius uint8) {
	b.receive(b.Hear(rig.Hello{Iface: 2, From: 8}), flags, radius, 1)
	b.changeRoute()
}

func (b *bench) changeRoute() {
	changed := route.Route{Prefix: packet.Host(rig.Addr(7)), NextHops: []route.NextHop{{Iface: 1, Gateway: b.link.Addr}}}
	b.list.RoutesComputed(b.Now, nil, route.Table{changed})
}

func (b *bench) sent(iface int) (extensions []packet.Extension) {
	for _, m := range b.Drain(iface) {
		var ext packet.Extension
		if ext.Decode(m.Ext, 4) == nil {
			extensions = append(extensions, ext)
		}
	}
	return extensions
}

// updates runs the list until it rests or has sent so many, and counts them.
func (b *bench) updates(most int) (count int) {
	for b.list.Deadline() != mono.Never && count < most {
		b.Now = b.list.Deadline()
		b.list.Advance(b.Now, 0)
		for _, ext := range b.sent(1) {
			if slices.Equal(ext.Recipients, []netip.Addr{rig.Addr(nextHop)}) {
				count++
			}
		}
	}
	return count
}

func TestUpdateIsRepeatedUntilItIsAcknowledged(t *testing.T) {
	b := newBench(packet.Acknowledges)
	b.learn(rig.Ours, packet.MaxTTL)
	first := b.updates(2)
	b.list.Receive(b.Now, b.link, &packet.Extension{Ack: packet.Ack{Originator: rig.Addr(source), Version: 1}})
	afterStale := b.updates(1)
	b.list.Receive(b.Now, b.link, &packet.Extension{Ack: packet.Ack{Originator: rig.Addr(source), Version: 2}})
	if afterAck := b.updates(100); first != 2 || afterStale != 1 || afterAck != 0 {
		t.Errorf("%d updates, %d after an old acknowledgement, and %d after the right one", first, afterStale, afterAck)
	}
}

func TestLinkIsProbedWhenItsLossNoLongerExplainsTheSilence(t *testing.T) {
	b := newBench(packet.Acknowledges)
	b.learn(rig.Ours, packet.MaxTTL)
	count := b.updates(100)
	b.Neighbors.Advance(b.Now, 0)
	reasons := b.Reasons(event.ProbeSent)
	if count != b.link.Tries() || !slices.Contains(reasons, neighbor.Unacknowledged) {
		t.Errorf("%d updates, and then probes because %q", count, reasons)
	}
}

func TestWhoGetsAnUpdate(t *testing.T) {
	for name, c := range map[string]struct {
		abilities packet.HelloFlags
		flags     packet.LSAFlags
		radius    uint8
		agrees    bool
		want      int
	}{
		"a next hop at the edge of the scope":    {packet.Acknowledges, scoped, 3, false, 1},
		"not one beyond it":                      {packet.Acknowledges, scoped, 2, false, 0},
		"not an older release":                   {0, rig.Ours, packet.MaxTTL, false, 0},
		"not one that has our digest":            {packet.Acknowledges, rig.Ours, packet.MaxTTL, true, 0},
		"though a digest says nothing of scopes": {packet.Acknowledges, scoped, 3, true, 1},
	} {
		b := newBench(c.abilities)
		b.learn(c.flags, c.radius)
		if c.agrees {
			b.list.Agrees(b.link)
		}
		if count := b.updates(1); count != c.want {
			t.Errorf("%s: %d updates", name, count)
		}
	}
}

func TestVersionThatCameBySynchronisationIsPassedOnToo(t *testing.T) {
	b := newBench(packet.Acknowledges)
	b.Database.Install(b.Now, rig.LSA(source, 2, rig.Ours, 8))
	b.changeRoute()
	if count := b.updates(1); count != 1 {
		t.Errorf("%d updates", count)
	}
}

func TestWhoTakesAnUpdate(t *testing.T) {
	for name, c := range map[string]struct {
		flags         packet.LSAFlags
		recipient     int
		version, acks int
	}{
		"its recipient":                      {scoped, 1, 2, 1},
		"no bystander, if it has a scope":    {scoped, 5, 1, 0},
		"any bystander, if it has none":      {rig.Ours, 5, 2, 0},
		"nobody, if its scope is not proved": {packet.AllLinks, 1, 1, 1},
	} {
		b := newBench(packet.Acknowledges)
		acks := b.receive(b.link, c.flags, 3, c.recipient)
		version := b.Database.Origin(rig.Addr(source)).Latest.Header.Version
		if int(version) != c.version || len(acks) != c.acks {
			t.Errorf("%s: version %d is held, and %v acknowledged", name, version, acks)
		}
	}
}

// On the old map the source is two hops away. Its new link to us makes that one.
func TestRecipientTakesTheVersionThatBringsItIntoTheScope(t *testing.T) {
	b := newBench(packet.Acknowledges)
	update := packet.Update{Radius: 1, LSA: rig.LSA(source, 2, scoped, 1, 7, 8).Encode()}
	b.list.Receive(b.Now, b.link, &packet.Extension{Update: update, Recipients: []netip.Addr{rig.Addr(1)}})
	if o := b.Database.Origin(rig.Addr(source)); !o.Lists(rig.Addr(1)) || o.LatestTTL != 1 {
		t.Errorf("it holds %+v", o)
	}
}

func TestAcknowledgementsKeepToTheirRate(t *testing.T) {
	b := newBench(packet.Acknowledges)
	count := 0
	for range 10_000 {
		count += len(b.receive(b.link, rig.Ours, packet.MaxTTL, 1))
		b.Pass(10 * time.Millisecond)
	}
	if count < 1000 || count > 1101 {
		t.Errorf("%d in 100 s", count)
	}
}
