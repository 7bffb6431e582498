package kernel

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// The tunnel that carries traffic to waypoints: VXLAN-GPE, with the far end named
// by each route.
const (
	TunnelName = "olsrd-wp"
	TunnelPort = 6698
	// rulePriority puts our rules just after the kernel's own for local addresses.
	rulePriority = 98
)

// TunnelOverhead returns the bytes that wrapping adds.
func TunnelOverhead(ipv6 bool) int {
	if ipv6 {
		return 56
	}
	return 36
}

// Tunnel describes the device, and what keeps it safe.
type Tunnel struct {
	MTU        int
	IPv4, IPv6 bool
	// Mesh are the interfaces on which wrapped packets may arrive.
	Mesh []int
}

// EnsureTunnel brings the device, its filter and its rules in line with t, and
// returns the device's index. A device from an earlier run is kept, with its routes.
func (l *Links) EnsureTunnel(t Tunnel, place Placement) (int, error) {
	if err := guardTunnel(t.Mesh); err != nil {
		return 0, fmt.Errorf("filtering the tunnel, which needs CONFIG_NF_TABLES_INET: %w", err)
	}
	for _, rule := range tunnelRules(place, t.IPv4, t.IPv6) {
		if err := l.handle.RuleAdd(rule); err != nil && !errors.Is(err, unix.EEXIST) {
			return 0, fmt.Errorf("adding a routing rule, which needs Linux 4.17 with multiple tables: %w", err)
		}
	}
	link, err := l.handle.LinkByName(TunnelName)
	if err != nil {
		err = addTunnel()
		if err == nil {
			link, err = l.handle.LinkByName(TunnelName)
		}
	}
	if err == nil && link.Attrs().MTU != t.MTU {
		err = l.handle.LinkSetMTU(link, t.MTU)
	}
	if err == nil && link.Attrs().RawFlags&unix.IFF_UP == 0 {
		err = l.handle.LinkSetUp(link)
	}
	if err != nil {
		return 0, fmt.Errorf("setting up %s, which needs CONFIG_VXLAN and UDP port %d: %w", TunnelName, TunnelPort, err)
	}
	return link.Attrs().Index, nil
}

// RemoveTunnel removes whatever EnsureTunnel has made. What is not there is no error.
func (l *Links) RemoveTunnel(place Placement) {
	if link, err := l.handle.LinkByName(TunnelName); err == nil && link.Type() == "vxlan" {
		_ = l.handle.LinkDel(link)
	}
	for _, rule := range tunnelRules(place, true, true) {
		_ = l.handle.RuleDel(rule)
	}
	unguardTunnel()
}

// addTunnel writes its own request, as the library has no attribute for GPE.
func addTunnel() error {
	request := nl.NewNetlinkRequest(unix.RTM_NEWLINK, unix.NLM_F_CREATE|unix.NLM_F_EXCL|unix.NLM_F_ACK)
	request.AddData(nl.NewIfInfomsg(unix.AF_UNSPEC))
	request.AddData(nl.NewRtAttr(unix.IFLA_IFNAME, nl.ZeroTerminated(TunnelName)))
	info := nl.NewRtAttr(unix.IFLA_LINKINFO, nil)
	info.AddRtAttr(nl.IFLA_INFO_KIND, nl.NonZeroTerminated("vxlan"))
	data := info.AddRtAttr(nl.IFLA_INFO_DATA, nil)
	data.AddRtAttr(unix.IFLA_VXLAN_COLLECT_METADATA, []byte{1})
	data.AddRtAttr(unix.IFLA_VXLAN_LEARNING, []byte{0})
	data.AddRtAttr(unix.IFLA_VXLAN_GPE, nil)
	data.AddRtAttr(unix.IFLA_VXLAN_PORT, binary.BigEndian.AppendUint16(nil, TunnelPort))
	request.AddData(info)
	_, err := request.Execute(unix.NETLINK_ROUTE, 0)
	return err
}

// tunnelRules route wrapped packets by the table of plain routes or not at all, so
// that none is wrapped twice.
func tunnelRules(place Placement, ipv4, ipv6 bool) (rules []*netlink.Rule) {
	for family, wanted := range map[int]bool{unix.AF_INET: ipv4, unix.AF_INET6: ipv6} {
		if !wanted {
			continue
		}
		lookup := netlink.NewRule()
		lookup.Family = family
		lookup.Protocol = uint8(place.Protocol)
		// The library writes four bytes, of which the kernel reads the first, whatever the byte order.
		udp := int(binary.NativeEndian.Uint32([]byte{unix.IPPROTO_UDP, 0, 0, 0}))
		lookup.IPProto = udp
		lookup.Dport = netlink.NewRulePortRange(TunnelPort, TunnelPort)
		refuse := *lookup
		lookup.Priority = rulePriority
		lookup.Table = place.PlainTable
		refuse.Priority = rulePriority + 1
		refuse.Type = unix.FR_ACT_UNREACHABLE
		rules = append(rules, lookup, &refuse)
	}
	return rules
}

// wrapping is a route's order to wrap packets for a waypoint.
type wrapping struct{ waypoint netip.Addr }

// Type implements netlink.Encap, as do the other methods.
func (w wrapping) Type() int {
	if w.waypoint.Is4() {
		return nl.LWTUNNEL_ENCAP_IP
	}
	return nl.LWTUNNEL_ENCAP_IP6
}

func (w wrapping) Encode() ([]byte, error) {
	// The attributes have the same numbers in both families. A fragment would
	// have no port for the rules to see, and IPv6 needs the checksum.
	const destination, flags, checksum, dontFragment = 2, 6, 0x0001, 0x0100
	return append(nl.NewRtAttr(destination, w.waypoint.AsSlice()).Serialize(),
		nl.NewRtAttr(flags, binary.BigEndian.AppendUint16(nil, checksum|dontFragment)).Serialize()...), nil
}

func (wrapping) Decode([]byte) error              { return errors.ErrUnsupported }
func (w wrapping) String() string                 { return "to " + w.waypoint.String() }
func (w wrapping) Equal(other netlink.Encap) bool { return other == netlink.Encap(w) }
