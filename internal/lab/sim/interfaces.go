package sim

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/router"
)

// addressesPerChannel sets apart the addresses of a node's interfaces. With several
// interfaces, a mesh can have this many nodes.
const addressesPerChannel = 10_000

// nodeInterface is one of a node's interfaces.
type nodeInterface struct {
	router.Interface
	down bool
}

// newInterfaces returns the interfaces of a node. They share their multipliers.
func newInterfaces(id int, options Options) []nodeInterface {
	ifaces := make([]nodeInterface, max(options.Interfaces, 1))
	multipliers := map[netip.Addr]float64{}
	for i := range ifaces {
		addr := netgraph.Addr(id+i*addressesPerChannel, options.Config.Family == router.IPv6)
		ifaces[i].Interface = router.DefaultInterface(Iface+i, fmt.Sprint("mesh", i), addr)
		ifaces[i].Multipliers = multipliers
	}
	return ifaces
}

func (n *Node) iface(index int) *nodeInterface { return &n.ifaces[index-Iface] }

// attached reports whether a node can forward over an interface.
func (n *Node) attached(index int) bool { return n.powered() && !n.iface(index).down }

// hasOnLaterInterface reports whether an address is that of an interface other than the first.
func (n *Node) hasOnLaterInterface(a netip.Addr) bool {
	return slices.ContainsFunc(n.ifaces[1:], func(i nodeInterface) bool { return i.Addrs[0] == a })
}

// SetCarrier takes an interface of a running node down, or brings it up. Its router is
// told at once, and those of its neighbours are not.
func (s *Sim) SetCarrier(id, iface int, up bool) {
	n := s.Nodes[id]
	n.iface(iface).down = !up
	s.linksChanged()
	s.reportInterfaces(n)
}

// reportInterfaces tells a node's router which interfaces it has, as the daemon does.
func (s *Sim) reportInterfaces(n *Node) {
	var usable []router.Interface
	var dormant []netip.Addr
	for _, i := range n.ifaces {
		if i.down {
			dormant = append(dormant, i.Addrs...)
		} else {
			usable = append(usable, i.Interface)
		}
	}
	n.Router.SetDormant(dormant)
	n.Router.SetInterfaces(s.now, usable)
	s.advance(n)
}
