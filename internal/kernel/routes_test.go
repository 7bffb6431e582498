package kernel

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/lab/sweep"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/route"
)

var (
	testPlace = Placement{Protocol: ourProtocol, Table: 254, DefaultTable: 200, UnderlayTable: 100}
	primary   = Source{Priority: 20}
	underlay  = Source{Priority: 20, Underlay: true}
	primary6  = Source{Priority: 20, IPv6: true}
)

func via(neighbor int) []route.NextHop {
	return []route.NextHop{{Iface: 1, Gateway: netip.AddrFrom4([4]byte{10, 9, 9, byte(neighbor)})}}
}

func to(prefix string, hops []route.NextHop) route.Route {
	return route.Route{Prefix: netip.MustParsePrefix(prefix), NextHops: hops}
}

// inMain returns the key of a route of the primary source, other than the default route.
func inMain(prefix string) Key {
	return Key{Prefix: netip.MustParsePrefix(prefix), Table: 254, Priority: 20}
}

// rig runs a Routes on a fake FIB, in the fake time of synctest.
type rig struct {
	*Routes
	t   *testing.T
	fib *fakeFIB
	log bytes.Buffer
}

// withRoutes runs a test against a kernel in which an earlier run has left routes.
func withRoutes(t *testing.T, inherited routeSet, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, fib: newFakeFIB()}
		maps.Copy(r.fib.ours, inherited)
		var err error
		log := slog.New(slog.NewTextHandler(&r.log, nil))
		r.Routes, err = NewRoutes(r.fib, testPlace, []Source{primary, underlay, primary6}, log)
		if err != nil {
			t.Fatal(err)
		}
		r.Start()
		defer r.Close(true)
		test(r)
	})
}

func (r *rig) pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func (r *rig) want(s Source, routes ...route.Route) {
	r.Want(s, routes, SourceAddrs{}, true)
	synctest.Wait()
}

// expectWrites checks the writes since its last call.
func (r *rig) expectWrites(want ...string) {
	r.t.Helper()
	synctest.Wait()
	r.fib.edit(func() {
		r.t.Helper()
		if !slices.Equal(r.fib.writes, want) {
			r.t.Errorf("the writes were %q, want %q", r.fib.writes, want)
		}
		r.fib.writes = nil
	})
}

func (r *rig) expectRoutes(want routeSet) {
	r.t.Helper()
	synctest.Wait()
	if got := r.fib.routes(); !maps.EqualFunc(got, want, slices.Equal) {
		r.t.Errorf("the kernel has %v, want %v", got, want)
	}
}

func (r *rig) expectLogged(text string, times int) {
	r.t.Helper()
	if got := strings.Count(r.log.String(), text); got != times {
		r.t.Errorf("%q was logged %d times, want %d:\n%s", text, got, times, &r.log)
	}
}

// refuse fails every operation of one kind. A nil error ends that.
func (r *rig) refuse(operation string, err error) {
	r.fib.edit(func() {
		r.fib.refuse = func(asked string, _ Key, _ []route.NextHop) error {
			if asked == operation {
				return err
			}
			return nil
		}
	})
}

// setForeign adds or removes another owner's route, with the event that the kernel would send.
func (r *rig) setForeign(key Key, present bool) {
	r.fib.edit(func() {
		delete(r.fib.foreign, key)
		if present {
			r.fib.foreign[key] = true
		}
	})
	r.Notice(RouteEvent{Key: key, Protocol: otherProtocol})
	synctest.Wait()
}

// lose removes a route of ours without an event.
func (r *rig) lose(key Key) { r.fib.edit(func() { delete(r.fib.ours, key) }) }

func TestOnlyChangesAreWritten(t *testing.T) {
	withRoutes(t, nil, func(r *rig) {
		r.want(primary, to("10.0.1.0/24", via(1)), to("10.0.2.0/24", via(1)))
		r.expectWrites("add 10.0.1.0/24 in 254", "add 10.0.2.0/24 in 254")
		r.want(primary, to("10.0.1.0/24", via(1)), to("10.0.2.0/24", via(2)))
		r.expectWrites("replace 10.0.2.0/24 in 254")
		r.Recheck()
		r.expectWrites()
		if r.Stats.Writes.Load() != 3 || r.Stats.Installed.Load() != 2 {
			r.t.Errorf("%d writes and %d routes were counted", r.Stats.Writes.Load(), r.Stats.Installed.Load())
		}
	})
}

