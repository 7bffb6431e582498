package originate_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/lab/rig"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/originate"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/routing"
	"github.com/olsrd/olsrd/internal/topology"
)

var network = netip.MustParsePrefix("10.9.0.0/16")

type bench struct {
	*rig.Rig
	*originate.Originator
}

func newBench() bench {
	r := rig.New()
	sources := originate.Sources{
		Model: r.Model, Self: r.Self, Neighbors: r.Neighbors, Database: r.Database, Flooder: r.Flooder,
	}
	b := bench{r, originate.New(sources, originate.Numbers{}, r.Random, r.Log)}
	b.announce()
	return b
}

func (b bench) announce(networks ...netip.Prefix) {
	b.Configure(b.Now, originate.Settings{
		Networks: networks, Redundancy: originate.AllNeighbors, Willingness: packet.WillDefault, Extensions: true,
		Interval: 5 * time.Second, Validity: rig.Validity,
	})
}

func (b bench) pending() event.Reason {
	changes, _ := b.Neighbors.TakeChanges()
	b.NeighborsChanged(changes)
	b.Refresh()
	return b.Pending(b.Now, packet.AllLinks, routing.NewShortestPaths(b.Model))
}

func (b bench) commit() originate.Content {
	b.pending()
	return b.Commit(b.Now, packet.AllLinks, packet.MaxTTL, 0)
}

func TestEachChangeHasItsReasonAndItsContent(t *testing.T) {
	b := newBench()
	if reason := b.pending(); reason != event.None {
		t.Errorf("without a neighbour, a version is pending: %s", reason)
	}
	for _, step := range []struct {
		change  func()
		reason  event.Reason
		content originate.Content
	}{
		{func() { b.Hear(rig.Hello{Iface: 1, From: 2}) }, "we have sent none yet", originate.Whole},
		{func() { b.Hear(rig.Hello{Iface: 1, From: 3}) }, routing.LinksChanged, originate.LinksOnly},
		{func() { b.announce(network) }, routing.PrefixesChanged, originate.Whole},
		{func() { b.Reflood("a test") }, "a test", originate.LinksOnly},
	} {
		step.change()
		reason := b.pending()
		content := b.commit()
		if reason != step.reason || content != step.content || b.pending() != event.None {
			t.Errorf("%q with the content %v, want %q with %v; then %q", reason, content, step.reason, step.content, b.pending())
		}
	}
	if own := b.Database.Origin(rig.Addr(1)); own.Base.Header.Version != 4 || len(own.Entries) != 4 {
		t.Errorf("the database holds %+v of us", own.Base)
	}
}

func TestWithdrawalIsSaidThreeTimes(t *testing.T) {
	b := newBench()
	b.announce(network)
	b.commit()
	b.announce()
	b.commit()
	var said []bool
	for range 4 {
		b.Send(b.Now, originate.Transmission{TTL: packet.MaxTTL})
		said = append(said, slices.ContainsFunc(b.Drain(1), func(m packet.Message) bool {
			return m.Type == packet.TypeHNA && m.Validity == packet.Instant && m.Entries[0].Prefix == network
		}))
	}
	if want := []bool{true, true, true, false}; !slices.Equal(said, want) {
		t.Errorf("the TCs take the network back: %v, want %v", said, want)
	}
}

func TestFightBackOutranksSlowsDownAndReportsTheThirdRound(t *testing.T) {
	b := newBench()
	b.commit()
	rule := routing.NewShortestPaths(b.Model)
	for round, wait := range []time.Duration{0, time.Second, 2 * time.Second, 4 * time.Second} {
		theirs := b.Numbers().Version + 10
		conflict := b.HearOwn(b.Now, rig.LSA(1, theirs, rig.Ours, 7))
		waited := max(b.Deadline(b.Now, packet.AllLinks, rule, 0).Sub(b.Now), 0)
		b.Pass(waited)
		if waited != wait || !b.FightBackDue(b.Now) || conflict != (round >= 2) {
			t.Errorf("round %d: due after %v, with a conflict: %v", round, waited, conflict)
		}
		b.FoughtBack(b.Now)
		b.commit()
		if version := b.Sent().Base.Header.Version; version != theirs+1 {
			t.Errorf("round %d: version %d answers %d", round, version, theirs)
		}
	}
	b.HearOwn(b.Now, rig.LSA(1, 1, rig.Ours, 7))
	if deadline := b.Deadline(b.Now, packet.AllLinks, rule, 0); deadline != mono.Never {
		t.Errorf("a lower version is fought at %v", deadline)
	}
}

func TestBurstGetsPastEightStockHopsAndOnlyWhereThereAreAny(t *testing.T) {
	for _, legacy := range []int{0, 1} {
		b := newBench()
		b.NumbersWereLost()
		b.commit()
		mesh := topology.Capabilities{Routers: 2, Legacy: legacy, Headerless: legacy}
		messages := 0
		for uptime := time.Duration(0); uptime < time.Minute; uptime += 100 * time.Millisecond {
			b.Pass(100 * time.Millisecond)
			b.AdvanceBurst(b.Now, uptime, mesh)
			messages += len(b.Drain(1))
		}
		// olsrd swallows 17 at each hop.
		if (messages > 8*17) != (legacy > 0) || (messages == 0) != (legacy == 0) || b.BurstDeadline() != mono.Never {
			t.Errorf("with %d legacy routers, %d messages were sent", legacy, messages)
		}
	}
}
