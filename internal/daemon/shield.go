package daemon

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
)

// The usual sizes of a LAN.
const (
	ipv4LANBits = 24
	ipv6LANBits = 64
)

// shield keeps the mesh's routes from taking over what the router itself stands on: the networks to which it is
// attached, and the way to the far ends of its tunnels. It guards the main table only. For any other, the
// operator's rules decide. It is never changed once made.
type shield struct {
	place    kernel.Placement
	attached []attachedNetwork
	tunnels  []meshTunnel
}

// attachedNetwork is on an interface outside the mesh.
type attachedNetwork struct {
	prefix netip.Prefix
	name   string
}

// meshTunnel is a mesh interface whose packets the kernel routes once more.
type meshTunnel struct {
	kernel.Link
	// uplink is the route of another owner that those packets take without us. It has no next hop if there is none.
	uplink kernel.Entry
}

// tunnelQueries asks for the routes that each tunnel may rest on. WireGuard and VPN programs do not tell their far
// ends. For them it is the default routes, and the host routes with which such programs often look after themselves.
func tunnelQueries(mesh meshInterfaces, families []kernel.Family) (queries []kernel.Query) {
	for _, m := range mesh {
		switch {
		case m.FarEnd.IsValid():
			queries = append(queries, farEndQuery(m.FarEnd))
		case m.hidesFarEnd():
			for _, family := range families {
				queries = append(queries, defaultQuery(family), hostsQuery(family))
			}
		}
	}
	return queries
}

func (m meshInterface) hidesFarEnd() bool { return m.Driver == "tuntap" || m.Driver == "wireguard" }

func farEndQuery(a netip.Addr) kernel.Query { return kernel.Query{Table: kernel.MainTable, Covers: a} }

func everything(family kernel.Family) netip.Prefix {
	if family == kernel.IPv6 {
		return netip.PrefixFrom(netip.IPv6Unspecified(), 0)
	}
	return netip.PrefixFrom(netip.IPv4Unspecified(), 0)
}

func defaultQuery(family kernel.Family) kernel.Query {
	return kernel.Exactly(everything(family), kernel.MainTable)
}

func hostsQuery(family kernel.Family) kernel.Query {
	q := defaultQuery(family)
	q.MinLength = q.Within.Addr().BitLen()
	q.MaxLength = q.MinLength
	return q
}

func newShield(place kernel.Placement, links []kernel.Link, mesh meshInterfaces, found kernel.Found) shield {
	s := shield{place: place}
	var outside []kernel.Link
	for _, l := range links {
		if !l.Up || l.Loopback || mesh.includes(l.Index) {
			continue
		}
		outside = append(outside, l)
		for _, p := range l.Subnets {
			if !p.IsSingleIP() && packet.Routable(p.Addr()) {
				s.attached = append(s.attached, attachedNetwork{prefix: p, name: l.Name})
			}
		}
	}
	for _, m := range mesh {
		if m.Up && m.FarEnd.IsValid() {
			s.tunnels = append(s.tunnels, meshTunnel{m.Link, bestRoute(found.Routes[farEndQuery(m.FarEnd)], outside)})
		}
		if !m.Up || !m.hidesFarEnd() {
			continue
		}
		for _, family := range [...]kernel.Family{kernel.IPv4, kernel.IPv6} {
			uplink := bestRoute(found.Routes[defaultQuery(family)], outside)
			sameWay := func(e kernel.Entry) bool { return slices.Equal(e.NextHops, uplink.NextHops) }
			if uplink.NextHops != nil && !slices.ContainsFunc(found.Routes[hostsQuery(family)], sameWay) {
				s.tunnels = append(s.tunnels, meshTunnel{m.Link, uplink})
			}
		}
	}
	return s
}

// bestRoute returns the one that the kernel would take, with one next hop over the given interfaces.
func bestRoute(routes []kernel.Entry, links []kernel.Link) (best kernel.Entry) {
	for _, e := range routes {
		hop, usable := usableHop(e, "", links)
		if usable && (best.NextHops == nil || outranks(e.Key, best.Key)) {
			best = e
			best.NextHops = []route.NextHop{hop}
		}
	}
	return best
}