func TestNewRoutesGoInBeforeOldOnesGoOut(t *testing.T) {
	withRoutes(t, nil, func(r *rig) {
		r.want(primary, to("10.0.0.0/8", via(1)))
		r.want(primary, to("10.1.0.0/16", via(1)))
		r.expectWrites("add 10.0.0.0/8 in 254", "add 10.1.0.0/16 in 254", "remove 10.0.0.0/8 in 254")
	})
}

func TestUnderlayIsWrittenFirstAndEachRouteToItsTable(t *testing.T) {
	withRoutes(t, nil, func(r *rig) {
		r.mu.Lock() // so that both tables are taken at once
		r.pending.desired[primary] = desiredTable{routes: route.Table{to("0.0.0.0/0", via(1))}}
		r.pending.desired[underlay] = desiredTable{routes: route.Table{to("10.0.0.1/32", via(1))}}
		r.mu.Unlock()
		r.Recheck()
		r.expectWrites("add 10.0.0.1/32 in 100", "add 0.0.0.0/0 in 200")
	})
}

func TestInheritedRoutesStayUntilTheTableIsComplete(t *testing.T) {
	inherited := routeSet{inMain("10.0.1.0/24"): via(1), inMain("10.0.2.0/24"): via(1)}
	withRoutes(t, inherited, func(r *rig) {
		if got := r.Inherited(primary); len(got) != 1 || got[0] != via(1)[0].Gateway || r.Inherited(primary6) != nil {
			r.t.Errorf("the inherited gateways are %v and %v", got, r.Inherited(primary6))
		}
		r.Want(primary, route.Table{to("10.0.1.0/24", via(1))}, SourceAddrs{}, false)
		r.pass(2 * resyncInterval)
		r.expectWrites()
		r.want(primary, to("10.0.1.0/24", via(1)))
		r.expectWrites("remove 10.0.2.0/24 in 254")
	})
}

func TestRoutesOfFormerSettingsGoOnceAllSourcesAreComplete(t *testing.T) {
	otherPriority := Key{Prefix: netip.MustParsePrefix("10.0.1.0/24"), Table: 254, Priority: 21}
	otherTable := Key{Prefix: netip.MustParsePrefix("10.0.2.0/24"), Table: 7, Priority: 20}
	wrongTable := inMain("0.0.0.0/0")
	withRoutes(t, routeSet{otherPriority: via(1), otherTable: via(1), wrongTable: via(1)}, func(r *rig) {
		r.want(primary, to("0.0.0.0/0", via(1)))
		r.expectWrites("add 0.0.0.0/0 in 200", "remove 0.0.0.0/0 in 254")
		r.want(underlay)
		r.expectWrites()
		r.want(primary6)
		r.expectWrites("remove 10.0.1.0/24 in 254")
	})
}

func TestAnotherOwnersRouteStaysAndOursFollowsWhenItGoes(t *testing.T) {
	withRoutes(t, nil, func(r *rig) {
		r.setForeign(inMain("10.0.1.0/24"), true)
		r.want(primary, to("10.0.1.0/24", via(1)))
		r.pass(2 * resyncInterval)
		r.expectWrites()
		r.expectLogged("another owner's route", 1)
		if r.Stats.Blocked.Load() != 1 || r.Stats.Errors.Load() != 0 {
			r.t.Errorf("%d are blocked, with %d errors", r.Stats.Blocked.Load(), r.Stats.Errors.Load())
		}
		r.setForeign(inMain("10.0.1.0/24"), false)
		r.pass(resyncGap)
		r.expectWrites("add 10.0.1.0/24 in 254")
		if r.Stats.Blocked.Load() != 0 {
			r.t.Error("the route still counts as blocked")
		}
	})
}

func TestRouteBesideAnotherOwnersIsRemovedRatherThanReplaced(t *testing.T) {
	withRoutes(t, routeSet{inMain("10.0.1.0/24"): via(1)}, func(r *rig) {
		r.want(primary, to("10.0.1.0/24", via(1)))
		r.setForeign(inMain("10.0.1.0/24"), true)
		r.expectWrites()
		r.want(primary, to("10.0.1.0/24", via(2)))
		r.expectWrites("remove 10.0.1.0/24 in 254")
	})
}

func TestRouteTakenOverJustAfterAResyncIsNotOverwritten(t *testing.T) {
	withRoutes(t, nil, func(r *rig) {
		r.Recheck() // the next resync has to wait for resyncGap
		r.want(primary, to("10.0.1.0/24", via(1)))
		r.lose(inMain("10.0.1.0/24"))
		r.setForeign(inMain("10.0.1.0/24"), true)
		r.want(primary, to("10.0.1.0/24", via(2)))
		r.expectWrites("add 10.0.1.0/24 in 254")
	})
}

