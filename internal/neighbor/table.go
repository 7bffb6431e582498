package neighbor

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/dynamic"
	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/local"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

// Limits, which keep a flooded router within 64 MB. Past one, newcomers are refused.
const (
	MaxLinks        = 512
	MaxAddresses    = 256   // of a neighbour's interface, and of its other interfaces
	MaxAllAddresses = 4096  // of all neighbours, beyond one each
	MaxTwoHops      = 32768 // over all links
	maxLost         = 1024
)

// Why a link went down.
const (
	Expired       event.Reason = "its HELLOs stopped"
	Unanswered    event.Reason = "probes went unanswered"
	OneWay        event.Reason = "the neighbour no longer hears us"
	PoorQuality   event.Reason = "hysteresis rejected it"
	InterfaceDown event.Reason = "the interface went down or was renumbered"
	Departed      event.Reason = "its station left the radio network"
	Replaced      event.Reason = "the neighbour changed its address"
)

// Changes is a set of the things that have changed.
type Changes uint8

// The kinds of change.
const (
	StatusChanged   Changes = 1 << iota // a link appeared, or changed its status
	CostChanged                         // anything that TCs or next hops depend on
	TwoHopChanged                       // anything else that the choice of MPRs depends on
	SelectorChanged                     // a neighbour chose or dropped this router
	LinkLost                            // a link has ceased to be symmetric, or become a last resort
	LinkRestored                        // a link that had failed is back
	MetricChanged                       // a link's incoming metric, which the far end learns from our HELLO
)

// Has reports whether any of the given changes is in the set.
func (c Changes) Has(some Changes) bool { return c&some != 0 }

// Settings are those that the table needs.
type Settings struct {
	Willingness packet.Willingness
	MPRCoverage int
	// Limits and LLD shape the advertised metrics.
	Limits dynamic.Limits
	LLD    dynamic.LLD
	// Echoes allows ICMP echo requests to the neighbours.
	Echoes bool
	// Draining makes every link dear in the direction away from this router.
	Draining bool
}

type linkKey struct {
	iface int
	addr  netip.Addr
}

// lostAddr is a Lost Neighbor Tuple (RFC 6130 §8.2).
type lostAddr struct {
	addr  netip.Addr
	until mono.Time
}

// Table holds the neighbourhood of one protocol instance.
type Table struct {
	settings Settings
	model    metric.Model
	self     *local.Base
	random   *rand.Rand
	log      *event.Log

	channels  map[*local.Interface]*channel
	links     map[linkKey]*Link
	neighbors []*Neighbor // sorted by originator
	lost      []lostAddr
	twoHops   int
	costs     dynamic.Source
	mprs      mprSchedule
	// reviewAt is when the faulty links are next looked at, or Never.
	reviewAt mono.Time
	// clockStart is random, so that the neighbours see a restart as a jump.
	clockStart   packet.Ticks
	backlogUntil mono.Time
	// waited is that of the packet that is being processed.
	waited time.Duration

	// These wait to be taken.
	changes     Changes
	transitions []event.Event
	refused     int
	echoes      []Echo
}

// NewTable returns an empty table. It reads self, and does not change it.
func NewTable(model metric.Model, self *local.Base, random *rand.Rand, log *event.Log) *Table {
	return &Table{
		model:      model,
		self:       self,
		random:     random,
		log:        log,
		channels:   map[*local.Interface]*channel{},
		links:      map[linkKey]*Link{},
		costs:      dynamic.NewSource(model),
		reviewAt:   mono.Never,
		clockStart: packet.Ticks(random.Uint32()),
	}
}

// Configure takes the settings.
func (t *Table) Configure(now mono.Time, settings Settings) {
	if settings.Echoes != t.settings.Echoes {
		for l := range t.Links {
			t.forgetEchoes(now, l)
			l.checks = newChecks(now)
			l.liveness.stopProbing()
			t.update(now, l, PoorQuality)
		}
	}
	drainingChanges := settings.Draining != t.settings.Draining
	t.settings = settings
	if drainingChanges {
		for l := range t.Links {
			t.update(now, l, PoorQuality)
		}
	}
	t.costs.Configure(settings.LLD)
	t.mprs.stale = true
}

// Link returns the link to a source address, or nil.
func (t *Table) Link(iface int, addr netip.Addr) *Link { return t.links[linkKey{iface, addr}] }

// Hears reports whether a link to a source address is heard or symmetric.
func (t *Table) Hears(iface int, addr netip.Addr) bool {
	l := t.Link(iface, addr)
	return l != nil && l.Status >= packet.Heard
}

// Neighbors returns all neighbours, sorted by originator.
func (t *Table) Neighbors() []*Neighbor { return t.neighbors }

