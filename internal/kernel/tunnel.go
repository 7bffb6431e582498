package kernel

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// The tunnel that carries traffic to waypoints: VXLAN-GPE, with the far end named
// by each route.
const (
	TunnelName = "olsrd-wp"
	TunnelPort = 6698
	// rulePriority puts our rules after the kernel's own for local addresses, and before most others.
	rulePriority = 98
)

const (
	// Encapsulation adds an IP header, 8 bytes of UDP and 8 of VXLAN-GPE.
	overheadIPv4 = 20 + 8 + 8
	overheadIPv6 = 40 + 8 + 8
	// minIPv6MTU is from RFC 8200 §5. Below it, the kernel takes IPv6 off a device.
	minIPv6MTU = 1280
)

// Tunnel describes the device, and what keeps it safe.
type Tunnel struct {
	// LinkMTU is the least MTU of the interfaces that carry the encapsulated packets.
	LinkMTU  int
	Families []Family
	// Mesh are the interfaces on which encapsulated packets may arrive.
	Mesh []int
}

// MTU returns the MTU of the device.
func (t Tunnel) MTU() int {
	if slices.Contains(t.Families, IPv6) {
		return max(t.LinkMTU-overheadIPv6, minIPv6MTU)
	}
	return t.LinkMTU - overheadIPv4
}

// Equal reports whether both describe the same device, filter and rules.
func (t Tunnel) Equal(other Tunnel) bool {
	return t.MTU() == other.MTU() && slices.Equal(t.Families, other.Families) && slices.Equal(t.Mesh, other.Mesh)
}

// EnsureTunnel brings the device, its filter and its rules in line with t, and
// returns the device's index. A device from an earlier run is kept, with its routes.
func (l *Links) EnsureTunnel(t Tunnel, place Placement) (int, error) {
	if err := guardTunnel(t.Mesh); err != nil {
		return 0, fmt.Errorf("filtering the tunnel, which needs CONFIG_NF_TABLES_INET: %w", err)
	}
	for _, rule := range underlayRules(place, t.Families) {
		err := l.handle.RuleAdd(rule)
		if err != nil && !errors.Is(err, unix.EEXIST) {
			return 0, fmt.Errorf("adding a routing rule, which needs Linux 4.17 with multiple tables: %w", err)
		}
	}
	index, err := l.ensureDevice(t.MTU())
	if err != nil {
		return 0, fmt.Errorf("setting up %s, which needs CONFIG_VXLAN and UDP port %d: %w", TunnelName, TunnelPort, err)
	}
	return index, nil
}

// TunnelIntact reports whether the filter and the rules that EnsureTunnel has made for t still stand.
func (l *Links) TunnelIntact(t Tunnel, place Placement) bool {
	for _, wanted := range underlayRules(place, t.Families) {
		rules, err := l.handle.RuleList(wanted.Family)
		stands := slices.ContainsFunc(rules, func(r netlink.Rule) bool {
			return r.Priority == wanted.Priority && r.Dport != nil && *r.Dport == *wanted.Dport
		})
		if err != nil || !stands {
			return false
		}
	}
	return guardStands(t.Mesh)
}

func (l *Links) ensureDevice(mtu int) (index int, err error) {
	link, err := l.findOrAddDevice()
	if err != nil {
		return 0, err
	}
	if link.Attrs().MTU != mtu {
		if err := l.handle.LinkSetMTU(link, mtu); err != nil {
			return 0, err
		}
	}
	if link.Attrs().RawFlags&unix.IFF_UP == 0 {
		if err := l.handle.LinkSetUp(link); err != nil {
			return 0, err
		}
	}
	return link.Attrs().Index, nil
}

func (l *Links) findOrAddDevice() (netlink.Link, error) {
	if link, err := l.handle.LinkByName(TunnelName); err == nil {
		return link, nil
	}
	if err := addDevice(); err != nil {
		return nil, err
	}
	return l.handle.LinkByName(TunnelName)
}

// RemoveTunnel removes whatever EnsureTunnel has made. What is not there is no error.
func (l *Links) RemoveTunnel(place Placement) {
	link, err := l.handle.LinkByName(TunnelName)
	if err == nil && link.Type() == "vxlan" {
		_ = l.handle.LinkDel(link)
	}
	for _, rule := range underlayRules(place, []Family{IPv4, IPv6}) {
		_ = l.handle.RuleDel(rule)
	}
	unguardTunnel()
}

// addDevice writes its own request, as the library has no attribute for GPE.
func addDevice() error {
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

// underlayRules route encapsulated packets by the underlay table or not at all, so
// that none is encapsulated twice.
func underlayRules(place Placement, families []Family) (rules []*netlink.Rule) {
	// The library writes four bytes, of which the kernel reads the first, whatever the byte order.
	udp := int(binary.NativeEndian.Uint32([]byte{unix.IPPROTO_UDP, 0, 0, 0}))
	for _, family := range families {
		match := netlink.NewRule()
		match.Family = int(family)
		match.Protocol = uint8(place.Protocol)
		match.IPProto = udp
		match.Dport = netlink.NewRulePortRange(TunnelPort, TunnelPort)

		lookup := *match
		lookup.Priority = rulePriority
		lookup.Table = place.UnderlayTable

		refuse := *match
		refuse.Priority = rulePriority + 1
		refuse.Type = unix.FR_ACT_UNREACHABLE

		rules = append(rules, &lookup, &refuse)
	}
	return rules
}

// From linux/lwtunnel.h and linux/if_tunnel.h. The attributes have the same numbers in both families.
const (
	encapDestination = 2      // LWTUNNEL_IP_DST
	encapFlags       = 6      // LWTUNNEL_IP_FLAGS
	flagChecksum     = 0x0001 // TUNNEL_CSUM, which IPv6 needs
	flagDontFragment = 0x0100 // TUNNEL_DONT_FRAGMENT: a fragment has no port for the rules to see
)

// encapsulation returns the attributes that have a route send its packets through the tunnel to a waypoint.
func encapsulation(waypoint netip.Addr) []nl.NetlinkRequestData {
	kind := uint16(nl.LWTUNNEL_ENCAP_IP6)
	if waypoint.Is4() {
		kind = nl.LWTUNNEL_ENCAP_IP
	}
	encap := nl.NewRtAttr(unix.RTA_ENCAP, nil)
	encap.AddRtAttr(encapDestination, waypoint.AsSlice())
	encap.AddRtAttr(encapFlags, binary.BigEndian.AppendUint16(nil, flagChecksum|flagDontFragment))
	return []nl.NetlinkRequestData{nl.NewRtAttr(unix.RTA_ENCAP_TYPE, nl.Uint16Attr(kind)), encap}
}
