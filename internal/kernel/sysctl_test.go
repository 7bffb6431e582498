package kernel

import (
	"bytes"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// hostSysctls is a host that does not route yet. wlan0.5 is for the mesh, and eth0 its uplink.
var hostSysctls = map[string]string{
	"net/ipv4/ip_forward":                  "0",
	"net/ipv4/fib_multipath_hash_policy":   "3",
	"net/ipv4/conf/all/rp_filter":          "1",
	"net/ipv4/conf/eth0/rp_filter":         "0",
	"net/ipv4/conf/wlan0.5/rp_filter":      "2",
	"net/ipv4/conf/wlan0.5/send_redirects": "1",
	"net/ipv6/fib_multipath_hash_policy":   "0",
	"net/ipv6/conf/all/forwarding":         "0",
	"net/ipv6/conf/eth0/accept_ra":         "1",
	"net/ipv6/conf/wlan0.5/accept_ra":      "1",
	"vm/swappiness":                        "60",
}

var testHost = Host{Links: []Link{{Index: 2, Name: "eth0"}, {Index: 3, Name: "wlan0.5"}}, Mesh: []string{"wlan0.5"}}

func newSysctls(t *testing.T, write bool) (*Sysctls, *bytes.Buffer) {
	log := new(bytes.Buffer)
	s := &Sysctls{Root: t.TempDir(), Write: write, Log: slog.New(slog.NewTextHandler(log, nil))}
	for key, value := range hostSysctls {
		putSysctl(t, s, key, value)
	}
	return s, log
}

func putSysctl(t *testing.T, s *Sysctls, key, value string) {
	path := filepath.Join(s.Root, key)
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(value+"\n"), 0o600); err != nil {
		t.Fatal(err)
	}
}

// expectChanged checks that exactly these keys differ from hostSysctls.
func expectChanged(t *testing.T, s *Sysctls, want map[string]string) {
	t.Helper()
	got := map[string]string{}
	for key, original := range hostSysctls {
		if value, _ := s.read(key); value != original {
			got[key] = value
		}
	}
	if !maps.Equal(got, want) {
		t.Errorf("changed are %v, want %v", got, want)
	}
}

func TestSysctlsAreSetForTheMeshAloneAndRestored(t *testing.T) {
	s, _ := newSysctls(t, true)
	s.Prepare([]Family{IPv4, IPv6}, testHost)
	expectChanged(t, s, map[string]string{
		"net/ipv4/ip_forward":                  "1",
		"net/ipv4/conf/all/rp_filter":          "0",
		"net/ipv4/conf/eth0/rp_filter":         "1",
		"net/ipv4/conf/wlan0.5/rp_filter":      "0",
		"net/ipv4/conf/wlan0.5/send_redirects": "0",
		"net/ipv6/fib_multipath_hash_policy":   "1",
		"net/ipv6/conf/all/forwarding":         "1",
		"net/ipv6/conf/eth0/accept_ra":         "2",
	})
	s.Restore()
	expectChanged(t, s, nil)
}

func TestRestoreSparesWhatIsNotOurs(t *testing.T) {
	s, _ := newSysctls(t, true)
	s.Overrides = []Override{{Key: "net/../vm/swappiness", Original: "1", Value: "60"}}
	s.Prepare([]Family{IPv4}, Host{})
	putSysctl(t, s, "net/ipv4/conf/all/rp_filter", "2")
	s.Restore()
	expectChanged(t, s, map[string]string{"net/ipv4/conf/all/rp_filter": "2"})
}

func TestWithoutWritingEachWrongSysctlIsReportedOnce(t *testing.T) {
	s, log := newSysctls(t, false)
	s.Prepare([]Family{IPv4}, testHost)
	s.Prepare([]Family{IPv4}, testHost)
	expectChanged(t, s, nil)
	const command = "sysctl -w net.ipv4.conf.wlan0/5.rp_filter=0"
	if strings.Count(log.String(), command) != 1 || strings.Count(log.String(), "\n") != 4 {
		t.Errorf("the log is:\n%s", log)
	}
}

func TestUndoneSysctlIsRestoredAndLogged(t *testing.T) {
	s, log := newSysctls(t, true)
	s.Prepare([]Family{IPv6}, testHost)
	putSysctl(t, s, ipv6Forwarding, "0")
	if s.Forwards(IPv6, testHost.Mesh) || log.Len() > 0 {
		t.Errorf("it is taken to forward, or the log is not empty:\n%s", log)
	}
	s.Prepare([]Family{IPv6}, testHost)
	if !s.Forwards(IPv6, testHost.Mesh) || strings.Count(log.String(), "restored") != 1 {
		t.Errorf("it does not forward, or the log is wrong:\n%s", log)
	}
}

func TestOnlyInterfacesOutsideTheMeshTakeAdvertisements(t *testing.T) {
	s, _ := newSysctls(t, true)
	expect := func(name, want string) {
		t.Helper()
		if got, _ := s.read(acceptRA(name)); got != want {
			t.Errorf("accept_ra of %s is %s, want %s", name, got, want)
		}
	}
	// The release has left these.
	s.Overrides = []Override{{Key: acceptRA("default"), Original: "1", Value: "2"}}
	putSysctl(t, s, acceptRA("default"), "2")
	putSysctl(t, s, acceptRA("wlan0.5"), "2")
	s.Prepare([]Family{IPv6}, testHost)
	expect("default", "1")
	expect("wlan0.5", "1")

	putSysctl(t, s, acceptRA("late"), "1")
	s.Prepare([]Family{IPv6}, Host{Links: []Link{{Index: 7, Name: "late"}}})
	expect("late", "2")
	putSysctl(t, s, acceptRA("renamed"), "2")
	s.Prepare([]Family{IPv6}, Host{Links: []Link{{Index: 7, Name: "renamed"}}, Mesh: []string{"renamed"}})
	expect("renamed", "1")
}