// Links yields all links in a fixed order.
func (t *Table) Links(yield func(*Link) bool) {
	for _, n := range t.neighbors {
		for _, l := range n.Links {
			if !yield(l) {
				return
			}
		}
	}
}

// AnyLink reports whether a test holds for some link.
func (t *Table) AnyLink(test func(*Link) bool) bool {
	for l := range t.Links {
		if test(l) {
			return true
		}
	}
	return false
}

func (t *Table) search(originator netip.Addr) (int, bool) {
	return slices.BinarySearchFunc(t.neighbors, originator, func(n *Neighbor, a netip.Addr) int {
		return n.Originator.Compare(a)
	})
}

// Neighbor returns the neighbour with an originator address, or nil.
func (t *Table) Neighbor(originator netip.Addr) *Neighbor {
	if i, ok := t.search(originator); ok {
		return t.neighbors[i]
	}
	return nil
}

// TakeChanges returns what has changed since the last call, with an event for each link
// that has come up or gone down. The slice is valid until the table is next used.
func (t *Table) TakeChanges() (Changes, []event.Event) {
	changes := t.changes
	transitions := t.transitions
	t.changes = 0
	t.transitions = transitions[:0]
	if changes.Has(CostChanged | TwoHopChanged) {
		t.mprs.stale = true
	}
	return changes, transitions
}

// TakeRefused returns how many newcomers the limits have turned away since the last call.
func (t *Table) TakeRefused() int {
	refused := t.refused
	t.refused = 0
	return refused
}

// RemoveInterface removes the links of an interface (RFC 6130 §9.2).
func (t *Table) RemoveInterface(now mono.Time, iface *local.Interface) {
	for _, l := range slices.Collect(t.Links) {
		if l.Iface == iface {
			t.remove(now, l, InterfaceDown)
		}
	}
	delete(t.channels, iface)
}

// RemoveOwn removes the neighbours that have an address which this router has just
// taken (RFC 6130 §9.3), and the two-hop addresses that are now its own.
func (t *Table) RemoveOwn(now mono.Time) {
	for _, l := range slices.Collect(t.Links) {
		if t.self.Owns(l.Neighbor.Originator) || slices.ContainsFunc(l.Neighbor.Addrs, t.self.Owns) {
			t.remove(now, l, Replaced)
		} else {
			t.removeTwoHops(l, func(h TwoHop) bool { return t.self.Owns(h.Addr) })
			l.lastFull.until = 0 // it would be read differently now
		}
	}
}

// add returns a new link, or nil if the table is full.
func (t *Table) add(now mono.Time, iface *local.Interface, source, originator netip.Addr) *Link {
	if len(t.links) >= MaxLinks {
		t.refused++
		return nil
	}
	i, ok := t.search(originator)
	if !ok {
		t.neighbors = slices.Insert(t.neighbors, i, &Neighbor{Originator: originator})
	}
	n := t.neighbors[i]
	l := &Link{
		Iface:       iface,
		Addr:        source,
		Neighbor:    n,
		ExtensionAt: now,
		hysteresis:  hysteresis{pending: iface.Hysteresis},
		liveness:    liveness{probeAt: mono.Never},
		watch:       watch{pollAt: mono.Never, beaconBy: mono.Never},
		channel:     t.channel(iface),
		timing:      timing{firstAt: now},
		checks:      newChecks(now),
	}
	l.channel.links++
	n.Links = append(n.Links, l)
	t.links[linkKey{iface.Index, source}] = l
	return l
}

func (t *Table) remove(now mono.Time, l *Link, reason event.Reason) {
	t.fail(now, l, reason)
	delete(t.links, linkKey{l.Iface.Index, l.Addr})
	l.channel.links--
	n := l.Neighbor
	n.Links = slices.DeleteFunc(n.Links, func(other *Link) bool { return other == l })
	if len(n.Links) == 0 {
		i, _ := t.search(n.Originator)
		t.neighbors = slices.Delete(t.neighbors, i, i+1)
	} else if !t.model.V2 {
		t.setAddrs(now, l.Iface, n, nil, nil)
	}
}

// announceLost has HELLOs say for a while that sorted addresses are no longer a symmetric neighbour's.
func (t *Table) announceLost(now mono.Time, iface *local.Interface, addrs []netip.Addr) {
	t.lost = slices.DeleteFunc(t.lost, func(old lostAddr) bool { return old.until <= now || among(addrs, old.addr) })
	room := maxLost - len(t.lost)
	for _, a := range addrs[:min(len(addrs), room)] {
		t.lost = append(t.lost, lostAddr{a, now.Add(t.lostHold(now, iface))})
	}
}

func among(sorted []netip.Addr, a netip.Addr) bool {
	_, found := slices.BinarySearchFunc(sorted, a, netip.Addr.Compare)
	return found
}
