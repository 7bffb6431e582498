package kernel

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"slices"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/route"
)

func serialize(m routeMessage) (data []byte) {
	for _, part := range m.encode() {
		data = append(data, part.Serialize()...)
	}
	return data
}

func TestRoutesAreReadBackAsWritten(t *testing.T) {
	for _, hops := range [][]route.NextHop{{{Iface: 4}}, via(1), slices.Concat(via(1), via(2), via(3))} {
		to := Target{NextHops: slices.Clone(hops), Source: netip.MustParseAddr("10.0.0.1")}
		slices.Reverse(to.NextHops)
		key := Key{Prefix: netip.MustParsePrefix("10.0.1.0/24"), Table: 70000, Priority: 20}
		got, ok := parseRoute(serialize(routeMessage{key: key, protocol: ourProtocol, to: to}))
		same := got.Key == key && got.Protocol == ourProtocol && got.Source == to.Source
		if !ok || !same || !slices.Equal(got.NextHops, hops) {
			t.Errorf("%v was read back as %v", hops, got)
		}
	}
}

func TestRouteThroughTheTunnelNamesAWaypointAndNoGateway(t *testing.T) {
	hops := via(1)
	hops[0].TunnelSource = netip.MustParseAddr("10.0.0.1")
	data := serialize(routeMessage{key: inMain("10.0.1.0/24"), to: Target{NextHops: hops}})
	waypoint := attribute(attribute(data, unix.SizeofRtMsg, unix.RTA_ENCAP), 0, encapDestination)
	if attribute(data, unix.SizeofRtMsg, unix.RTA_GATEWAY) != nil || ToAddr(waypoint) != hops[0].Gateway {
		t.Errorf("the route is %x", data)
	}
}

func FuzzRoute(f *testing.F) {
	f.Add(serialize(routeMessage{key: inMain("10.0.1.0/24"), to: Target{NextHops: slices.Concat(via(1), via(2))}}))
	f.Fuzz(func(t *testing.T, data []byte) {
		if e, ok := parseRoute(data); ok && (!e.Key.Prefix.IsValid() || len(e.NextHops) == 0) {
			t.Errorf("the route is %v", e)
		}
	})
}

func TestInterruptedDumpIsRepeatedButNotForEver(t *testing.T) {
	for interruptions, want := range map[int]error{3: nil, dumpAttempts: netlink.ErrDumpInterrupted} {
		attempts := 0
		err := retryDump(func() error {
			attempts++
			if attempts <= interruptions {
				return netlink.ErrDumpInterrupted
			}
			return nil
		})
		if !errors.Is(err, want) {
			t.Errorf("%d interruptions gave %v", interruptions, err)
		}
	}
}

func TestLinkHasOnlyUsableAddressesAndNeedsACarrier(t *testing.T) {
	addr := func(prefix string, flags int) netlink.Addr {
		return netlink.Addr{IPNet: ToIPNet(netip.MustParsePrefix(prefix)), LinkIndex: 2, Flags: flags}
	}
	links := describeLinks(
		[]netlink.Link{
			&netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: 2, RawFlags: unix.IFF_UP | unix.IFF_LOWER_UP}},
			&netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: 3, RawFlags: unix.IFF_UP}},
		},
		[]netlink.Addr{
			addr("10.0.0.2/24", unix.IFA_F_SECONDARY),
			addr("fd00::1/64", 0),
			addr("fd00::2/64", unix.IFA_F_TEMPORARY),
			addr("fd00::3/64", unix.IFA_F_TENTATIVE),
			addr("fd00::4/64", unix.IFA_F_DADFAILED),
		})
	want := []netip.Addr{netip.MustParseAddr("10.0.0.2"), netip.MustParseAddr("fd00::1")}
	if !slices.Equal(links[0].Addrs, want) || links[1].Addrs != nil {
		t.Errorf("the addresses are %v and %v", links[0].Addrs, links[1].Addrs)
	}
	if !links[0].Up || links[1].Up {
		t.Errorf("up are %v and %v", links[0].Up, links[1].Up)
	}
}

