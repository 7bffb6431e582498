package daemon

import (
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/config"
	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/router"
)

var (
	v1IPv4 = endpoint{protocol: router.OLSRv1, family: router.IPv4}
	v1IPv6 = endpoint{protocol: router.OLSRv1, family: router.IPv6}
	v2IPv4 = endpoint{protocol: router.OLSRv2, family: router.IPv4}
	v2IPv6 = endpoint{protocol: router.OLSRv2, family: router.IPv6}
)

func TestSourceAddressComesFirst(t *testing.T) {
	link := kernel.Link{Addrs: addrs("10.0.0.1 10.0.0.2 fd00::2 fd00::1 fe80::1 fe80::2")}
	for _, c := range []struct {
		endpoint   endpoint
		main, want string
	}{
		{v1IPv4, "", "10.0.0.1 10.0.0.2"},
		{v1IPv4, "10.0.0.2", "10.0.0.2 10.0.0.1"},
		{v1IPv6, "", "fd00::1 fd00::2"},
		{v1IPv6, "fd00::2", "fd00::2 fd00::1"},
		{v2IPv6, "", "fe80::1 fd00::1 fd00::2"},
	} {
		i := instance{endpoint: c.endpoint}
		i.settings.MainAddress, _ = netip.ParseAddr(c.main)
		if got := i.addrsOn(link, nil); !slices.Equal(got, addrs(c.want)) {
			t.Errorf("%v: the addresses are %v", c, got)
		}
	}
}

func TestMainAddressIsBorrowedOnlyForLinkLocalInterfaces(t *testing.T) {
	for _, c := range []struct {
		endpoint       endpoint
		mesh, lo, want string
	}{
		{v1IPv6, "fd00::1", "fd00::9", ""},
		{v1IPv6, "", "fd00::9", ""},
		{v1IPv6, "fe80::1", "::1 fd00::9", "fd00::9"},
		{v1IPv6, "fe80::1", "::1", ""},
		{v2IPv6, "fe80::1", "::1", "fe80::1"},
	} {
		i := instance{endpoint: c.endpoint}
		links := []kernel.Link{{Addrs: addrs("fd00::7")}, {Loopback: true, Addrs: addrs(c.lo)}}
		want, _ := netip.ParseAddr(c.want)
		if got := i.borrowedAddress([]router.Interface{{Addrs: addrs(c.mesh)}}, nil, links, nil); got != want {
			t.Errorf("%v: the address is %v", c, got)
		}
	}
}

func TestPeersReplaceTheBroadcast(t *testing.T) {
	subnet := netip.MustParseAddr("10.0.0.255")
	for _, c := range []struct {
		endpoint endpoint
		settings config.Interface
		want     string
	}{
		{v1IPv4, config.Interface{}, "255.255.255.255"},
		{v1IPv4, config.Interface{Broadcast: subnet}, "10.0.0.255"},
		{v2IPv4, config.Interface{Broadcast: subnet}, "224.0.0.109"},
		{v1IPv4, config.Interface{Broadcast: subnet, Peers: addrs("10.0.0.2 fd00::2")}, "10.0.0.2"},
		{v2IPv6, config.Interface{Peers: addrs("10.0.0.2")}, "ff02::6d"},
	} {
		if got := c.endpoint.destinations(&c.settings); !slices.Equal(got, addrs(c.want)) {
			t.Errorf("the destinations are %v, want %s", got, c.want)
		}
	}
}

func TestMeshIsInTheOrderOfTheSettings(t *testing.T) {
	cfg, err := config.Source{Interfaces: []string{"wlan0", "*"}}.Load()
	if err != nil {
		t.Fatal(err)
	}
	links := []kernel.Link{{Name: "lo", Loopback: true}, {Name: "eth0"}, {Name: kernel.TunnelName}, {Name: "wlan0"}}
	if got := (chosenInterfaces{}).selectMesh(cfg, links).names(); !slices.Equal(got, []string{"wlan0", "eth0"}) {
		t.Errorf("the mesh is %q", got)
	}
}

func TestCountersAreSavedAheadOfUse(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state")
	log := slog.New(slog.DiscardHandler)
	state := loadState(path, log)
	state.reserve("a", router.Counters{Seq: 65000, ANSN: 1, Version: 2})
	state.save()
	saved, ok := loadState(path, log).counters("a")
	if want := (router.Counters{Seq: 1512, ANSN: 129, Version: 130}); !ok || saved != want {
		t.Errorf("the next run starts from %v", saved)
	}
	if state.outgrown("a", router.Counters{Seq: 1511, ANSN: 128, Version: 129}) {
		t.Error("counters within the reserve call for a save")
	}
	if !state.outgrown("a", router.Counters{Seq: 1512, ANSN: 1, Version: 2}) {
		t.Error("a counter that has wrapped past the reserve calls for no save")
	}
}

func TestBrokenStateFileIsIgnoredWhole(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state")
	if err := os.WriteFile(path, []byte(`{"counters": {"a": {"seq": 1}}, "sysctls": 5}`), 0o600); err != nil {
		t.Fatal(err)
	}
	if counters, ok := loadState(path, slog.New(slog.DiscardHandler)).counters("a"); ok {
		t.Errorf("it gave the counters %v", counters)
	}
}

func TestFloodOfLinesIsCutShortAndDrownsNoWarning(t *testing.T) {
	var text strings.Builder
	l := newOperatorLog(slog.New(slog.NewTextHandler(&text, nil)))
	now := mono.Time(time.Hour)
	for range 1000 {
		l.info(now, "flap")
	}
	l.warn(now, "subject", time.Minute, "fault")
	l.warn(now.Add(time.Minute-1), "subject", time.Minute, "fault")
	l.warn(now.Add(time.Minute), "subject", time.Minute, "fault")
	for part, want := range map[string]int{"flap": 101, "fault": 2, "lines_skipped=899": 1} {
		if got := strings.Count(text.String(), part); got != want {
			t.Errorf("%q was logged %d times, want %d", part, got, want)
		}
	}
}
