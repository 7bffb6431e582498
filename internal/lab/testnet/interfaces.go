package testnet

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

func addVeth(in *Namespace, name string, master int, peerIn *Namespace, peerName string) error {
	veth := &netlink.Veth{
		LinkAttrs:     netlink.NewLinkAttrs(),
		PeerName:      peerName,
		PeerNamespace: netlink.NsFd(peerIn.fd),
		PeerTxQLen:    -1, // the kernel's default
	}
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
	port, err := m.carrier.attach(n, name)
	if err != nil {
		return err
	}
	delete(n.ports, name)
	var pairs []portPair
	for _, id := range append(m.Adjacency()[n.ID], n.ID) {
		if id < len(m.Nodes) { // a node that is still to be made will add the pair itself
			for _, other := range m.Nodes[id].ports {
				pairs = append(pairs, portPair{port, other})
			}
		}
	}
	n.ports[name] = port
	addrFlags := 0
	if m.Relay != nil {
		// With a route to the subnet, a packet that the daemon has no route for would reach a
		// neighbour all the same, or draw ARP requests that count as control traffic.
		addrFlags = unix.IFA_F_NOPREFIXROUTE
	}
	return errors.Join(m.carrier.setRange(pairs, true), n.addAddr(name, addrFlags, prefixes))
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
		tun := &netlink.Tuntap{
			LinkAttrs: netlink.NewLinkAttrs(),
			Mode:      netlink.TUNTAP_MODE_TUN,
			Flags:     netlink.TUNTAP_NO_PI,
			Queues:    1,
		}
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

// pump copies packets from one end of a tunnel to the other, until it is closed.
func pump(from, to *os.File, unicastOnly bool) {
	buffer := make([]byte, maxIPPacket)
	for {
		n, err := from.Read(buffer)
		if err != nil {
			return
		}
		if unicastOnly && (Frame{IP: buffer[:n]}).isForGroup() {
			continue
		}
		_, _ = to.Write(buffer[:n]) // an end that is down loses the packet
	}
}

// AddStub gives the namespace an interface that is up and leads nowhere.
func (n *Namespace) AddStub(name string) error { return addVeth(n, name, 0, n, name+"-end") }
