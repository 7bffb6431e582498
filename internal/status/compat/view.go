package compat

import (
	"iter"
	"net/netip"
	"slices"
	"strings"

	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/predictor"
	"github.com/olsrd/olsrd/internal/router"
	"github.com/olsrd/olsrd/internal/status"
)

const (
	// infinite is the cost that stock olsrd shows for an unusable link.
	infinite = 1 << 22
	// neutralMultiplier is a link quality multiplier of 1, in stock olsrd's fixed point.
	neutralMultiplier = 1 << 16
	// v1WillAlways is the top of OLSRv1's scale of willingness (RFC 3626, section 18.8). Snapshots use OLSRv2's.
	v1WillAlways = 7
	// allOnes stands in for an interface's netmask and broadcast address, which a router does not know.
	allOnes = "255.255.255.255"
	// manetRouters is the group to which IPv6 packets go (RFC 5498).
	manetRouters = "ff02::6d"
)

// view is one router in stock olsrd's terms. Its tables are made row by row, as they are written.
type view struct {
	*router.Snapshot
	state *status.State // of this router alone
}

// newView shows the first router of a family, or else the first of all.
func newView(state *status.State, family router.Family) *view {
	shown := state.Routers[0]
	for _, r := range state.Routers {
		if r.Config.Family == family {
			shown = r
			break
		}
	}
	return &view{Snapshot: shown, state: &status.State{Uptime: state.Uptime, Routers: []*router.Snapshot{shown}}}
}

func orElse(value *float64, otherwise float64) float64 {
	if value == nil {
		return otherwise
	}
	return *value
}

// convert makes one row of each item.
func convert[Item, Row any](items iter.Seq[Item], row func(Item) Row) iter.Seq[Row] {
	return func(yield func(Row) bool) {
		for item := range items {
			if !yield(row(item)) {
				return
			}
		}
	}
}

// advertised makes one row of each entry of a kind.
func advertised[Row any](v *view, kind packet.EntryKind, row func(router.OriginState, packet.Entry) Row) iter.Seq[Row] {
	return func(yield func(Row) bool) {
		for _, o := range v.Origins {
			for _, e := range packet.OfKind(o.Entries, kind) {
				if !yield(row(o, e)) {
					return
				}
			}
		}
	}
}

func (v *view) links() iter.Seq[link]         { return convert(slices.Values(v.Links), v.linkRow) }
func (v *view) neighbors() iter.Seq[neighbor] { return convert(v.state.Neighbors(), neighborRow) }
func (v *view) routes() iter.Seq[route]       { return convert(v.state.Routes(), routeRow) }
func (v *view) topology() iter.Seq[edge]      { return advertised(v, packet.KindRouter, v.edgeRow) }
func (v *view) hna() iter.Seq[network]        { return advertised(v, packet.KindNetwork, networkRow) }
func (v *view) interfaces() iter.Seq[iface] {
	return convert(slices.Values(v.Interfaces), v.interfaceRow)
}

// mid lists the other routers that have aliases.
func (v *view) mid() iter.Seq[aliases] {
	return func(yield func(aliases) bool) {
		for _, o := range v.Origins {
			row := aliasesRow(o)
			if len(row.Aliases) == 0 || o.State == predictor.Own {
				continue
			}
			if !yield(row) {
				return
			}
		}
	}
}

func (v *view) linkRow(state router.LinkState) link {
	l := status.LinkRow(v.Snapshot, state)
	linkStatus := strings.ToUpper(l.Status)
	if state.Status == packet.Heard {
		linkStatus = "ASYMMETRIC"
	}
	return link{
		Local:        l.Local,
		Remote:       l.Remote,
		OLSRName:     l.Interface,
		Name:         l.Interface,
		Validity:     state.Expires.Milliseconds(),
		Status:       linkStatus,
		StatusBefore: linkStatus,
		Multiplier:   neutralMultiplier,
		Cost:         orElse(l.Cost, infinite),
		LQ:           orElse(l.LQ, l.Delivery),
		NLQ:          orElse(l.NLQ, 1),
	}
}

