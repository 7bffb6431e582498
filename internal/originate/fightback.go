package originate

import (
	"time"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

// Outranked is why a version is sent in fight-back.
const Outranked event.Reason = "the mesh holds a higher version under our address"

const (
	// Two routers with one address fight back against each other, so the answers come ever more slowly.
	minFightBackInterval = time.Second
	maxFightBackInterval = 32 * time.Second
	// fightBackMemory outlasts the longest pause between their answers.
	fightBackMemory = 2 * time.Minute
	// The first innocentRounds in a row are most likely against LSAs from before a restart.
	innocentRounds = 2
)

// fightBack replaces an LSA that the mesh holds under our address, as OSPF does.
type fightBack struct {
	pending bool
	backoff mono.Backoff
	// rounds counts how often in a row we have been outranked, the last time at outrankedAt. The back-off
	// of one of two routers slows both, so the other cannot tell from its own that it is in a fight.
	rounds      int
	outrankedAt mono.Time
}

func (f *fightBack) deadline() mono.Time {
	if !f.pending {
		return mono.Never
	}
	return f.backoff.Next()
}

// HearOwn takes an LSA with our address that a neighbour has handed over. If it would outrank
// ours, a higher version becomes due. It reports whether that keeps happening, which means that
// another router has the address.
func (o *Originator) HearOwn(now mono.Time, lsa *packet.LSA) (conflict bool) {
	own := o.db.Origin(o.self.Originator())
	if lsa.Header.Flags&packet.NetworkWide == 0 || own != nil && !own.IsSupersededBy(lsa) {
		return false
	}
	o.db.SetOwnBase(lsa)
	o.numbers.Version = max(o.numbers.Version, lsa.Header.Version)
	f := &o.fightBack
	if now.Sub(f.outrankedAt) > fightBackMemory {
		f.rounds = 0
	}
	if !f.pending {
		f.rounds++
	}
	f.pending = true
	f.outrankedAt = now
	return f.rounds > innocentRounds
}

// FightBackDue reports whether a network-wide version is to go now, because ours has been outranked.
func (o *Originator) FightBackDue(now mono.Time) bool { return o.fightBack.deadline() <= now }

// FoughtBack records that it does.
func (o *Originator) FoughtBack(now mono.Time) {
	o.fightBack.backoff.Record(now, minFightBackInterval, maxFightBackInterval)
}