func TestFailedWriteIsRetriedEverMoreSlowly(t *testing.T) {
	withRoutes(t, nil, func(r *rig) {
		r.refuse("add", unix.ENETDOWN)
		r.want(primary, to("10.0.1.0/24", via(1)))
		for _, ms := range []time.Duration{250, 250, 500, 1000, 2000, 4000, 8000, 16000, 32000, 64000, 120000, 120000} {
			before := r.Stats.Errors.Load()
			r.pass(ms*time.Millisecond - 1)
			early := r.Stats.Errors.Load() - before
			r.pass(1)
			if all := r.Stats.Errors.Load() - before; early != 0 || all != 1 {
				r.t.Fatalf("in a back-off of %d ms there were %d attempts, %d of them early", ms, all, early)
			}
		}
		r.expectLogged("the kernel refused a route", 1)
		r.refuse("add", nil)
		r.pass(resyncInterval)
		r.expectWrites("add 10.0.1.0/24 in 254")

		// Success has reset the back-off.
		r.refuse("remove", unix.EBUSY)
		r.want(primary)
		r.refuse("remove", nil)
		r.pass(firstRetry)
		r.expectWrites("remove 10.0.1.0/24 in 254")
	})
}

func TestFewOfManyFailuresAreLogged(t *testing.T) {
	withRoutes(t, nil, func(r *rig) {
		r.refuse("add", unix.ENETDOWN)
		var table route.Table
		for n := range 50 {
			table = append(table, to(fmt.Sprintf("10.0.%d.0/24", n), via(1)))
		}
		r.want(primary, table...)
		r.pass(time.Minute)
		r.expectLogged("the kernel refused a route", maxLoggedFailures)
	})
}

func TestLostRouteIsRestored(t *testing.T) {
	key := inMain("10.0.1.0/24")
	for name, cause := range map[string]func(*rig){
		"after its event":   func(r *rig) { r.Notice(RouteEvent{Key: key, Protocol: ourProtocol}) },
		"after a recheck":   func(r *rig) { r.Recheck() },
		"without any event": func(r *rig) { r.pass(resyncInterval) },
		"after too many events": func(r *rig) {
			r.mu.Lock()
			r.pending.events = make([]RouteEvent, maxEvents)
			r.mu.Unlock()
			r.Notice(RouteEvent{Key: key, Protocol: ourProtocol})
		},
	} {
		t.Run(name, func(t *testing.T) {
			withRoutes(t, nil, func(r *rig) {
				r.want(primary, to("10.0.1.0/24", via(1)))
				r.lose(key)
				cause(r)
				r.expectRoutes(routeSet{key: via(1)})
			})
		})
	}
}

func TestUnrelatedEventsCauseNoDumpAndAStormFew(t *testing.T) {
	withRoutes(t, nil, func(r *rig) {
		prefix := netip.MustParsePrefix("10.0.1.0/24")
		r.Notice(RouteEvent{Key: Key{Prefix: prefix, Table: 7, Priority: 20}, Protocol: otherProtocol})
		r.Notice(RouteEvent{Key: Key{Prefix: prefix, Table: 254, Priority: 5}, Protocol: otherProtocol})
		r.Notice(RouteEvent{Key: inMain("10.0.1.0/24"), Protocol: ourProtocol}) // the echo of a removal
		r.pass(time.Second)
		if dumps := r.Stats.Dumps.Load(); dumps != 1 {
			r.t.Errorf("there were %d dumps, want only the one at the start", dumps)
		}
		for range 1000 {
			r.Recheck()
			r.pass(time.Millisecond)
		}
		if dumps := r.Stats.Dumps.Load() - 1; dumps != 11 {
			r.t.Errorf("a second of rechecks caused %d dumps, want 11", dumps)
		}
	})
}

func TestFailedDumpIsNotTakenForAnEmptyKernel(t *testing.T) {
	withRoutes(t, routeSet{inMain("10.0.1.0/24"): via(1)}, func(r *rig) {
		r.refuse("dump", unix.EINTR)
		r.Recheck()
		r.want(primary, to("10.0.1.0/24", via(2)))
		r.expectWrites("replace 10.0.1.0/24 in 254")
		r.lose(inMain("10.0.1.0/24"))
		r.refuse("dump", nil)
		r.pass(firstRetry)
		r.expectWrites("add 10.0.1.0/24 in 254")
	})
}