func neighborRow(n status.Neighbor) neighbor {
	return neighbor{
		Addr:        n.Originator,
		Symmetric:   n.Symmetric,
		Willingness: n.Willingness * v1WillAlways / int(packet.WillAlways),
		MPR:         n.FloodingMPR,
		WasMPR:      n.FloodingMPR,
		Selector:    n.FloodingSelector,
		Links:       n.Links,
		TwoHops:     n.TwoHops,
		TwoHopCount: len(n.TwoHops),
	}
}

// routeRow shows only the first next hop, since stock olsrd's routes have no more.
func routeRow(r status.Route) route {
	return route{
		Destination: r.Destination.Addr(),
		Length:      r.Destination.Bits(),
		Gateway:     r.NextHops[0].Gateway,
		Hops:        r.Hops,
		ETX:         r.Cost,
		Cost:        r.Cost,
		Interface:   r.NextHops[0].Interface,
	}
}

func (v *view) edgeRow(o router.OriginState, e packet.Entry) edge {
	model := v.Config.Model()
	path, routed := v.Routes.Find(packet.Host(o.Addr))
	row := edge{
		From:     o.Addr,
		PathCost: model.Display(uint64(path.Cost)),
		Validity: o.Expires.Milliseconds(),
		Hops:     int(path.Hops),
		ANSN:     o.ANSN,
		To:       e.Prefix.Addr(),
		Cost:     infinite,
		EdgeANSN: o.ANSN,
		LQ:       1,
		NLQ:      1,
	}
	if !routed && o.State != predictor.Own {
		row.PathCost = infinite
	}
	if cost := model.Cost(e.Metric); cost != 0 {
		row.Cost = model.Display(uint64(cost))
	}
	if model.Qualities() {
		row.LQ = status.Share(v.Snapshot, e.Metric.LQ())
		row.NLQ = status.Share(v.Snapshot, e.Metric.NLQ())
	}
	return row
}

func networkRow(o router.OriginState, e packet.Entry) network {
	return network{
		Gateway:     o.Addr,
		Destination: e.Prefix.Addr(),
		Length:      e.Prefix.Bits(),
		Validity:    o.Expires.Milliseconds(),
	}
}

func aliasesRow(o router.OriginState) aliases {
	validity := o.Expires.Milliseconds()
	row := aliases{Main: timedAddr{Addr: o.Addr, Validity: validity}}
	for _, e := range packet.OfKind(o.Entries, packet.KindAlias) {
		row.Aliases = append(row.Aliases, timedAddr{Addr: e.Prefix.Addr(), Validity: validity})
	}
	return row
}

func (v *view) interfaceRow(in router.Interface) iface {
	hasStation := func(l router.LinkState) bool { return l.Interface == in.Name && l.Station != nil }
	details := ifaceDetails{
		Up:        true,
		IPv4:      netip.IPv4Unspecified(),
		IPv6:      netip.IPv6Unspecified(),
		Addr:      in.Addrs[0],
		Netmask:   allOnes,
		Broadcast: allOnes,
		Multicast: netip.IPv6Unspecified().String(),
		Mode:      "mesh",
		MTU:       in.MTU - v.Config.Family.Headers(),
		Index:     in.Index,
		Wireless:  slices.ContainsFunc(v.Links, hasStation),
		Name:      in.Name,
		Hello:     in.HelloInterval.Milliseconds(),
	}
	if details.Addr.Is6() {
		details.IPv6 = details.Addr
		details.Multicast = manetRouters
	} else {
		details.IPv4 = details.Addr
	}
	if in.Medium.Wired {
		details.Mode = "ether"
	}
	return iface{Name: in.Name, Configured: true, Details: details}
}
