package kernel

import (
	"errors"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Override is a sysctl that the daemon has changed.
type Override struct {
	// Key is a path below /proc/sys, in which dots in interface names stay dots.
	Key      string `json:"key"`
	Original string `json:"original"`
	Value    string `json:"value"`
}

// Sysctls sets what a mesh needs, and puts it back.
type Sysctls struct {
	// Overrides may be inherited from a run that left its routes in place.
	Overrides []Override
	// Write allows changes. Without it, what is wrong is only reported.
	Write bool
	Log   *slog.Logger

	warned map[string]bool
}

const sysctlRoot = "/proc/sys/"

func readSysctl(key string) (string, error) {
	data, err := os.ReadFile(sysctlRoot + key)
	return strings.TrimSpace(string(data)), err
}

func writeSysctl(key, value string) error { return os.WriteFile(sysctlRoot+key, []byte(value), 0) }

// Prepare makes the host a router for the given mesh interfaces.
func (s *Sysctls) Prepare(ipv4, ipv6 bool, interfaces []string) {
	s.Overrides = slices.DeleteFunc(s.Overrides, func(o Override) bool {
		_, err := readSysctl(o.Key)
		return err != nil // its interface is gone
	})
	const (
		forward   = "this router relays nothing"
		redirects = "relaying out of the arrival interface causes ICMP redirects that break routes"
		spread    = "flows between two hosts share one of several equal paths"
		linkDown  = "an equal path stays in use for a moment after its carrier is lost"
	)
	if ipv4 {
		s.beforeForwarding("net/ipv4/ip_forward", func() {
			s.remember("net/ipv4/conf/all/accept_redirects", "1")
			eachInterface("ipv4", func(_, folder string) { s.remember(folder+"/forwarding", "0") })
		})
		s.set("net/ipv4/ip_forward", "1", forward)
		s.set("net/ipv4/conf/all/send_redirects", "0", redirects)
		s.set("net/ipv4/fib_multipath_hash_policy", "1", spread)
		s.relaxReversePath(interfaces)
		for _, name := range interfaces {
			s.set("net/ipv4/conf/"+name+"/forwarding", "1", forward)
			s.set("net/ipv4/conf/"+name+"/send_redirects", "0", redirects)
			s.set("net/ipv4/conf/"+name+"/accept_redirects", "0", redirects)
			s.set("net/ipv4/conf/"+name+"/ignore_routes_with_linkdown", "1", linkDown)
		}
	}
	if ipv6 {
		s.beforeForwarding("net/ipv6/conf/all/forwarding", func() {
			eachInterface("ipv6", func(name, folder string) {
				// A router ignores advertisements unless told otherwise, and would lose its uplink.
				if accept, _ := readSysctl(folder + "/accept_ra"); accept == "1" && !slices.Contains(interfaces, name) {
					s.set(folder+"/accept_ra", "2", "")
				}
				s.remember(folder+"/forwarding", "0")
			})
		})
		s.set("net/ipv6/conf/all/forwarding", "1", forward)
		s.set("net/ipv6/fib_multipath_hash_policy", "1", spread)
		for _, name := range interfaces {
			s.set("net/ipv6/conf/"+name+"/accept_redirects", "0", redirects)
			s.set("net/ipv6/conf/"+name+"/ignore_routes_with_linkdown", "1", linkDown)
		}
	}
}

func eachInterface(family string, visit func(name, folder string)) {
	folders, _ := filepath.Glob(sysctlRoot + "net/" + family + "/conf/*")
	for _, folder := range folders {
		if name := filepath.Base(folder); name != "all" {
			visit(name, strings.TrimPrefix(folder, sysctlRoot))
		}
	}
}

// beforeForwarding calls prepare if a forwarding switch is about to be turned on. The
// kernel then resets other settings, and does so again when it is turned off.
func (s *Sysctls) beforeForwarding(key string, prepare func()) {
	if current, _ := readSysctl(key); s.Write && current == "0" {
		prepare()
	}
}

// remember has Restore undo the kernel's resetting of a key.
func (s *Sysctls) remember(key, reset string) {
	if current, err := readSysctl(key); err == nil && current != reset {
		s.record(Override{key, current, reset})
	}
}

// record keeps the first override of each key, which has the true original.
func (s *Sysctls) record(o Override) {
	if !slices.ContainsFunc(s.Overrides, func(old Override) bool { return old.Key == o.Key }) {
		s.Overrides = append(s.Overrides, o)
	}
}

// relaxReversePath turns the filter off on the mesh interfaces alone. The kernel
// applies the larger of "all" and an interface's value, so the other interfaces
// first take over what "all" gave them.
func (s *Sysctls) relaxReversePath(interfaces []string) {
	const why = "packets from new neighbours and over asymmetric paths are dropped"
	if all, err := readSysctl("net/ipv4/conf/all/rp_filter"); err == nil && all != "0" {
		eachInterface("ipv4", func(name, folder string) {
			if own, err := readSysctl(folder + "/rp_filter"); err == nil && own < all && !slices.Contains(interfaces, name) {
				s.set(folder+"/rp_filter", all, "")
			}
		})
		s.set("net/ipv4/conf/all/rp_filter", "0", why)
	}
	for _, name := range interfaces {
		s.set("net/ipv4/conf/"+name+"/rp_filter", "0", why)
	}
}

// set changes a sysctl, or says once what to set and what happens otherwise.
func (s *Sysctls) set(key, value, otherwise string) {
	current, err := readSysctl(key)
	// Any hash policy but 0 is the operator's own way of spreading flows.
	if errors.Is(err, fs.ErrNotExist) || current == value || strings.HasSuffix(key, "hash_policy") && current != "0" {
		return
	}
	if s.Write && writeSysctl(key, value) == nil {
		s.Log.Debug("changed a sysctl", "key", key, "from", current, "to", value)
		s.record(Override{key, current, value})
		return
	}
	if s.warned == nil || len(s.warned) > 4096 {
		s.warned = map[string]bool{}
	}
	if otherwise != "" && !s.warned[key] {
		s.warned[key] = true
		dotted := strings.NewReplacer("/", ".", ".", "/").Replace(key)
		s.Log.Warn("a kernel setting is wrong for a mesh, and cannot be changed from here", "run", "sysctl -w "+dotted+"="+value, "otherwise", otherwise)
	}
}

// Restore puts back each original value that nobody has changed since.
func (s *Sysctls) Restore() {
	for _, o := range slices.Backward(s.Overrides) {
		if current, err := readSysctl(o.Key); err == nil && current == o.Value && strings.HasPrefix(filepath.Clean(o.Key), "net/") {
			if err := writeSysctl(o.Key, o.Original); err != nil {
				s.Log.Warn("cannot restore a kernel setting", "key", o.Key, "error", err)
			}
		}
	}
	s.Overrides = nil
}
