package testnet

import (
	"errors"
	"io"
	"net/netip"
	"os"
	"slices"
	"sync"

	"github.com/vishvananda/netlink"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/walk"
)

// Radio is the name of each node's interface on the air.
const Radio = "mesh0"

// subnetBits is the length of the IPv4 prefix that all radios share.
const subnetBits = 16

// Mesh is a namespace for each node of a graph, on one radio-like medium.
type Mesh struct {
	Nodes []*Node
	// Dir holds the daemons' sockets, settings and logs.
	Dir string
	// Relay sets the conditions of the links. It is nil unless NewRelayed has built the mesh.
	Relay *Relay

	carrier carrier
	ipv6    bool
	closers []io.Closer

	mu       sync.Mutex
	adjacent [][]int
	watch    *Watch
}

// carrier takes frames from a radio to those in its range. The kernel does that in an air, and
// this program in a Relay.
type carrier interface {
	// attach gives a node a radio that is up, and returns the number of the port at its other end.
	attach(n *Node, radio string) (port int, err error)
	// setRange puts pairs of ports in or out of each other's range.
	setRange(pairs []portPair, inRange bool) error
	setLoss(percent int) error
	sent() (bytes uint64, err error)
	close()
}

// portPair is two ports of a carrier.
type portPair [2]int

// Node is a router's namespace.
type Node struct {
	*Namespace
	ID int
	// IPv4 and IPv6 are the addresses of its Radio.
	IPv4, IPv6 netip.Addr

	mesh   *Mesh
	ports  map[string]int // the carrier's end of each of its radios
	daemon *process
}

// Addr returns one of the node's two addresses.
func (n *Node) Addr(ipv6 bool) netip.Addr {
	if ipv6 {
		return n.IPv6
	}
	return n.IPv4
}

// New builds a mesh. Without ipv6, the nodes send no IPv6 at all.
func New(g *netgraph.Graph, ipv6 bool) (*Mesh, error) {
	bridge, err := newAir()
	if err != nil {
		if bridge != nil {
			bridge.close()
		}
		return nil, err
	}
	return build(g, &Mesh{ipv6: ipv6, carrier: bridge})
}

// NewRelayed builds a mesh whose links can be given conditions, through its Relay. seed is for
// their random losses and delays. Its nodes have no route to their subnet, only the daemons' routes.
func NewRelayed(g *netgraph.Graph, ipv6 bool, seed uint64) (*Mesh, error) {
	relay := newRelay(seed)
	return build(g, &Mesh{ipv6: ipv6, carrier: relay, Relay: relay})
}

// build gives a mesh that has a carrier its nodes, or closes it.
func build(g *netgraph.Graph, m *Mesh) (_ *Mesh, err error) {
	m.adjacent = g.Adjacency()
	defer func() {
		if err != nil {
			m.Close()
		}
	}()
	m.Dir, err = os.MkdirTemp("", "olsrd-mesh-")
	if err != nil {
		return nil, err
	}
	for range g.Len() {
		if err := m.addNode(); err != nil {
			return nil, err
		}
	}
	return m, nil
}

func (m *Mesh) addNode() error {
	ns, err := NewNamespace()
	if err != nil {
		return err
	}
	id := len(m.Nodes)
	n := &Node{
		Namespace: ns,
		ID:        id,
		IPv4:      netgraph.Addr(id, false),
		IPv6:      netgraph.Addr(id, true),
		mesh:      m,
		ports:     map[string]int{},
	}
	m.Nodes = append(m.Nodes, n)
	if m.ipv6 {
		err = ns.SetSysctl("net/ipv6/conf/default/accept_dad", "0")
	} else {
		_ = ns.SetSysctl("net/ipv6/conf/default/disable_ipv6", "1") // a kernel without IPv6 is as good
	}
	return errors.Join(err, n.AddRadio(Radio, n.Prefixes()...), n.startEcho(), n.openBulkSink())
}

// Prefixes returns the addresses of the node's Radio with their lengths.
func (n *Node) Prefixes() []netip.Prefix {
	prefixes := []netip.Prefix{netip.PrefixFrom(n.IPv4, subnetBits)}
	if n.mesh.ipv6 {
		prefixes = append(prefixes, netip.PrefixFrom(n.IPv6, 128))
	}
	return prefixes
}

// Close stops the daemons and ends the namespaces.
func (m *Mesh) Close() {
	for _, n := range m.Nodes {
		n.Kill()
	}
	for _, c := range m.closers {
		_ = c.Close()
	}
	for _, n := range m.Nodes {
		n.Close()
	}
	m.carrier.close()
	_ = os.RemoveAll(m.Dir)
}

