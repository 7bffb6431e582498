package phantom

import (
	"math/rand/v2"
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/router"
)

// The nodes of a Mesh that have a part to play. The real router has two neighbours:
// Gate leads to a Gabriel graph, and Bypass only to Leaf, which hangs on a far
// router of that graph too.
const (
	Real = iota
	Gate
	Bypass
	Leaf
	fixedNodes
)

// Costs in clean hops. The path to Leaf leads through Gate while the far link is cheap.
const (
	// farthest is the most hops to the far router, which keeps that path cheaper than the bypass.
	farthest   = 40
	bypassCost = 70
	// dearCost is more than the bypass costs. Leaf's own links have it too, so that no path crosses Leaf.
	dearCost = 95
)

// Mesh is a large mesh around one real router.
type Mesh struct {
	voices  []*Voice
	entries [][]packet.Entry
	far     int  // the router on which Leaf hangs
	dear    bool // whether its link to Leaf has dearCost now
}

// NewMesh returns a mesh of so many routers, at least 8.
func NewMesh(cfg router.Config, routers int, ours bool, seed uint64) *Mesh {
	m := &Mesh{entries: make([][]packet.Entry, routers)}
	for id := range routers {
		m.voices = append(m.voices, NewVoice(cfg, netgraph.Addr(id, cfg.Family == router.IPv6), ours))
	}
	join := func(a, b, there, back int) {
		m.entries[a] = append(m.entries[a], m.voices[a].Link(m.Addr(b), there))
		m.entries[b] = append(m.entries[b], m.voices[b].Link(m.Addr(a), back))
	}
	g := netgraph.Gabriel(netgraph.Scatter(routers-fixedNodes, rand.New(rand.NewPCG(seed, 0))))
	for _, l := range g.Links {
		join(fixedNodes+l.A, fixedNodes+l.B, 1, 1)
	}
	hops := netgraph.Hops(g.Adjacency(), 0)
	m.far = fixedNodes + slices.Index(hops, min(slices.Max(hops), farthest))
	join(Real, Gate, 1, 1)
	join(Real, Bypass, 1, 1)
	join(Gate, fixedNodes, 1, 1)
	join(Bypass, Leaf, bypassCost, dearCost)
	join(m.far, Leaf, 1, dearCost)
	for _, entries := range m.entries {
		slices.SortFunc(entries, packet.CompareEntries)
	}
	return m
}

// Furnish gives every router some networks.
func (m *Mesh) Furnish(networks int) {
	for id, v := range m.voices {
		for n := range networks {
			addr := netip.AddrFrom4([4]byte{12, byte(id >> 8), byte(id), byte(n)})
			m.entries[id] = append(m.entries[id], v.network(addr))
		}
	}
}

// Addr returns the address of a node.
func (m *Mesh) Addr(node int) netip.Addr { return m.voices[node].Addr }

// Hello returns the next HELLO of Gate or Bypass.
func (m *Mesh) Hello(node int) []byte {
	v := m.voices[node]
	return v.Packets(v.Hello(packet.Hello{}, m.Addr(Real)))[0]
}

// Relayed returns the next packet of Gate, with messages from Adverts or Change.
func (m *Mesh) Relayed(messages []byte) []byte { return m.voices[Gate].frame(messages) }

// Adverts returns everyone's TC, a packet's worth at a time.
func (m *Mesh) Adverts(news bool) [][]byte {
	var messages [][]byte
	for id := Gate; id < len(m.voices); id++ {
		messages = append(messages, m.voices[id].Advert(m.entries[id], news)...)
	}
	return batch(messages)
}

// Change returns a TC that changes one route: that to Leaf, whose next hop becomes the node via.
func (m *Mesh) Change() (message []byte, via int) {
	cost := 1
	via = Gate
	m.dear = !m.dear
	if m.dear {
		cost = dearCost
		via = Bypass
	}
	far := m.voices[m.far]
	// The entries are sorted, and no other neighbour has so low an address as Leaf.
	m.entries[m.far][0] = far.Link(m.Addr(Leaf), cost)
	return slices.Concat(far.Advert(m.entries[m.far], true)...), via
}
