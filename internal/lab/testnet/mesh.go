package testnet

import (
	"errors"
	"fmt"
	"io"
	"net"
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

// Mesh is a namespace for each node of a graph, on one radio-like medium.
type Mesh struct {
	Nodes []*Node
	// Dir holds the daemons' sockets, settings and logs.
	Dir string

	air     *air
	ipv6    bool
	closers []io.Closer

	mu       sync.Mutex
	adjacent [][]int
	watch    *Watch
}

// Node is a router's namespace.
type Node struct {
	*Namespace
	ID int
	// IPv4 and IPv6 are the addresses of its Radio.
	IPv4, IPv6 netip.Addr

	mesh   *Mesh
	ports  map[string]int // the air's end of each of its radios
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
func New(g *netgraph.Graph, ipv6 bool) (_ *Mesh, err error) {
	m := &Mesh{ipv6: ipv6, adjacent: g.Adjacency()}
	defer func() {
		if err != nil {
			m.Close()
		}
	}()
	m.Dir, err = os.MkdirTemp("", "olsrd-mesh-")
	if err != nil {
		return nil, err
	}
	m.air, err = newAir()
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
	n := &Node{Namespace: ns, ID: id, IPv4: netgraph.Addr(id, false), IPv6: netgraph.Addr(id, true), mesh: m, ports: map[string]int{}}
	m.Nodes = append(m.Nodes, n)
	if m.ipv6 {
		err = ns.SetSysctl("net/ipv6/conf/default/accept_dad", "0")
	} else {
		_ = ns.SetSysctl("net/ipv6/conf/default/disable_ipv6", "1") // a kernel without IPv6 is as good
	}
	return errors.Join(err, n.AddRadio(Radio, n.Prefixes()...), n.startEcho())
}

// Prefixes returns the addresses of the node's Radio with their lengths.
func (n *Node) Prefixes() []netip.Prefix {
	prefixes := []netip.Prefix{netip.PrefixFrom(n.IPv4, 16)}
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
	if m.air != nil {
		m.air.close()
	}
	_ = os.RemoveAll(m.Dir)
}

func (m *Mesh) closeLater(c io.Closer) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.closers = append(m.closers, c)
}

func addVeth(in *Namespace, name string, master int, peerIn *Namespace, peerName string) error {
	veth := &netlink.Veth{LinkAttrs: netlink.NewLinkAttrs(), PeerName: peerName, PeerNamespace: netlink.NsFd(peerIn.fd), PeerTxQLen: -1}
	veth.Name = name
	veth.MasterIndex = master
	veth.Flags = net.FlagUp
	if err := in.Netlink.LinkAdd(veth); err != nil {
		return fmt.Errorf("making the veth pair %s: %w", name, err)
	}
	return peerIn.SetUp(peerName, true)
}

func (n *Node) portName(radio string) string { return fmt.Sprintf("%d-%s", n.ID, radio) }

// AddRadio gives the node an interface on the air, which hears what its Radio hears.
func (n *Node) AddRadio(name string, prefixes ...netip.Prefix) error {
	m := n.mesh
	if err := addVeth(m.air.Namespace, n.portName(name), m.air.bridge, n.Namespace, name); err != nil {
		return err
	}
	port := m.air.Index(n.portName(name))
	delete(n.ports, name)
	var pairs [][2]int
	for _, id := range append(m.Adjacency()[n.ID], n.ID) {
		if id < len(m.Nodes) {
			for _, other := range m.Nodes[id].ports {
				pairs = append(pairs, [2]int{port, other})
			}
		}
	}
	n.ports[name] = port
	return errors.Join(m.air.setRange(pairs, true), n.AddAddr(name, prefixes...))
}

// Wire joins two nodes by a cable, whose ends have the same name.
func (m *Mesh) Wire(a, b int, name string) error {
	return addVeth(m.Nodes[a].Namespace, name, 0, m.Nodes[b].Namespace, name)
}

// Tunnel joins two nodes by a link without Ethernet, which like WireGuard carries
// neither broadcast nor multicast if unicastOnly is set.
func (m *Mesh) Tunnel(a, b int, name string, unicastOnly bool) error {
	var ends [2]*os.File
	for i, n := range [...]*Node{m.Nodes[a], m.Nodes[b]} {
		tun := &netlink.Tuntap{LinkAttrs: netlink.NewLinkAttrs(), Mode: netlink.TUNTAP_MODE_TUN, Flags: netlink.TUNTAP_NO_PI, Queues: 1}
		tun.Name = name
		if err := n.Do(func() error { return n.Netlink.LinkAdd(tun) }); err != nil {
			return fmt.Errorf("making the tunnel %s: %w", name, err)
		}
		ends[i] = tun.Fds[0]
		m.closeLater(ends[i])
		if m.ipv6 { // no link-local address of its own
			if err := n.SetSysctl("net/ipv6/conf/"+name+"/addr_gen_mode", "1"); err != nil {
				return err
			}
		}
		if err := n.SetUp(name, true); err != nil {
			return err
		}
	}
	go pump(ends[0], ends[1], unicastOnly)
	go pump(ends[1], ends[0], unicastOnly)
	return nil
}

func pump(from, to *os.File, unicastOnly bool) {
	buffer := make([]byte, 1<<16)
	for {
		n, err := from.Read(buffer)
		if err != nil {
			return
		}
		if group := buffer[0]>>4 == 4 && buffer[16] >= 224 || buffer[0]>>4 == 6 && buffer[24] == 0xff; !group || !unicastOnly {
			_, _ = to.Write(buffer[:n]) // an end that is down loses the packet
		}
	}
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
func (m *Mesh) SetLink(a, b int, up bool) error {
	if slices.Contains(m.Adjacency()[a], b) == up || a == b {
		return nil
	}
	var pairs [][2]int
	for _, p := range m.Nodes[a].ports {
		for _, q := range m.Nodes[b].ports {
			pairs = append(pairs, [2]int{p, q})
		}
	}
	if err := m.air.setRange(pairs, up); err != nil {
		return err
	}
	m.mu.Lock()
	for _, ends := range [...][2]int{{a, b}, {b, a}} {
		list := &m.adjacent[ends[0]]
		*list = slices.DeleteFunc(*list, func(id int) bool { return id == ends[1] })
		if up {
			*list = append(*list, ends[1])
		}
	}
	watch := m.watch
	m.mu.Unlock()
	if watch != nil {
		watch.With((*walk.Watch).LinksChanged)
	}
	return nil
}

// SetLoss drops a share of the frames on every link, in each direction by itself.
func (m *Mesh) SetLoss(percent int) error { return m.air.setLoss(percent) }

// BytesSent returns all that the nodes have sent on the air, with Ethernet headers.
func (m *Mesh) BytesSent() (uint64, error) { return m.air.sent() }

// AddStub gives the namespace an interface that is up and leads nowhere.
func (n *Namespace) AddStub(name string) error { return addVeth(n, name, 0, n, name+"-end") }

// FlushNeighbors empties the node's ARP and neighbour tables.
func (n *Node) FlushNeighbors() error {
	neighbors, err := n.Netlink.NeighList(n.Index(Radio), netlink.FAMILY_ALL)
	for _, neighbor := range neighbors {
		_ = n.Netlink.NeighDel(&neighbor) // it may have expired
	}
	return err
}
