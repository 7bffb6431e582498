package local

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/mono"
)

var ip = netip.MustParseAddr

func on(index int, addrs ...string) Interface {
	iface := Interface{Index: index}
	for _, a := range addrs {
		iface.Addrs = append(iface.Addrs, ip(a))
	}
	return iface
}

func TestOriginatorStaysForAsLongAsTheHostHasIt(t *testing.T) {
	var b Base
	for _, step := range []struct {
		what       string
		interfaces []Interface
		dormant    []netip.Addr
		configured netip.Addr
		want       netip.Addr
	}{
		{what: "a link-local address is none", interfaces: []Interface{on(1, "169.254.0.1")}},
		{what: "the first is chosen", interfaces: []Interface{on(1, "10.0.0.5"), on(2, "10.0.0.3")}, want: ip("10.0.0.5")},
		{what: "another comes first", interfaces: []Interface{on(2, "10.0.0.3"), on(1, "10.0.0.5")}, want: ip("10.0.0.5")},
		{what: "all are gone", want: ip("10.0.0.5")},
		{
			what: "its carrier is lost", interfaces: []Interface{on(2, "10.0.0.3")},
			dormant: []netip.Addr{ip("10.0.0.5")}, want: ip("10.0.0.5"),
		},
		{what: "it is removed", interfaces: []Interface{on(2, "10.0.0.3")}, want: ip("10.0.0.3")},
		{what: "one is set", interfaces: []Interface{on(2, "10.0.0.3")}, configured: ip("10.9.0.1"), want: ip("10.9.0.1")},
	} {
		b.SetDormant(step.dormant)
		b.SetInterfaces(step.interfaces)
		b.ChooseAddrs(0, step.configured)
		if b.Originator() != step.want || b.Owns(step.want) != step.want.IsValid() {
			t.Errorf("%s: the originator is %v among %v, want %v", step.what, b.Originator(), b.Addrs(), step.want)
		}
	}
}

func TestAddressThatIsGivenUpIsHeldForAWhile(t *testing.T) {
	var b Base
	for _, a := range []string{"10.0.0.1", "10.0.0.2"} {
		b.SetInterfaces([]Interface{on(1, a)})
		b.ChooseAddrs(0, netip.Addr{})
	}
	for after, want := range map[time.Duration][2]bool{5: {true, true}, 6: {false, true}, 30: {false, false}} {
		now := mono.Time(after * time.Second)
		if got := [2]bool{b.OwnedLately(now, ip("10.0.0.1")), b.WasOriginator(now, ip("10.0.0.1"))}; got != want {
			t.Errorf("after %d s it is held as an address and as the originator: %v, want %v", after, got, want)
		}
	}
	if b.NextRelease(0) != mono.Time(removedHold) || b.NextRelease(mono.Time(removedHold)) != mono.Never {
		t.Errorf("it is released at %v", b.NextRelease(0))
	}
}

func TestOnlyTheLatestAddressesAreHeld(t *testing.T) {
	var set heldAddrs
	a := ip("10.0.0.0")
	for range 3 * maxHeld {
		a = a.Next()
		set.hold(0, a, time.Second)
	}
	if len(set) != maxHeld || !set.holds(0, a) {
		t.Errorf("%d are held, the last of them %v", len(set), set[len(set)-1])
	}
}

func TestInterfaceIsNewOnlyWithANewSourceAddress(t *testing.T) {
	var b Base
	first, _ := b.SetInterfaces([]Interface{on(1, "10.0.0.1"), on(2, "10.0.1.1")})
	added, removed := b.SetInterfaces([]Interface{on(1, "10.0.0.1", "10.0.0.9"), on(2, "10.0.1.2")})
	if b.Interface(1) != first[0] || len(first[0].Addrs) != 2 {
		t.Errorf("the interface with one more address is %v, and was %v", b.Interface(1), first[0])
	}
	if !slices.Equal(added, []*Interface{b.Interface(2)}) || !slices.Equal(removed, first[1:]) {
		t.Errorf("%v were added, and %v removed", added, removed)
	}
}
