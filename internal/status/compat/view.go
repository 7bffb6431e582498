package compat

import (
	"iter"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/router"
	"github.com/olsrd/olsrd/internal/status"
)

// infinite is the cost of an unusable link.
const infinite = 4194304

// view is one router in stock olsrd's terms. Its tables are made row by row, as they are written.
type view struct {
	*router.Snapshot
	state *status.State // of this router alone
	now   time.Time
}

func orElse(value *float64, otherwise float64) float64 {
	if value == nil {
		return otherwise
	}
	return *value
}

func newView(state *status.State, family router.Family) *view {
	r := state.Routers[max(slices.IndexFunc(state.Routers, func(r *router.Snapshot) bool { return r.Config.Family == family }), 0)]
	return &view{r, &status.State{Uptime: state.Uptime, Routers: []*router.Snapshot{r}}, time.Now()}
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

func (v *view) links() iter.Seq[link] {
	return convert(slices.Values(v.Links), func(state router.LinkState) link {
		l := status.LinkRow(v.Snapshot, state)
		name := strings.Replace(strings.ToUpper(l.Status), "HEARD", "ASYMMETRIC", 1)
		return link{
			Local: l.Local, Remote: l.Remote, OLSRName: l.Interface, Name: l.Interface, Status: name, StatusBefore: name,
			Validity: state.Expires.Milliseconds(), Multiplier: 1 << 16,
			Cost: orElse(l.Cost, infinite), LQ: orElse(l.LQ, l.Delivery), NLQ: orElse(l.NLQ, 1),
		}
	})
}

func (v *view) neighbors() iter.Seq[neighbor] {
	return convert(v.state.Neighbors(), func(n status.Neighbor) neighbor {
		return neighbor{
			Addr: n.Originator, Symmetric: n.Symmetric, Willingness: n.Willingness * 7 / 15, MPR: n.FloodingMPR, WasMPR: n.FloodingMPR,
			Selector: n.FloodingSelector, Links: n.Links, TwoHops: n.TwoHops, TwoHopCount: len(n.TwoHops),
		}
	})
}

func (v *view) routes() iter.Seq[route] {
	return convert(v.state.Routes(), func(w status.Route) route {
		return route{w.Destination.Addr(), w.Destination.Bits(), w.NextHops[0].Gateway, w.Hops, w.Cost, w.Cost, w.NextHops[0].Interface}
	})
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

func (v *view) topology() iter.Seq[edge] {
	model := v.Config.Model()
	return advertised(v, packet.KindRouter, func(o router.OriginState, e packet.Entry) edge {
		path, routed := v.Routes.Find(packet.Host(o.Addr))
		row := edge{
			From: o.Addr, To: e.Prefix.Addr(), PathCost: model.Display(uint64(path.Cost)), Validity: o.Expires.Milliseconds(),
			Hops: int(path.Hops), ANSN: o.ANSN, EdgeANSN: o.ANSN, Cost: infinite, LQ: 1, NLQ: 1,
		}
		if !routed && o.State != router.Own {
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
	})
}

func (v *view) hna() iter.Seq[network] {
	return advertised(v, packet.KindNetwork, func(o router.OriginState, e packet.Entry) network {
		return network{o.Addr, e.Prefix.Addr(), e.Prefix.Bits(), o.Expires.Milliseconds()}
	})
}

func (v *view) mid(yield func(aliases) bool) {
	for _, o := range v.Origins {
		row := aliases{Main: timedAddr{o.Addr, o.Expires.Milliseconds()}}
		for _, e := range packet.OfKind(o.Entries, packet.KindAlias) {
			row.Aliases = append(row.Aliases, timedAddr{e.Prefix.Addr(), o.Expires.Milliseconds()})
		}
		if len(row.Aliases) > 0 && o.State != router.Own && !yield(row) {
			return
		}
	}
}

func (v *view) interfaces() iter.Seq[iface] {
	return convert(slices.Values(v.Interfaces), v.interfaceRow)
}

func (v *view) interfaceRow(in router.Interface) iface {
	row := iface{Name: in.Name, Configured: true}
	d := &row.Details
	d.Up = true
	d.Name = in.Name
	d.Index = in.Index
	d.Addr = in.Addrs[0]
	d.Mode = "mesh"
	d.Hello = in.HelloInterval.Milliseconds()
	d.MTU = in.MTU - v.Config.Family.Headers()
	d.Netmask = "255.255.255.255"
	d.Target = "255.255.255.255"
	d.Wireless = slices.ContainsFunc(v.Links, func(l router.LinkState) bool { return l.Interface == in.Name && l.Station != nil })
	d.IPv4 = d.Addr
	d.IPv6 = netip.IPv6Unspecified()
	if d.Addr.Is6() {
		d.IPv4 = netip.IPv4Unspecified()
		d.IPv6 = d.Addr
	}
	if in.Medium.Wired {
		d.Mode = "ether"
	}
	return row
}