func TestRouteThroughTheTunnelSurvivesAResync(t *testing.T) {
	withRoutes(t, nil, func(r *rig) {
		hops := via(1)
		hops[0].TunnelSource = netip.MustParseAddr("10.0.0.1")
		r.want(primary, to("10.0.1.0/24", hops))
		r.Recheck()
		r.expectWrites("add 10.0.1.0/24 in 254")
	})
}

func TestRefusedMultipathRouteGetsOneNextHop(t *testing.T) {
	withRoutes(t, nil, func(r *rig) {
		r.fib.refuse = func(_ string, _ Key, hops []route.NextHop) error {
			if len(hops) > 1 || slices.Equal(hops, via(1)) {
				return fmt.Errorf("%w: no multipath", unix.EINVAL)
			}
			return nil
		}
		r.want(primary, to("10.0.1.0/24", slices.Concat(via(1), via(2))), to("10.0.2.0/24", via(1)))
		r.pass(resyncInterval)
		r.expectRoutes(routeSet{inMain("10.0.1.0/24"): via(2)})
		r.expectLogged("several next hops", 1)
		want := map[netip.Prefix]string{inMain("10.0.2.0/24").Prefix: "the kernel refuses it: invalid argument: no multipath"}
		if got := r.Refusals(primary); !maps.Equal(got, want) {
			r.t.Errorf("the refusals are %v", got)
		}
	})
}

func TestRoutesFollowTheirSourceAddresses(t *testing.T) {
	withRoutes(t, nil, func(r *rig) {
		table := route.Table{to("10.0.1.0/24", via(1)), to("192.0.2.0/24", via(1))}
		r.want(primary, table...)
		sources := SourceAddrs{Private: netip.MustParseAddr("10.0.0.1"), Public: netip.MustParseAddr("198.51.100.1")}
		r.Want(primary, table, sources, true)
		r.pass(resyncInterval)
		want := map[Key]netip.Addr{inMain("10.0.1.0/24"): sources.Private, inMain("192.0.2.0/24"): sources.Public}
		if !maps.Equal(r.fib.sources, want) || r.Stats.Writes.Load() != 4 {
			r.t.Errorf("the sources are %v after %d writes", r.fib.sources, r.Stats.Writes.Load())
		}
	})
}

func TestOtherOwnersPrefixesAreNeitherDumpedNorQueued(t *testing.T) {
	withRoutes(t, nil, func(r *rig) {
		r.Recheck()
		r.want(primary, to("10.0.1.0/24", via(1)))
		dumps := r.Stats.Dumps.Load()
		for n := range 2 * maxEvents {
			r.setForeign(inMain(fmt.Sprintf("172.16.%d.%d/32", n/250, n%250)), true)
		}
		r.pass(time.Second)
		r.Recheck()
		r.pass(time.Second)
		if r.Stats.Dumps.Load() != dumps+1 || r.fib.dumped != 1 {
			r.t.Errorf("%d dumps have shown %d routes", r.Stats.Dumps.Load()-dumps, r.fib.dumped)
		}
	})
}

func TestSmartGatewaysPrefixGoesWithTheDefaultRoutes(t *testing.T) {
	withRoutes(t, nil, func(r *rig) {
		r.want(primary6, to("2000::/3", via(1)), to("2000::/4", via(1)))
		r.expectWrites("add 2000::/3 in 200", "add 2000::/4 in 254")
	})
}

func TestCloseRemovesOurRoutesUnlessTheyAreKept(t *testing.T) {
	for keep, left := range map[bool]int{true: 1, false: 0} {
		fib := newFakeFIB()
		routes, err := NewRoutes(fib, testPlace, []Source{primary}, slog.New(slog.DiscardHandler))
		if err != nil {
			t.Fatal(err)
		}
		fib.ours[inMain("10.0.1.0/24")] = via(1) // which only a fresh dump shows
		routes.Start()
		routes.Close(keep)
		if len(fib.ours) != left || !fib.closed {
			t.Errorf("keep %v: the routes are %v, and closed is %v", keep, fib.ours, fib.closed)
		}
	}
}

func TestUnreadableKernelIsRefusedAtTheStart(t *testing.T) {
	fib := newFakeFIB()
	fib.refuse = func(string, Key, []route.NextHop) error { return unix.EPERM }
	_, err := NewRoutes(fib, testPlace, []Source{primary}, slog.New(slog.DiscardHandler))
	if !errors.Is(err, unix.EPERM) || !fib.closed {
		t.Errorf("the error is %v, and closed is %v", err, fib.closed)
	}
}

