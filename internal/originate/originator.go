package originate

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/flood"
	"github.com/olsrd/olsrd/internal/local"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/topology"
)

// Settings are those that the originator needs.
type Settings struct {
	Networks    []netip.Prefix
	Redundancy  Redundancy
	Willingness packet.Willingness
	Extensions  bool
	Draining    bool
	// Interval and Validity are those of TCs.
	Interval, Validity time.Duration
}

// Numbers are those last used. A router must not use them again after a restart.
type Numbers struct {
	ANSN    uint16
	Version uint32
}

// Stats counts new versions by how far they first went.
type Stats struct{ Wide, Scoped uint64 }

// Sources are the components that the originator reads, and the two to which it hands its versions.
type Sources struct {
	Model     metric.Model
	Self      *local.Base
	Neighbors *neighbor.Table
	Database  *topology.Database
	Flooder   *flood.Flooder
}

// Originator owns this router's LSA.
type Originator struct {
	settings  Settings
	model     metric.Model
	self      *local.Base
	neighbors *neighbor.Table
	db        *topology.Database
	flooder   *flood.Flooder
	random    *rand.Rand
	log       *event.Log

	wanted      []packet.Entry
	wantedStale bool
	sent        topology.Own
	// wantedChange is how wanted differs from the latest version, and sentChange how that does from the one before.
	wantedChange, sentChange topology.Difference
	numbers                  Numbers
	withdrawals              withdrawals
	size                     int // of the last TCs that held the whole LSA

	timers    timers
	fightBack fightBack
	stock     stockState
	stats     Stats
}

// New returns an originator that has sent nothing, and has to be configured.
func New(sources Sources, numbers Numbers, random *rand.Rand, log *event.Log) *Originator {
	return &Originator{
		model:     sources.Model,
		self:      sources.Self,
		neighbors: sources.Neighbors,
		db:        sources.Database,
		flooder:   sources.Flooder,
		random:    random,
		log:       log,
		numbers:   numbers,
		stock:     stockState{burstAt: mono.Never},
	}
}

// Configure takes the settings.
func (o *Originator) Configure(now mono.Time, settings Settings) {
	if settings.Draining != o.settings.Draining && o.sent.Latest != nil {
		o.Reflood("we have begun or ceased to drain")
		o.timers.triggered.Expedite(now)
	}
	o.settings = settings
	o.settings.Networks = slices.SortedFunc(slices.Values(settings.Networks), packet.ComparePrefixes)
	o.wantedStale = true
	o.timers.periodicAt = min(o.timers.periodicAt, now.Add(settings.Interval))
}

// AddrsChanged takes a change of this router's addresses. former is the originator address
// before it. Under a new one, the router starts again (RFC 7181 §17.1).
func (o *Originator) AddrsChanged(now mono.Time, former netip.Addr) {
	o.wantedStale = true
	if former.IsValid() && former != o.self.Originator() {
		o.db.Forget(now, former)
		o.sent = topology.Own{}
		o.wantedChange = topology.Entries
	}
}

// Sent returns the versions so far.
func (o *Originator) Sent() topology.Own { return o.sent }

// Numbers returns those last used.
func (o *Originator) Numbers() Numbers { return o.numbers }

// Size returns the bytes that it takes to repeat the whole LSA.
func (o *Originator) Size() int { return o.size }

// Stats returns the counts.
func (o *Originator) Stats() Stats { return o.stats }

// Content tells how much of the LSA goes out. Only RFC 3626 can leave anything out.
type Content uint8

// The contents.
const (
	Whole     Content = iota
	LinksOnly         // the TC, without MIDs and HNAs
)

// Commit makes Wanted a new version above leastVersion, to go out with the given TTL. It returns
// the content that a router which holds the version before needs. Send has to follow.
func (o *Originator) Commit(now mono.Time, flags packet.LSAFlags, ttl uint8, leastVersion uint32) Content {
	needed := Whole
	o.sentChange = o.wantedChange
	o.wantedChange = topology.SlightCosts
	if before := o.sent.Latest; before != nil {
		o.withdrawals.follow(before.Entries, o.wanted)
		if topology.SamePrefixes(before.Entries, o.wanted) && !o.fightBack.pending {
			needed = LinksOnly
		}
	}
	o.numbers.Version = max(o.numbers.Version, leastVersion) + 1
	o.numbers.ANSN++
	if ttl == packet.MaxTTL {
		flags |= packet.NetworkWide
	}
	o.sent.Latest = &packet.LSA{
		Originator: o.self.Originator(),
		Header:     packet.LSAHeader{Version: o.numbers.Version, Hash: packet.HashEntries(o.wanted), Flags: flags},
		Validity:   o.settings.Validity,
		Entries:    o.wanted,
	}
	if ttl == packet.MaxTTL {
		o.sent.Base = o.sent.Latest
		o.timers.reflood = event.None
		o.fightBack.pending = false
		o.stats.Wide++
	} else if ttl > 0 {
		o.stats.Scoped++
	}
	o.noteEmptiness(now)
	o.db.SetOwn(now, o.sent.Latest, ttl)
	return needed
}

// Transmission is one sending of the latest version.
type Transmission struct {
	Reason event.Reason
	// TTL is 0 if nobody needs to be told.
	TTL     uint8
	Content Content
	// Jitter is the most that it waits in the queue.
	Jitter time.Duration
	// News is set for the first sending of a version.
	News bool
}

// Send floods the latest version.
func (o *Originator) Send(now mono.Time, t Transmission) {
	if t.TTL == 0 {
		return
	}
	o.log.Trace(event.Event{Kind: event.TCSent, Reason: t.Reason, Version: o.sent.Latest.Header.Version, TTL: t.TTL})
	order := flood.Order{
		Due:     now.Add(mono.Jitter(o.random, t.Jitter)),
		Urgency: flood.Routine,
		Version: flood.Version{Number: o.sent.Latest.Header.Version, TTL: t.TTL},
	}
	if t.News && o.sentChange == topology.Entries {
		order.Urgency = flood.Topology
	}
	_, bytes := o.flood(now, order, t.TTL, t.Content)
	hasOnlyLinks := topology.SamePrefixes(o.sent.Latest.Entries, nil)
	if t.Content == Whole || hasOnlyLinks {
		o.size = bytes
	}
	if t.TTL == packet.MaxTTL {
		o.withdrawals.flooded()
	}
}

func (o *Originator) flood(now mono.Time, order flood.Order, ttl uint8, content Content) (units, bytes int) {
	advert := packet.Advert{
		ANSN:      o.numbers.ANSN,
		Entries:   o.sent.Latest.Entries,
		Withdrawn: o.withdrawals.entries,
		LinksOnly: content == LinksOnly,
		ListsSelf: o.stock.listsSelf,
	}
	if o.settings.Extensions {
		ext := packet.Extension{HasLSAHeader: true, LSAHeader: o.sent.Latest.Header}
		advert.Ext = ext.Encode()
	}
	return o.flooder.FloodAdvert(now, order, &advert, ttl, o.settings.Validity)
}
