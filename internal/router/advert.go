package router

import (
	"net/netip"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/adr"
	"github.com/olsrd/olsrd/internal/fisheye"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/predictor"
	"github.com/olsrd/olsrd/internal/topology"
)

const (
	// advertGap is the least TC_MIN_INTERVAL. It grows to a quarter of the TC
	// interval while changes keep coming.
	advertGap = 100 * time.Millisecond
	// owedGap spaces the TCs for a stock newcomer. olsrd computes routes once a
	// second, and overlooks a change that falls within that second.
	owedGap = 1200 * time.Millisecond
	// One small message can make the whole mesh owe TCs. So after a burst of so many, they
	// go at the usual interval.
	owedBurst = 24
	// withdrawals is how many mesh-wide TCs repeat a withdrawal.
	withdrawals = 3
	// networkMetric is the metric of our attached networks in OLSRv2.
	networkMetric = 1
)

// advertState is what the router tells the mesh about itself.
type advertState struct {
	// stale is set when wanted may be out of date.
	stale  bool
	wanted []packet.Entry
	// latest is the last version sent, and base the last one sent mesh-wide.
	latest, base *packet.LSA
	// widen is set when latest has to go mesh-wide now.
	widen bool

	withdrawn     []packet.Entry
	withdrawnLeft int
	// emptyUntil is when TCs stop if there is nothing to advertise.
	emptyUntil mono.Time

	changes pacer
	tickAt  mono.Time
	cadence predictor.Cadence
	hurried mono.TokenBucket
	size    int // of the last whole advert

	nudging bool
	reader  packet.Codec

	// contested is set while a record that outranks ours awaits its answer, and
	// rounds counts how often in a row that has happened.
	contested   bool
	contestedAt mono.Time
	rounds      int
	contests    pacer
}

// advertisesAll reports whether every usable link goes into TCs. olsrd needs
// that in the link-quality dialects; otherwise an unwilling router keeps its
// links to itself (RFC 3626 §15.1), so that no route leads through it.
func (r *Router) advertisesAll() bool {
	return r.model.Qualities() || r.cfg.Advertise == AllNeighbors && r.cfg.Willingness != packet.WillNever
}

func (r *Router) advertises(n *neighbor.Neighbor) bool {
	_, selector := n.Selects()
	return n.Symmetric() && r.model.Cost(n.Metric.Advertised()) != 0 &&
		(r.advertisesAll() || selector || r.cfg.Advertise == MPRs && n.RouteMPR && r.cfg.Willingness != packet.WillNever)
}

// lists reports whether our latest version has a link to a router.
func (r *Router) lists(a netip.Addr) bool {
	if r.advert.latest == nil {
		return false
	}
	_, ok := packet.FindLink(r.advert.latest.Entries, a)
	return ok
}

// entries returns what there is to advertise (RFC 3626 §5.2, §9.2 and §12.3;
// RFC 7181 §16.1).
func (r *Router) entries() []packet.Entry {
	var entries []packet.Entry
	// An OLSRv2 TC can say only one thing of an address.
	taken := map[netip.Prefix]bool{packet.Host(r.originator): true}
	add := func(e packet.Entry) {
		if !taken[e.Prefix] {
			taken[e.Prefix] = true
			entries = append(entries, e)
		}
	}
	advertised := slices.DeleteFunc(slices.Clone(r.neighbors.Neighbors()), func(n *neighbor.Neighbor) bool { return !r.advertises(n) })
	for _, n := range advertised {
		add(packet.Entry{Prefix: packet.Host(n.Originator), Metric: n.Metric.Advertised()})
	}
	for _, a := range r.own {
		if !r.model.V2 || r.cfg.Extensions {
			add(packet.Entry{Prefix: packet.Host(a), Kind: packet.KindAlias})
		}
	}
	for _, n := range advertised {
		for _, a := range n.Addrs { // these give way, as others refuse a router that advertises too much
			if r.model.V2 && packet.Routable(a) && len(entries)+len(r.cfg.Networks) < topology.MaxOriginEntries {
				add(packet.Entry{Prefix: packet.Host(a), Kind: packet.KindAddress, Metric: n.Metric.Advertised()})
			}
		}
	}
	for _, p := range r.cfg.Networks {
		e := packet.Entry{Prefix: p, Kind: packet.KindNetwork}
		if r.model.V2 {
			e.Dist = 1
			e.Metric = packet.Compress(networkMetric)
		}
		add(e)
	}
	slices.SortFunc(entries, packet.CompareEntries)
	return entries
}

// stampFlags returns the flags that describe the router.
func (r *Router) stampFlags() (flags packet.LSAFlags) {
	if r.cfg.Predictor {
		flags |= packet.Predicts
	}
	if r.advertisesAll() {
		flags |= packet.AllLinks
	}
	if r.offersADR() {
		flags |= packet.Approximates
	}
	if r.cfg.WaypointHops > 0 {
		flags |= packet.Decapsulates
	}
	return flags
}

