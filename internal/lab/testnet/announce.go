package testnet

import (
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/kernel"
)

// announce returns the settings that make a kind of daemon announce IPv4 networks. For babeld,
// which announces only what its kernel has, it also adds routes to them.
func (n *Node) announce(kind Kind, networks []netip.Prefix) (settings []string, err error) {
	var quoted []string
	for _, p := range networks {
		network := kernel.ToIPNet(p)
		switch kind {
		case Ours:
			quoted = append(quoted, strconv.Quote(p.String()))
		case Olsrd:
			settings = append(settings, fmt.Sprintf("Hna4 {\n%v %v\n}", p.Addr(), net.IP(network.Mask)))
		case Olsrd2:
			settings = append(settings, "olsrv2.lan="+p.String())
		case Babeld:
			settings = append(settings, "-C", fmt.Sprintf("redistribute ip %v allow", p))
		}
	}
	if len(quoted) > 0 {
		settings = []string{"announce.networks=[" + strings.Join(quoted, ",") + "]"}
	}
	if kind == Babeld {
		err = n.routeToNowhere(networks)
	}
	return settings, err
}

// routeToNowhere gives the kernel routes to networks, for a daemon to redistribute.
func (n *Node) routeToNowhere(networks []netip.Prefix) error {
	for _, p := range networks {
		route := &netlink.Route{Dst: kernel.ToIPNet(p), LinkIndex: n.Index("lo"), Protocol: unix.RTPROT_STATIC}
		if err := n.Netlink.RouteReplace(route); err != nil {
			return err
		}
	}
	return nil
}
