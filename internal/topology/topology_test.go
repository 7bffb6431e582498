package topology_test

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/lab/rig"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
	"github.com/olsrd/olsrd/internal/topology"
)

// keeper keeps all versions, or none.
type keeper bool

func (k keeper) Keeps(o *topology.Origin) bool { return bool(k) && o.Base != nil }

func tc(router int, seq, ansn uint16, links ...int) *packet.Message {
	return &packet.Message{
		Type: packet.TypeTC, Originator: rig.Addr(router), Seq: seq, ANSN: ansn, TTL: 9, Validity: rig.Validity,
		Cover: packet.Cover{Extent: packet.OlderLinks}, Entries: rig.Links(links...),
	}
}

// The obvious version is RFC 3626 §9.5, with a map from each link to its ANSN and its time.
func TestTCsAgreeWithTheRFCsTopologySet(t *testing.T) {
	type tuple struct {
		ansn  uint16
		until mono.Time
	}
	for seed := range uint64(50) {
		random := rand.New(rand.NewPCG(seed, 1))
		r := rig.New()
		set := map[int]tuple{}
		ansn := uint16(65500)
		for seq := range uint16(200) {
			ansn += uint16(random.IntN(4) / 3)
			links := random.Perm(8)[:random.IntN(4)]
			m := tc(9, seq, ansn, links...)
			m.Validity = time.Duration(1+random.IntN(6)) * time.Second
			r.Database.Apply(r.Now, m)
			maps.DeleteFunc(set, func(_ int, old tuple) bool { return old.ansn != ansn })
			for _, l := range links {
				set[l] = tuple{ansn, r.Now.Add(m.Validity)}
			}

			r.Pass(time.Duration(1+random.IntN(3)) * time.Second)
			r.Database.Expire(r.Now, keeper(false))
			maps.DeleteFunc(set, func(_ int, old tuple) bool { return old.until <= r.Now })
			var got []packet.Entry
			if o := r.Database.Origin(rig.Addr(9)); o != nil {
				got = o.Entries
			}
			if want := rig.Links(slices.Collect(maps.Keys(set))...); !slices.Equal(got, want) {
				t.Fatalf("seed %d, TC %d: the links are %v, want %v", seed, seq, got, want)
			}
		}
	}
}

func TestOlderTCIsOvertakenAtFirstAndLaterMeansARestart(t *testing.T) {
	for pause, restarted := range map[time.Duration]bool{time.Second: false, 5 * time.Second: true} {
		r := rig.New()
		r.Database.Apply(r.Now, tc(9, 100, 50, 2))
		r.Pass(pause)
		r.Database.Apply(r.Now, tc(9, 99, 49, 3))
		o := r.Database.Origin(rig.Addr(9))
		reported := r.Database.TakeChanges().Has(topology.LegacyRestarted)
		if o.Lists(rig.Addr(3)) != restarted || o.Lists(rig.Addr(2)) == restarted || reported != restarted {
			t.Errorf("after %v the links are %v, and a restart is reported: %v", pause, o.Entries, reported)
		}
	}
}

func TestVersionIsCommittedOnlyWithAllItsEntries(t *testing.T) {
	r := rig.New()
	header := rig.LSA(9, 7, rig.Ours, 2, 3).Header
	for seq, link := range []int{2, 3} {
		fragment := tc(9, uint16(seq), 1, link)
		r.Database.Apply(r.Now, fragment)
		r.Database.Commit(r.Now, fragment, header)
		if committed := r.Database.Origin(rig.Addr(9)).Base != nil; committed != (link == 3) {
			t.Errorf("after %d of 2 fragments it is committed: %v", seq+1, committed)
		}
	}
}

func TestScopedVersionLapsesAndTheKeptOneReturns(t *testing.T) {
	for _, keeps := range []keeper{true, false} {
		r := rig.New()
		r.Database.Install(r.Now, rig.LSA(9, 1, rig.Ours, 2, 3))
		scoped := tc(9, 1, 2, 2)
		r.Database.Apply(r.Now, scoped)
		r.Database.Commit(r.Now, scoped, rig.LSA(9, 2, rig.Ours&^packet.NetworkWide, 2).Header)
		if !r.Database.Origin(rig.Addr(9)).Scoped() {
			t.Fatal("the version has no limited scope")
		}
		r.Pass(rig.Validity)
		r.Database.Expire(r.Now, keeps)
		o := r.Database.Origin(rig.Addr(9))
		if (o != nil) != bool(keeps) || o != nil && !slices.Equal(o.Entries, rig.Links(2, 3)) {
			t.Errorf("keeping %v, what is left is %+v", keeps, o)
		}
	}
}

func buildGraph(r *rig.Rig) topology.Reachability {
	builder := r.Database.NewGraphBuilder(rig.Addr(1), topology.Current, nil)
	for _, o := range r.Database.Origins() {
		builder.AddOrigin(o)
	}
	graph := builder.Finish()
	hops := graph.Graph.Hops(graph.Self)
	return topology.Reachability{Graph: graph, Reaches: func(n route.Node) bool { return hops[n] != route.Far }}
}

func TestLinkNeedsTheWordOfAFarEndThatAdvertisesAll(t *testing.T) {
	for flags, want := range map[packet.LSAFlags]bool{rig.Ours: false, packet.NetworkWide: true} {
		r := rig.New()
		r.Database.Install(r.Now, rig.LSA(1, 1, rig.Ours, 2))
		r.Database.Install(r.Now, rig.LSA(2, 1, flags))
		if got := buildGraph(r).Reaches(1); got != want {
			t.Errorf("with the flags %b, a router that does not list us is reachable: %v", flags, got)
		}
	}
}

func TestUnheardRouterIsLegacyOnlyAfterItsGrace(t *testing.T) {
	r := rig.New()
	var survey topology.Survey
	take := func() topology.Findings {
		reachability := buildGraph(r)
		r.Database.SetReachable(reachability.Reaches)
		return survey.Take(r.Now, r.Database, reachability, rig.Ours, topology.Delays{})
	}
	r.Database.Install(r.Now, rig.LSA(1, 1, rig.Ours, 2))
	findings := take()
	if mesh := survey.Capabilities(); findings.OwesTCs || !mesh.AllPredict() || mesh.Provable() || mesh.AllHeard() {
		t.Errorf("while it is only presumed: %+v, %+v", findings, mesh)
	}
	r.Now = findings.RepeatAt
	for _, first := range []bool{true, false} {
		findings = take()
		if mesh := survey.Capabilities(); findings.OwesTCs != first || mesh.Legacy != 1 || findings.RepeatAt != mono.Never {
			t.Errorf("after its grace: %+v, %+v", findings, mesh)
		}
	}
	r.Database.Install(r.Now, rig.LSA(2, 1, rig.Ours, 1))
	findings = take()
	if mesh := survey.Capabilities(); !findings.ProvableChanged || !mesh.Provable() || mesh.Predicted != 1 {
		t.Errorf("after its LSA: %+v, %+v", findings, mesh)
	}
}