// changed reports whether the latest version is out of date.
func (r *Router) changed() bool {
	a := &r.advert
	if a.latest == nil {
		return len(a.wanted) > 0 && len(r.neighbors.Neighbors()) > 0
	}
	if a.latest.Header.Flags&^(packet.MeshWide|packet.Proves) != r.stampFlags() {
		return true
	}
	if r.approx.active {
		return r.approx.rule != adr.NoRule && r.approx.ruleAt <= r.now || !samePrefixes(a.wanted, a.latest.Entries) || r.scoped()
	}
	return !slices.Equal(a.wanted, a.latest.Entries)
}

// silent reports whether periodic TCs need no timer: they are only counted, the
// next time that the router is awake anyway.
func (r *Router) silent() bool {
	return r.advert.latest == nil || r.cfg.Predictor && r.routing.allPredict && !r.scoped()
}

func (r *Router) advertDeadline() mono.Time {
	a := &r.advert
	next := mono.Never
	if r.startup.holding {
		return next
	}
	if !r.silent() {
		next = a.tickAt
	}
	if a.widen || r.changed() {
		next = min(next, max(a.changes.next, r.scope.waitUntil))
	}
	if r.approx.rule != adr.NoRule && a.latest != nil { // no rule decides on the first version
		next = min(next, max(r.approx.ruleAt, a.changes.next))
	}
	if a.contested {
		next = min(next, a.contests.next)
	}
	return next
}

func (r *Router) advanceAdvert() {
	a := &r.advert
	if r.startup.holding {
		return
	}
	if a.stale {
		a.stale = false
		a.wanted = r.entries()
	}
	switch {
	case a.contested && a.contests.next <= r.now:
		a.contests.spend(r.now, time.Second, 32*time.Second)
		r.announce(fisheye.Everywhere, false)
	case (a.widen || r.changed()) && a.changes.next <= r.now:
		if ttl, proved, ready := r.chooseScope(); ready {
			a.changes.spend(r.now, advertGap, r.cfg.TCInterval/4)
			a.changes.next = a.changes.next.Add(4 * r.lag.now(r.now))
			r.announce(ttl, proved)
		}
	case !a.widen && !r.changed():
		r.scope.waitUntil = 0
	}
	if a.tickAt <= r.now {
		r.tick()
	}
}

// announce sends wanted as a new version.
func (r *Router) announce(ttl uint8, proved bool) {
	a := &r.advert
	if r.cfg.Routing == ADR { // versions are then a logical clock, by which the later TC is known
		r.counters.Version = max(r.counters.Version, r.db.LatestVersion())
	}
	if r.approx.active {
		r.stats.ByRule[r.approx.rule]++
	}
	r.approx.rule = adr.NoRule
	r.counters.Version++
	r.counters.ANSN++
	record := &packet.LSA{
		Originator: r.originator, Validity: r.cfg.TCValidity, Entries: a.wanted,
		Header: packet.LSAHeader{Version: r.counters.Version, Hash: packet.HashEntries(a.wanted), Flags: r.stampFlags()},
	}
	linksOnly := a.latest != nil && !r.notePrefixes(a.latest.Entries, a.wanted) && !a.contested
	if len(a.wanted) > 0 {
		a.emptyUntil = mono.Never
	} else if a.emptyUntil == mono.Never { // RFC 3626 §9.3, RFC 7181 §16.2
		a.emptyUntil = r.now.Add(r.cfg.TCValidity)
	}
	if ttl == fisheye.Everywhere {
		record.Header.Flags |= packet.MeshWide
		a.base = record
		a.widen = false
		a.contested = false
		r.stats.Wide++
	} else if ttl > 0 {
		r.stats.Scoped++
	}
	if proved {
		record.Header.Flags |= packet.Proves
	}
	wasScoped := r.scoped() && a.base != record
	a.latest = record
	r.db.SetOwn(r.now, record, ttl)
	r.noteScope(ttl, wasScoped)
	r.sendAdvert(ttl, linksOnly && r.cfg.Predictor && r.routing.allPredict || ttl != fisheye.Everywhere, newsJitter)
	if !r.routing.allPredict && r.cfg.Predictor {
		r.oweTCs()
	}
}