func rawRoute(header unix.RtMsg, attributes ...*nl.RtAttr) []byte {
	data := slices.Clone((&nl.RtMsg{RtMsg: header}).Serialize())
	for _, a := range attributes {
		data = append(data, a.Serialize()...)
	}
	return data
}

func TestMonitorReportsLinksAndRoutes(t *testing.T) {
	var events []RouteEvent
	linkChanges := 0
	m := Monitor{OnLinks: func() { linkChanges++ }, OnRoute: func(e RouteEvent) { events = append(events, e) }}
	message := func(kind uint16, data []byte) syscall.NetlinkMessage {
		return syscall.NetlinkMessage{Header: syscall.NlMsghdr{Type: kind}, Data: data}
	}
	m.dispatch([]syscall.NetlinkMessage{
		message(unix.RTM_NEWLINK, nil),
		message(unix.RTM_DELADDR, nil),
		message(unix.RTM_NEWNEIGH, nil),
		message(unix.RTM_NEWROUTE, []byte{1, 2, 3}),
		message(unix.RTM_DELROUTE, rawRoute(unix.RtMsg{Family: unix.AF_INET6, Table: 254, Protocol: 4})),
		message(unix.RTM_NEWROUTE, rawRoute(
			unix.RtMsg{Family: unix.AF_INET, Dst_len: 24, Table: unix.RT_TABLE_COMPAT, Protocol: 5},
			nl.NewRtAttr(unix.RTA_DST, []byte{10, 0, 1, 0}),
			nl.NewRtAttr(unix.RTA_TABLE, nl.Uint32Attr(70000)),
			nl.NewRtAttr(unix.RTA_PRIORITY, nl.Uint32Attr(20)))),
	})
	want := []RouteEvent{
		{Key: Key{Prefix: netip.MustParsePrefix("::/0"), Table: 254}, Protocol: 4},
		{Key: Key{Prefix: netip.MustParsePrefix("10.0.1.0/24"), Table: 70000, Priority: 20}, Protocol: 5},
	}
	if linkChanges != 2 || !slices.Equal(events, want) {
		t.Errorf("there were %d changes of links, and the events %v", linkChanges, events)
	}
}

func TestOnlyTheEchoOfOurNewRoutesIsFiltered(t *testing.T) {
	vm, err := bpf.NewVM(echoFilter(ourProtocol))
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		kind     uint16
		protocol uint8
		kept     bool
	}{
		{unix.RTM_NEWROUTE, ourProtocol, false},
		{unix.RTM_NEWROUTE, otherProtocol, true},
		{unix.RTM_DELROUTE, ourProtocol, true},
		{unix.RTM_NEWLINK, ourProtocol, true},
	} {
		header := make([]byte, unix.SizeofNlMsghdr)
		binary.NativeEndian.PutUint16(header[4:], c.kind)
		size, err := vm.Run(append(header, rawRoute(unix.RtMsg{Protocol: c.protocol})...))
		if err != nil || (size > 0) != c.kept {
			t.Errorf("%v: %d bytes were kept, with the error %v", c, size, err)
		}
	}
}

func TestTunnelMTULeavesRoomForEncapsulation(t *testing.T) {
	for want, tunnel := range map[int]Tunnel{
		1464: {LinkMTU: 1500, Families: []Family{IPv4}},
		1444: {LinkMTU: 1500, Families: []Family{IPv4, IPv6}},
		1280: {LinkMTU: 1300, Families: []Family{IPv6}},
	} {
		if got := tunnel.MTU(); got != want {
			t.Errorf("%v has the MTU %d, want %d", tunnel, got, want)
		}
	}
}

func TestEncapsulatedPacketsUseTheUnderlayOrNothing(t *testing.T) {
	rules := underlayRules(testPlace, []Family{IPv6})
	if len(rules) != 2 {
		t.Fatalf("the rules are %v", rules)
	}
	lookup := rules[0]
	refuse := rules[1]
	if lookup.Table != testPlace.UnderlayTable || refuse.Type != unix.FR_ACT_UNREACHABLE {
		t.Errorf("the rules are %v", rules)
	}
	if lookup.Priority >= refuse.Priority || *lookup.Dport != *refuse.Dport {
		t.Errorf("the refusal does not follow the look-up: %v", rules)
	}
}
