package daemon

import (
	"net/netip"
	"slices"
	"testing"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
)

var inMainTable = kernel.Placement{Table: kernel.MainTable, DefaultTable: kernel.MainTable}

func meshRoute(p string, kind packet.EntryKind) route.Table {
	return route.Table{{Prefix: netip.MustParsePrefix(p), Kind: kind, NextHops: []route.NextHop{{Iface: meshIndex}}}}
}

func TestOnlyRoutesThatTakeOverAnAttachedNetworkAreWithheld(t *testing.T) {
	subnets := []netip.Prefix{netip.MustParsePrefix("192.168.1.0/24"), netip.MustParsePrefix("10.0.0.0/8")}
	subnets = append(subnets, netip.MustParsePrefix("172.16.0.0/16"))
	s := newShield(inMainTable, []kernel.Link{{Index: uplinkIndex, Up: true, Subnets: subnets}}, nil, kernel.Found{})
	for _, c := range []struct {
		prefix   string
		kind     packet.EntryKind
		withheld bool
	}{
		{"192.168.1.0/24", packet.KindNetwork, true},
		{"192.168.1.128/25", packet.KindNetwork, true},
		{"192.168.1.1/32", packet.KindAlias, true},
		{"192.168.1.7/32", packet.KindNetwork, false}, // a client that has roamed
		{"192.168.1.1/32", packet.KindRouter, true},
		{"172.16.0.9/32", packet.KindRouter, false},
		{"172.16.0.9/32", packet.KindAlias, true},
		{"192.168.0.0/16", packet.KindNetwork, false},
		{"10.0.0.0/8", packet.KindNetwork, true},
		{"10.3.0.0/24", packet.KindNetwork, false}, // a wide mask over the mesh's own space
	} {
		got := s.apply(meshRoute(c.prefix, c.kind), addrOf(0), 20)
		if withheld := len(got.table) == 0; withheld != c.withheld || withheld != (len(got.withheld) == 1) {
			t.Errorf("%v gave %v", c, got)
		}
	}
}

func TestDefaultRouteOverAVPNNeedsAWayToItsFarEnd(t *testing.T) {
	vpn := kernel.Link{Index: meshIndex, Up: true, Driver: "wireguard"}
	links := []kernel.Link{vpn, {Index: uplinkIndex, Up: true}}
	overUplink := func(p string, priority int) []kernel.Entry {
		key := kernel.Key{Prefix: netip.MustParsePrefix(p), Priority: priority}
		return []kernel.Entry{{Key: key, Target: kernel.Target{NextHops: []route.NextHop{{Iface: uplinkIndex}}}}}
	}
	for _, c := range []struct {
		priority int
		hosts    []kernel.Entry
		withheld int
	}{{100, nil, 1}, {0, nil, 0}, {100, overUplink("198.51.100.2/32", 0), 0}} {
		found := kernel.Found{Routes: map[kernel.Query][]kernel.Entry{
			defaultQuery(kernel.IPv4): overUplink("0.0.0.0/0", c.priority),
			hostsQuery(kernel.IPv4):   c.hosts,
		}}
		s := newShield(inMainTable, links, meshInterfaces{{Link: vpn}}, found)
		if got := s.apply(meshRoute("0.0.0.0/0", packet.KindNetwork), addrOf(0), 20); len(got.withheld) != c.withheld {
			t.Errorf("%v gave %v", c, got)
		}
	}
}

func TestSourceIsOneToWhichTheMeshHasARoute(t *testing.T) {
	links := []kernel.Link{{Addrs: addrs("2001:db8:9::1 fd00::1 2001:db8:1::1")}}
	for _, c := range []struct{ main, announced, want string }{
		{"fd00::1", "fd00::/64", "fd00::1 fd00::1"},
		{"fd00::1", "2001:db8:1::/64", "fd00::1 2001:db8:1::1"},
		{"2001:db8:9::1", "2001:db8:1::/64", "2001:db8:9::1 2001:db8:9::1"},
	} {
		got := sourceAddrs(addrs(c.main)[0], []netip.Prefix{netip.MustParsePrefix(c.announced)}, links)
		if !slices.Equal([]netip.Addr{got.Private, got.Public}, addrs(c.want)) {
			t.Errorf("%v gave %v", c, got)
		}
	}
	if got := sourceAddrs(addrs("fd00::9")[0], nil, links); got != (kernel.SourceAddrs{}) {
		t.Errorf("a main address that the host lacks gave %v", got)
	}
}