// notePrefixes collects what is being withdrawn, and reports whether anything
// changed that RFC 3626 sends outside the TC.
func (r *Router) notePrefixes(before, after []packet.Entry) bool {
	a := &r.advert
	holds := func(entries []packet.Entry, e packet.Entry) bool {
		_, ok := slices.BinarySearchFunc(entries, e, packet.CompareEntries)
		return ok
	}
	withdrawn := slices.DeleteFunc(slices.Concat(a.withdrawn, before), func(e packet.Entry) bool { return holds(after, e) })
	if slices.ContainsFunc(before, func(e packet.Entry) bool { return !holds(after, e) }) {
		a.withdrawnLeft = withdrawals
	}
	a.withdrawn = withdrawn[max(len(withdrawn)-max(len(before), 256), 0):]
	slices.SortFunc(a.withdrawn, packet.CompareEntries)
	return !samePrefixes(before, after)
}

func samePrefixes(a, b []packet.Entry) bool {
	return slices.Equal(packet.OfKind(a, packet.KindAlias), packet.OfKind(b, packet.KindAlias)) &&
		slices.Equal(packet.OfKind(a, packet.KindNetwork), packet.OfKind(b, packet.KindNetwork))
}

func (r *Router) encodeAdvert(record *packet.LSA, ttl uint8, linksOnly bool) [][]byte {
	advert := packet.Advert{ANSN: r.counters.ANSN, Entries: record.Entries, Withdrawn: r.advert.withdrawn, LinksOnly: linksOnly, ListsSelf: r.advert.nudging}
	if r.cfg.Extensions {
		advert.Ext = (&packet.Extension{HasLSAHeader: true, LSAHeader: record.Header}).Encode()
	}
	return r.codec.Advert(r.header(ttl, r.cfg.TCValidity), &advert, r.floodRoom())
}

// sendAdvert sends the latest version.
func (r *Router) sendAdvert(ttl uint8, linksOnly bool, jitter time.Duration) {
	a := &r.advert
	if ttl == 0 {
		return
	}
	size := r.originate(r.encodeAdvert(a.latest, ttl, linksOnly), r.now.Add(r.jitter(jitter)))
	if !linksOnly || samePrefixes(a.latest.Entries, nil) {
		a.size = size
	}
	if ttl == fisheye.Everywhere {
		a.cadence.Sent(r.now)
		a.withdrawnLeft--
		if a.withdrawnLeft <= 0 {
			a.withdrawn = nil
		}
	}
}

// oweTCs answers a router that does not predict, and has joined or restarted.
func (r *Router) oweTCs() {
	a := &r.advert
	if r.cfg.Predictor {
		a.cadence.Owe()
		r.hurryTick(owedGap/2 + r.jitter(owedGap/2))
	}
}

func (r *Router) hurryTick(within time.Duration) {
	a := &r.advert
	a.tickAt = min(a.tickAt, max(r.now.Add(within), a.hurried.Ready(owedBurst*r.cfg.TCInterval)))
}

// tick is the periodic TC (RFC 3626 §9.3, RFC 7181 §16.2), which the predictor
// mostly leaves out.
func (r *Router) tick() {
	a := &r.advert
	a.tickAt = max(a.tickAt.Add(r.cfg.TCInterval-r.jitter(r.cfg.TCInterval/10)), r.now.Add(r.cfg.TCInterval/2))
	if a.latest == nil || a.emptyUntil <= r.now {
		return
	}
	r.stats.Predictions += uint64(r.routing.predicted)
	ttl := r.nextStep()
	if r.cfg.Predictor {
		switch {
		case a.cadence.Due(r.now, r.routing.routers, r.routing.allPredict):
			ttl = fisheye.Everywhere
		case !r.scoped() || !r.ripples(ttl):
			r.stats.Suppressed++
			r.stats.SavedBytes += uint64(a.size)
			return
		}
	}
	r.nudge()
	if a.cadence.Owed() > 0 {
		a.hurried.Spend(r.now, r.cfg.TCInterval)
	}
	if ttl == fisheye.Everywhere && a.latest != a.base {
		r.announce(ttl, false)
	} else {
		r.scope.told = max(r.scope.told, ttl)
		r.sendAdvert(ttl, r.cfg.Predictor && ttl != fisheye.Everywhere, 0)
	}
	switch owed := a.cadence.Owed(); {
	case owed == 1 && r.routesOverTwoHops(): // the nudge has to come alone, whatever the relays' jitter
		r.hurryTick(3 * owedGap)
	case owed > 0:
		r.hurryTick(owedGap)
	}
}

// nudge makes olsrd compute its routes. It overlooks a change that comes within a
// second of the last one, and without link quality no repeated TC makes it look
// again. So the last TC of each series adds or drops a link to ourselves, which no
// route can use.
func (r *Router) nudge() {
	a := &r.advert
	if wanted := r.routesOverTwoHops() && r.cfg.Extensions && r.routing.stock; (wanted || a.nudging) && a.cadence.Owed() <= 1 {
		a.nudging = !a.nudging
		r.counters.ANSN++
	}
}