// The model: once faults end, the kernel has exactly the desired routes whose place no other owner
// holds, and no route of another owner has been overwritten on the way.
func TestRandomHistoriesEndWithTheDesiredRoutes(t *testing.T) {
	prefixes := map[Source][]string{
		primary:  {"0.0.0.0/0", "10.0.0.1/32", "10.0.1.0/24", "10.0.2.0/24"},
		underlay: {"10.0.0.1/32", "10.0.0.2/32"},
		primary6: {"::/0", "fd00::/64"},
	}
	sources := []Source{primary, underlay, primary6}
	keyOf := func(s Source, prefix string) Key {
		key := inMain(prefix)
		if strings.HasSuffix(prefix, "/0") {
			key.Table = 200
		}
		if s.Underlay {
			key.Table = 100
		}
		return key
	}
	for seed := range sweep.Size[uint64](300, 10_000) {
		random := rand.New(rand.NewPCG(seed, 0))
		anyKey := func() Key {
			s := sources[random.IntN(len(sources))]
			return keyOf(s, prefixes[s][random.IntN(len(prefixes[s]))])
		}
		withRoutes(t, routeSet{anyKey(): via(7), anyKey(): via(8)}, func(r *rig) {
			desired := routeSet{}
			wantAtRandom := func(s Source, complete bool) {
				var table route.Table
				for _, prefix := range prefixes[s] {
					delete(desired, keyOf(s, prefix))
					if neighbor := random.IntN(4); neighbor > 0 {
						desired[keyOf(s, prefix)] = via(neighbor)
						table = append(table, to(prefix, via(neighbor)))
					}
				}
				slices.SortFunc(table, func(a, b route.Route) int { return packet.ComparePrefixes(a.Prefix, b.Prefix) })
				r.Want(s, table, SourceAddrs{}, complete)
			}
			for step := range 60 {
				switch key := anyKey(); random.IntN(8) {
				case 0:
					r.lose(key)
				case 1:
					r.lose(key)
					r.Notice(RouteEvent{Key: key, Protocol: ourProtocol})
				case 2:
					r.refuse([]string{"add", "replace", "remove", "dump", "nothing"}[random.IntN(5)], unix.EIO)
				case 3:
					r.lose(key)
					r.setForeign(key, random.IntN(2) == 0)
				case 4:
					r.pass(time.Duration(random.IntN(500)) * time.Millisecond)
				default:
					wantAtRandom(sources[random.IntN(len(sources))], step > 20)
				}
				synctest.Wait()
			}
			for _, s := range sources {
				wantAtRandom(s, true)
			}
			synctest.Wait()
			r.refuse("nothing", nil)
			r.pass(resyncInterval)

			unblocked := maps.Clone(desired)
			maps.DeleteFunc(unblocked, func(key Key, _ []route.NextHop) bool { return r.fib.foreign[key] })
			r.expectRoutes(unblocked)
			if len(r.fib.overwritten) > 0 {
				r.t.Errorf("another owner's routes were overwritten: %v", r.fib.overwritten)
			}
			installed := int(r.Stats.Installed.Load())
			blocked := int(r.Stats.Blocked.Load())
			if installed != len(unblocked) || blocked != len(desired)-len(unblocked) {
				r.t.Errorf("%d count as installed and %d as blocked, of %d", installed, blocked, len(desired))
			}
			if r.t.Failed() {
				r.t.Logf("the seed was %d", seed)
			}
		})
	}
}

// A copy for each route would not fit in memory beside full tables.
func TestDumpKeepsTheNextHopsThatRoutesShare(t *testing.T) {
	withRoutes(t, nil, func(r *rig) {
		shared := via(1)
		r.want(primary, to("10.0.0.1/32", shared), to("10.0.0.2/32", shared))
		dumps := r.Stats.Dumps.Load()
		r.Recheck()
		r.pass(time.Second)
		if r.Stats.Dumps.Load() == dumps || len(r.reconciler.installed) != 2 {
			t.Fatalf("no dump has shown the two routes: %v", r.reconciler.installed)
		}
		for key, installed := range r.reconciler.installed {
			if &installed.hops[0] != &shared[0] {
				t.Errorf("%v has next hops of its own", key.Prefix)
			}
		}
	})
}
