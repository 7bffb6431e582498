package compat

import (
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

// view is one router in stock olsrd's terms. Fields for which this daemon has no
// counterpart stay at zero, since some readers need them to be there.
type view struct {
	uptime     time.Duration
	links      []link
	neighbors  []neighbor
	routes     []route
	topology   []edge
	hna        []network
	mid        []aliases
	interfaces []iface
}

type link struct {
	Local        netip.Addr `json:"localIP"`
	Remote       netip.Addr `json:"remoteIP"`
	OLSRName     string     `json:"olsrInterface"`
	Name         string     `json:"ifName"`
	Validity     int64      `json:"validityTime"`
	Symmetry     int64      `json:"symmetryTime"`
	Asymmetry    int64      `json:"asymmetryTime"`
	Vtime        int64      `json:"vtime"`
	Status       string     `json:"currentLinkStatus"`
	StatusBefore string     `json:"previousLinkStatus"`
	Hysteresis   float64    `json:"hysteresis"`
	Pending      bool       `json:"pending"`
	LostTime     int64      `json:"lostLinkTime"`
	HelloTime    int64      `json:"helloTime"`
	LastHello    int64      `json:"lastHelloTime"`
	SeqnoValid   bool       `json:"seqnoValid"`
	Seqno        int        `json:"seqno"`
	LossInterval int64      `json:"lossHelloInterval"`
	LossTime     int64      `json:"lossTime"`
	Multiplier   int        `json:"lossMultiplier"`
	Cost         float64    `json:"linkCost"`
	LQ           float64    `json:"linkQuality"`
	NLQ          float64    `json:"neighborLinkQuality"`
}

type neighbor struct {
	Addr        netip.Addr   `json:"ipAddress"`
	Symmetric   bool         `json:"symmetric"`
	Willingness int          `json:"willingness"`
	MPR         bool         `json:"isMultiPointRelay"`
	WasMPR      bool         `json:"wasMultiPointRelay"`
	Selector    bool         `json:"multiPointRelaySelector"`
	Skip        bool         `json:"skip"`
	Uncovered   int          `json:"neighbor2nocov"`
	Links       int          `json:"linkcount"`
	TwoHops     []netip.Addr `json:"twoHopNeighbors"`
	TwoHopCount int          `json:"twoHopNeighborCount"`
}

type route struct {
	Destination netip.Addr `json:"destination"`
	Length      int        `json:"genmask"`
	Gateway     netip.Addr `json:"gateway"`
	Hops        int        `json:"metric"`
	ETX         float64    `json:"etx"`
	Cost        float64    `json:"rtpMetricCost"`
	Interface   string     `json:"networkInterface"`
}

type edge struct {
	From        netip.Addr `json:"lastHopIP"`
	PathCost    float64    `json:"pathCost"`
	Validity    int64      `json:"validityTime"`
	References  int        `json:"refCount"`
	Seq         int        `json:"msgSeq"`
	MessageHops int        `json:"msgHops"`
	Hops        int        `json:"hops"`
	ANSN        uint16     `json:"ansn"`
	Ignored     int        `json:"tcIgnored"`
	ErrSeq      int        `json:"errSeq"`
	ErrSeqValid bool       `json:"errSeqValid"`
	To          netip.Addr `json:"destinationIP"`
	Cost        float64    `json:"tcEdgeCost"`
	EdgeANSN    uint16     `json:"ansnEdge"`
	LQ          float64    `json:"linkQuality"`
	NLQ         float64    `json:"neighborLinkQuality"`
}

type network struct {
	Gateway     netip.Addr `json:"gateway"`
	Destination netip.Addr `json:"destination"`
	Length      int        `json:"genmask"`
	Validity    int64      `json:"validityTime"`
}

type timedAddr struct {
	Addr     netip.Addr `json:"ipAddress"`
	Validity int64      `json:"validityTime"`
}

type aliases struct {
	Main    timedAddr   `json:"main"`
	Aliases []timedAddr `json:"aliases"`
}

type iface struct {
	Name       string `json:"name"`
	Configured bool   `json:"configured"`
	Details    struct {
		Up       bool       `json:"up"`
		IPv4     netip.Addr `json:"ipv4Address"`
		IPv6     netip.Addr `json:"ipv6Address"`
		Addr     netip.Addr `json:"ipAddress"`
		Netmask  string     `json:"ipv4Netmask"`
		Target   string     `json:"ipv4Broadcast"`
		Mode     string     `json:"mode"`
		MTU      int        `json:"mtu"`
		Index    int        `json:"index"`
		Wireless bool       `json:"wireless"`
		Name     string     `json:"name"`
		Hello    int64      `json:"helloEmissionInterval"`
	} `json:"olsrInterface"`
}

func orElse(value *float64, otherwise float64) float64 {
	if value == nil {
		return otherwise
	}
	return *value
}

func newView(state *status.State, family router.Family) *view {
	r := state.Routers[max(slices.IndexFunc(state.Routers, func(r *router.Snapshot) bool { return r.Config.Family == family }), 0)]
	one, v := &status.State{Routers: []*router.Snapshot{r}}, &view{uptime: state.Uptime}
	for n, l := range one.Links() {
		name := strings.NewReplacer("HEARD", "ASYMMETRIC").Replace(strings.ToUpper(l.Status))
		v.links = append(v.links, link{
			Local: l.Local, Remote: l.Remote, OLSRName: l.Interface, Name: l.Interface, Status: name, StatusBefore: name,
			Validity: r.Links[n].Expires.Milliseconds(), Multiplier: 1 << 16,
			Cost: orElse(l.Cost, infinite), LQ: orElse(l.LQ, l.Delivery), NLQ: orElse(l.NLQ, 1),
		})
	}
	for _, n := range one.Neighbors() {
		v.neighbors = append(v.neighbors, neighbor{
			Addr: n.Originator, Symmetric: n.Symmetric, Willingness: n.Willingness * 7 / 15, MPR: n.FloodingMPR, WasMPR: n.FloodingMPR,
			Selector: n.FloodingSelector, Links: n.Links, TwoHops: n.TwoHops, TwoHopCount: len(n.TwoHops),
		})
	}
	for _, w := range one.Routes() {
		v.routes = append(v.routes, route{w.Destination.Addr(), w.Destination.Bits(), w.NextHops[0].Gateway, w.Hops, w.Cost, w.Cost, w.NextHops[0].Interface})
	}
	for _, o := range r.Origins {
		v.addOrigin(r, o)
	}
	for _, in := range r.Interfaces {
		v.addInterface(r, in)
	}
	return v
}

func (v *view) addOrigin(r *router.Snapshot, o router.OriginState) {
	model, validity := r.Config.Model(), o.Expires.Milliseconds()
	path, routed := r.Routes.Find(packet.Host(o.Addr))
	pathCost := model.Display(uint64(path.Cost))
	if !routed && o.State != router.Own {
		pathCost = infinite
	}
	others := aliases{Main: timedAddr{o.Addr, validity}}
	for _, e := range o.Entries {
		switch a := e.Prefix.Addr(); {
		case e.Kind == packet.KindRouter:
			row := edge{From: o.Addr, To: a, PathCost: pathCost, Validity: validity, Hops: int(path.Hops), ANSN: o.ANSN, EdgeANSN: o.ANSN, Cost: infinite, LQ: 1, NLQ: 1}
			if cost := model.Cost(e.Metric); cost != 0 {
				row.Cost = model.Display(uint64(cost))
			}
			if model.Qualities() {
				row.LQ, row.NLQ = status.Share(r, e.Metric.LQ()), status.Share(r, e.Metric.NLQ())
			}
			v.topology = append(v.topology, row)
		case e.Kind == packet.KindNetwork:
			v.hna = append(v.hna, network{o.Addr, a, e.Prefix.Bits(), validity})
		case e.Kind == packet.KindAlias && o.State != router.Own:
			others.Aliases = append(others.Aliases, timedAddr{a, validity})
		}
	}
	if len(others.Aliases) > 0 {
		v.mid = append(v.mid, others)
	}
}

func (v *view) addInterface(r *router.Snapshot, in router.Interface) {
	row := iface{Name: in.Name, Configured: true}
	d := &row.Details
	d.Up, d.Name, d.Index, d.Addr, d.Mode, d.Hello = true, in.Name, in.Index, in.Addrs[0], "mesh", in.HelloInterval.Milliseconds()
	d.MTU, d.Netmask, d.Target = in.MTU-r.Config.Family.Headers(), "255.255.255.255", "255.255.255.255"
	d.Wireless = slices.ContainsFunc(r.Links, func(l router.LinkState) bool { return l.Interface == in.Name && l.Station != nil })
	if d.IPv4, d.IPv6 = d.Addr, netip.IPv6Unspecified(); d.Addr.Is6() {
		d.IPv4, d.IPv6 = netip.IPv4Unspecified(), d.Addr
	}
	if in.Medium.Wired {
		d.Mode = "ether"
	}
	v.interfaces = append(v.interfaces, row)
}
