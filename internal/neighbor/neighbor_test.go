package neighbor_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
)

var ip = netip.MustParseAddr

// bench is a table with two interfaces, fed by hand.
type bench struct {
	*neighbor.Table
	own    []netip.Addr
	ifaces [2]*neighbor.Interface
}

func newBench(v2 bool) *bench {
	b := &bench{own: []netip.Addr{ip("10.0.0.1"), ip("10.0.1.1")}}
	b.Table = neighbor.NewTable(
		metric.Model{Kind: metric.Hop, V2: v2},
		func(a netip.Addr) bool { return slices.Contains(b.own, a) },
	)
	for i := range b.ifaces {
		b.ifaces[i] = &neighbor.Interface{Index: i + 1, Addrs: []netip.Addr{b.own[i]}, HelloValidity: 20 * time.Second}
	}
	return b
}

func (b *bench) hello(iface int, originator, source string, h packet.Hello) *neighbor.Link {
	h.Interval = 2 * time.Second
	h.WillFlood = 3
	h.WillRoute = 3
	h.ThisIf = []netip.Addr{ip(source)}
	m := packet.Message{Originator: ip(originator), Validity: 20 * time.Second, Type: packet.TypeHello, Hello: h}
	l := b.Hello(1, b.ifaces[iface], ip(source), &m, nil)
	b.Heard(1, l, &packet.Packet{}, true)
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
	l := b.hello(
		0,
		"10.0.0.2",
		"10.0.0.2",
		packet.Hello{Neighbors: []packet.Listed{{Addr: ip("10.0.1.1"), Neighbor: packet.Symmetric}}},
	)
	if flooding, _ := l.Neighbor.Selects(); !flooding {
		t.Error("no longer selected")
	}
}

func TestLinkLocalAddressesOfTwoLinksStayPut(t *testing.T) {
	b := newBench(true)
	for range 2 {
		b.Take()
		b.hello(0, "10.0.0.2", "169.254.0.2", symmetric("10.0.0.1"))
		b.hello(1, "10.0.0.2", "169.254.1.2", symmetric("10.0.1.1"))
	}
	if changes, _ := b.Take(); changes != 0 {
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
	b.own = append(b.own, ip("10.0.0.2"))
	b.DropOwn(2)
	if len(b.Neighbors())+len(b.Listing(2, b.ifaces[0])) > 0 {
		t.Errorf("still listing %v", b.Listing(2, b.ifaces[0]))
	}
}

func TestHubWithManyAddressesIsANeighbour(t *testing.T) {
	h := symmetric("10.0.0.1")
	for a := ip("10.8.0.1"); len(h.OtherIf) < 2*neighbor.MaxAddresses; a = a.Next() {
		h.OtherIf = append(h.OtherIf, a)
	}
	if n := newBench(
		true,
	).hello(
		0,
		"10.0.0.2",
		"10.0.0.2",
		h,
	).Neighbor; !n.Symmetric() ||
		len(n.Addrs) != neighbor.MaxAddresses+1 {
		t.Errorf("symmetric %v, %d addresses", n.Symmetric(), len(n.Addrs))
	}
}

func TestCoverageCountsRoutersNotLinks(t *testing.T) {
	b := newBench(false)
	b.hello(0, "10.0.0.2", "10.0.0.2", symmetric("10.0.0.1", "10.0.0.9"))
	b.hello(0, "10.0.0.2", "10.0.0.3", symmetric("10.0.0.1", "10.0.0.9"))
	b.hello(0, "10.0.0.4", "10.0.0.4", symmetric("10.0.0.1", "10.0.0.9"))
	b.SelectMPRs(2, func(a netip.Addr) netip.Addr { return a })
	for _, n := range b.Neighbors() {
		if !n.FloodMPR {
			t.Errorf("%v is no relay", n.Originator)
		}
	}
}
