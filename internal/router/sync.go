package router

import (
	"maps"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/predictor"
)

const (
	// passDelay gathers the records learned from one reply before passing them on.
	passDelay = 20 * time.Millisecond
	// calmDelay is how long after a change of who is reachable the router shows
	// its digest, so that holes in those floods are found before the next HELLO.
	calmDelay = 400 * time.Millisecond
	// A newcomer's short summary draws the whole database, and nothing tells it from a
	// forged one. So all neighbours on an interface share 4 kB a second, after a burst of 256 kB.
	syncByteTime = time.Second / 4000
	syncBurst    = 64 * time.Second
	// beaconDoubt is how long a neighbour must send neither a beacon nor a TC to count as replaced.
	beaconDoubt = 10 * time.Second
	// maxPartial is the most bytes of records that wait for their last chunk.
	maxPartial = 512 << 10
)

// syncState keeps the database equal to the neighbours'.
type syncState struct {
	peers map[*neighbor.Link]*predictor.Peer

	// stale is set when digest needs computing, and grew when the reason is a
	// change of who is reachable.
	stale, grew bool
	digest      uint32
	changedAt   mono.Time
	showAt      mono.Time // 0 if no extra HELLO is planned

	// news are records learned from neighbours, to be passed on at passAt.
	news   []*packet.LSA
	source *neighbor.Link // where all of them came from, or nil
	passAt mono.Time
}

func (r *Router) peer(l *neighbor.Link) *predictor.Peer {
	p := r.sync.peers[l]
	if p == nil {
		p = &predictor.Peer{}
		r.sync.peers[l] = p
	}
	return p
}

func (r *Router) forgetLostPeers() {
	maps.DeleteFunc(r.sync.peers, func(l *neighbor.Link, _ *predictor.Peer) bool { return l.Status != packet.Symmetric })
}

func synchronises(l *neighbor.Link) bool {
	return l.Status == packet.Symmetric && l.Extension.Flags&packet.Synchronises != 0
}

// anyPeer reports whether there is a neighbour to synchronise with.
func (r *Router) anyPeer() bool {
	return r.cfg.Predictor && slices.ContainsFunc(slices.Collect(r.neighbors.Links), synchronises)
}

func (r *Router) digest() uint32 {
	if s := &r.sync; s.stale {
		s.stale = false
		if digest := predictor.Digest(r.db); digest != s.digest {
			s.digest = digest
			s.changedAt = r.now
		}
	}
	return r.sync.digest
}

func (r *Router) compareDigests(l *neighbor.Link) {
	if r.cfg.Predictor && synchronises(l) {
		r.peer(l).Compare(r.now, l.Extension.Digest, r.digest())
	}
}

func (r *Router) syncDeadline() mono.Time {
	s := &r.sync
	next := mono.Never
	if !r.cfg.Predictor {
		return next
	}
	for _, p := range s.peers {
		next = min(next, p.Deadline())
	}
	if len(s.news) > 0 {
		next = min(next, s.passAt)
	}
	return min(next, orNever(s.showAt))
}

func (r *Router) advanceSync() {
	s := &r.sync
	if !r.cfg.Predictor {
		return
	}
	if s.grew {
		s.grew = false
		s.showAt = r.now.Add(calmDelay)
	}
	if s.showAt != 0 && s.showAt <= r.now {
		s.showAt = 0
		if r.anyPeer() {
			r.hurryHellos()
		}
	}
	if len(s.news) > 0 && s.passAt <= r.now {
		r.passOn()
	}
	for l := range r.neighbors.Links {
		switch p := s.peers[l]; {
		case p == nil || p.Deadline() > r.now:
		case r.now.Sub(s.changedAt) < 4*r.lag.now(r.now): // the flood may be waiting for the processor
			p.Defer(r.now)
		case !r.maySync(&r.port(l.Iface.Index).asks):
			p.Defer(r.now)
		case p.Ask(r.now, r.digest(), s.changedAt):
			r.ask(l)
		}
	}
}

// ask sends a summary. A newcomer needs the answer of one neighbour, not of all.
func (r *Router) ask(l *neighbor.Link) {
	r.stats.Resyncs++
	summary := packet.Summary{Target: l.Neighbor.Originator, Newcomer: r.startup.young(r.now), Buckets: predictor.Summarise(r.db)}
	r.sendSync(r.port(l.Iface.Index), &packet.Extension{Summary: summary})
	for other, p := range r.sync.peers {
		if other != l && other.Extension.Digest == l.Extension.Digest {
			p.Defer(r.now)
		}
	}
}

// processSync handles the synchronisation elements in r.ext.
func (r *Router) processSync(p *port, l *neighbor.Link) {
	from := r.peer(l)
	for _, chunk := range r.ext.Chunks {
		if data := from.Add(chunk); data != nil && r.learn(l, data) {
			from.Learned(r.now)
		}
	}
	if from.Partial() > 0 {
		r.trimPartial()
	}
	if r.ext.Synced == r.originator {
		r.startup.synced = true
	}
	if r.ext.Summary.Target == r.originator && !r.startup.holding && r.maySync(&p.tells) {
		from.Tell(r.now, func() int {
			return r.sendRecords(p, predictor.Differing(r.now, r.db, r.ext.Summary), packet.Extension{Synced: l.Neighbor.Originator})
		})
	}
}

// maySync counts a refusal.
func (r *Router) maySync(a *mono.TokenBucket) bool {
	may := a.Ready(syncBurst) <= r.now
	if !may {
		r.refuse("synchronisation", 1)
	}
	return may
}

// trimPartial gives up the largest unfinished record while there are too many bytes of them.
func (r *Router) trimPartial() {
	total := 0
	largest := &predictor.Peer{}
	for l := range r.neighbors.Links {
		if p := r.sync.peers[l]; p != nil {
			total += p.Partial()
			if p.Partial() > largest.Partial() {
				largest = p
			}
		}
	}
	if total > maxPartial {
		largest.Assembler = predictor.Assembler{}
		r.refuse("synchronisation", 1)
	}
}

// sendRecords queues records on p, with the elements of last in the last
// message, and returns their size.
func (r *Router) sendRecords(p *port, records []*packet.LSA, last packet.Extension) (size int) {
	groups := predictor.Pack(records, r.messageRoom(p)-2*packet.ExtensionOverhead)
	if len(groups) == 0 && last.Synced.IsValid() {
		groups = append(groups, nil)
	}
	for i, chunks := range groups {
		ext := packet.Extension{}
		if i == len(groups)-1 {
			ext = last
		}
		ext.Chunks = chunks
		size += r.sendSync(p, &ext)
	}
	return size
}

func (r *Router) sendSync(p *port, ext *packet.Extension) (size int) {
	unit := r.extensionUnit(ext)
	r.count(unit)
	r.enqueue(p, unit, r.now, ownReserve)
	allowance := &p.tells
	if ext.Summary.Target.IsValid() {
		allowance = &p.asks
	}
	allowance.Spend(r.now, time.Duration(len(unit))*syncByteTime)
	r.stats.SyncBytes += uint64(len(unit))
	return len(unit)
}