func (m *Mesh) closeLater(c io.Closer) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.closers = append(m.closers, c)
}

// Adjacency returns each node's neighbours on the air.
func (m *Mesh) Adjacency() [][]int {
	m.mu.Lock()
	defer m.mu.Unlock()
	adjacent := make([][]int, len(m.adjacent))
	for i := range adjacent {
		adjacent[i] = slices.Clone(m.adjacent[i])
	}
	return adjacent
}

// SetLink puts two nodes in or out of range. Their carriers stay.
func (m *Mesh) SetLink(a, b int, up bool) error { return m.SetLinks([]netgraph.Link{{A: a, B: b}}, up) }

// SetLinks is SetLink for several different links at one moment, and at the cost of one.
func (m *Mesh) SetLinks(links []netgraph.Link, up bool) error {
	adjacent := m.Adjacency()
	links = slices.DeleteFunc(slices.Clone(links), func(l netgraph.Link) bool {
		return l.A == l.B || slices.Contains(adjacent[l.A], l.B) == up
	})
	if len(links) == 0 {
		return nil
	}
	var pairs []portPair
	for _, l := range links {
		for _, p := range m.Nodes[l.A].ports {
			for _, q := range m.Nodes[l.B].ports {
				pairs = append(pairs, portPair{p, q})
			}
		}
	}
	if err := m.carrier.setRange(pairs, up); err != nil {
		return err
	}
	m.mu.Lock()
	for _, l := range links {
		m.setAdjacent(l.A, l.B, up)
		m.setAdjacent(l.B, l.A, up)
	}
	m.mu.Unlock()
	if watch := m.watching(); watch != nil {
		watch.With((*walk.Watch).LinksChanged)
	}
	return nil
}

// watching returns the mesh's Watch, or nil.
func (m *Mesh) watching() *Watch {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.watch
}

func (m *Mesh) setAdjacent(node, other int, up bool) {
	if up {
		m.adjacent[node] = append(m.adjacent[node], other)
	} else {
		m.adjacent[node] = slices.DeleteFunc(m.adjacent[node], func(id int) bool { return id == other })
	}
}

// Reshape gives the mesh the links of another graph on its nodes, and returns how many came or went.
func (m *Mesh) Reshape(g *netgraph.Graph) (changes int, err error) {
	present := m.Adjacency()
	wanted := g.Adjacency()
	added := linksOnlyIn(wanted, present)
	removed := linksOnlyIn(present, wanted)
	return len(added) + len(removed), errors.Join(m.SetLinks(added, true), m.SetLinks(removed, false))
}

func linksOnlyIn(adjacent, other [][]int) (links []netgraph.Link) {
	for a, neighbors := range adjacent {
		for _, b := range neighbors {
			if a < b && !slices.Contains(other[a], b) {
				links = append(links, netgraph.Link{A: a, B: b})
			}
		}
	}
	return links
}

// SetLoss drops a share of the frames on every link, in each direction by itself.
func (m *Mesh) SetLoss(percent int) error { return m.carrier.setLoss(percent) }

// BytesSent returns all that the nodes have sent on the air, with Ethernet headers.
// A Relay leaves out the measuring traffic; see RelayCounters.
func (m *Mesh) BytesSent() (uint64, error) { return m.carrier.sent() }

// PinNeighbors gives each node permanent entries for the IPv4 addresses of those in its range, so
// that it needs no ARP.
func (m *Mesh) PinNeighbors() error {
	for id, inRange := range m.Adjacency() {
		link, err := m.Nodes[id].Netlink.LinkByName(Radio)
		if err != nil {
			return err
		}
		for _, other := range inRange {
			n := m.Nodes[other]
			entry := &netlink.Neigh{
				LinkIndex:    n.Index(Radio),
				State:        netlink.NUD_PERMANENT,
				IP:           m.Nodes[id].IPv4.AsSlice(),
				HardwareAddr: link.Attrs().HardwareAddr,
			}
			if err := n.Netlink.NeighSet(entry); err != nil {
				return err
			}
		}
	}
	return nil
}

// FlushNeighbors empties the node's ARP and neighbour tables.
func (n *Node) FlushNeighbors() error {
	neighbors, err := n.Netlink.NeighList(n.Index(Radio), netlink.FAMILY_ALL)
	for _, neighbor := range neighbors {
		_ = n.Netlink.NeighDel(&neighbor) // it may have expired
	}
	return err
}