func outranks(a, b kernel.Key) bool {
	return cmp.Or(cmp.Compare(a.Prefix.Bits(), b.Prefix.Bits()), cmp.Compare(b.Priority, a.Priority)) > 0
}

// shielded is a table as the kernel gets it.
type shielded struct {
	table route.Table
	// withheld tells why each route is left out.
	withheld map[netip.Prefix]string
	// pinned are the tunnels whose far ends have got a route of ours over the uplink.
	pinned []meshTunnel
}

// apply takes the table of the router with the given main address, whose routes have a priority.
func (s shield) apply(table route.Table, self netip.Addr, priority int) shielded {
	result := shielded{table: table, withheld: map[netip.Prefix]string{}}
	if len(s.attached)+len(s.tunnels) == 0 {
		return result
	}
	for _, r := range table {
		if s.place.TableOf(r.Prefix) != kernel.MainTable {
			continue
		}
		if reason := cmp.Or(s.takesNetwork(r, self), s.mayTakeTunnel(r, priority)); reason != "" {
			result.withheld[r.Prefix] = reason
		}
	}
	if len(result.withheld) > 0 {
		result.table = slices.DeleteFunc(slices.Clone(table), func(r route.Route) bool {
			return result.withheld[r.Prefix] != ""
		})
	}
	for _, t := range s.tunnels {
		if s.needsPin(t, result.table, priority) {
			pin := route.Route{Prefix: packet.Host(t.FarEnd), NextHops: t.uplink.NextHops, Outside: true}
			result.table = result.table.With(pin)
			result.pinned = append(result.pinned, t)
		}
	}
	return result
}

// takesNetwork returns why a route would take over an attached network, or "".
func (s shield) takesNetwork(r route.Route, self netip.Addr) string {
	for _, a := range s.attached {
		within := r.Prefix.Bits() > a.prefix.Bits() && a.prefix.Contains(r.Prefix.Addr())
		if r.Prefix == a.prefix || within && !a.leavesToMesh(r, self) {
			return "it would take over " + a.prefix.String() + ", to which this router is attached on " + a.name
		}
	}
	return ""
}

// leavesToMesh reports whether a part of the network belongs in the mesh all the same.
func (a attachedNetwork) leavesToMesh(r route.Route, self netip.Addr) bool {
	lanBits := ipv4LANBits
	if a.prefix.Addr().Is6() {
		lanBits = ipv6LANBits
	}
	switch {
	case a.prefix.Contains(self): // it is the mesh's own space
		return true
	case r.Kind == packet.KindRouter: // a wide mask often covers routers that are nowhere near
		return a.prefix.Bits() < lanBits
	}
	return r.Kind == packet.KindNetwork && r.Prefix.IsSingleIP() // a client may have roamed
}

// mayTakeTunnel returns why a route might lead a tunnel with an unknown far end into itself, or "".
func (s shield) mayTakeTunnel(r route.Route, priority int) string {
	for _, t := range s.tunnels {
		if t.FarEnd.IsValid() || !route.IsDefault(r.Prefix) || !t.uplink.Key.Prefix.Contains(r.Prefix.Addr()) {
			continue
		}
		if t.carries(r) && outranks(kernel.Key{Prefix: r.Prefix, Priority: priority}, t.uplink.Key) {
			return "it may lead the tunnel " + t.Name + " into itself; add a host route to its far end over the uplink"
		}
	}
	return ""
}

func (t meshTunnel) carries(r route.Route) bool {
	return slices.ContainsFunc(r.NextHops, func(h route.NextHop) bool { return h.Iface == t.Index })
}

// needsPin leaves a tunnel alone whose far end is a part of the mesh, and is reached another way.
func (s shield) needsPin(t meshTunnel, table route.Table, priority int) bool {
	if !t.FarEnd.IsValid() || t.uplink.NextHops == nil || s.place.Table != kernel.MainTable {
		return false
	}
	r, covered := table.Lookup(t.FarEnd)
	if !covered || s.place.TableOf(r.Prefix) != kernel.MainTable {
		return false
	}
	return outranks(kernel.Key{Prefix: r.Prefix, Priority: priority}, t.uplink.Key) &&
		(t.carries(r) || route.IsDefault(r.Prefix))
}
