package kernel

import (
	"errors"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// SysctlRoot is where the kernel shows its settings.
const SysctlRoot = "/proc/sys"

const ipv6Forwarding = "net/ipv6/conf/all/forwarding"

// maxWarned bounds the memory of warnings on a host whose interfaces come and go under new names.
const maxWarned = 4096

// What goes wrong while a sysctl is not set.
const (
	noForwarding = "this router relays nothing"
	redirects    = "relaying out of the arrival interface causes ICMP redirects that break routes"
	noSpreading  = "flows between two hosts share one of several equal paths"
	deadPath     = "an equal path stays in use for a moment after its carrier is lost"
	reversePath  = "packets from new neighbours and over asymmetric paths are dropped"
	// noWarning is for a sysctl that only makes up for another change of ours.
	noWarning = ""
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
	// Root is SysctlRoot, or a folder that stands in for it.
	Root string
	// Overrides may be inherited from a run that left its routes in place.
	Overrides []Override
	// Write allows changes. Without it, what is wrong is only reported.
	Write bool
	Log   *slog.Logger

	warned map[string]bool
	// held has the keys that were right after the last Prepare, and holding those of the one under way.
	held, holding map[string]bool
	// raised tells for each interface that has been seen whether its accept_ra is 2 because of us.
	// It goes by the index, as an interface may be renamed.
	raised map[int]bool
}

// Host is the interfaces that Sysctls works on.
type Host struct {
	Links []Link
	// Mesh names those of the mesh.
	Mesh []string
}

// Prepare makes the host a router, and undoes what others have changed since the last call.
func (s *Sysctls) Prepare(families []Family, host Host) {
	s.held = s.holding
	s.holding = map[string]bool{}
	s.Overrides = slices.DeleteFunc(s.Overrides, func(o Override) bool {
		_, err := s.read(o.Key)
		return err != nil // its interface is gone
	})
	if slices.Contains(families, IPv4) {
		s.prepareIPv4(host.Mesh)
	}
	if slices.Contains(families, IPv6) {
		s.prepareIPv6(host)
	}
}

// Forwards reports whether the kernel forwards a family's packets that come from the mesh.
func (s *Sysctls) Forwards(family Family, mesh []string) bool {
	isOff := func(key string) bool {
		value, _ := s.read(key)
		return value == "0"
	}
	if family == IPv6 {
		return !isOff(ipv6Forwarding)
	}
	return !slices.ContainsFunc(mesh, func(name string) bool { return isOff("net/ipv4/conf/" + name + "/forwarding") })
}

// Forget takes it that an interface's sysctls start afresh.
func (s *Sysctls) Forget(name string) {
	maps.DeleteFunc(s.holding, func(key string, _ bool) bool { return strings.Contains(key, "/conf/"+name+"/") })
}

func (s *Sysctls) prepareIPv4(mesh []string) {
	const conf = "net/ipv4/conf/"
	if s.willTurnOn("net/ipv4/ip_forward") {
		s.rememberReset(conf+"all/accept_redirects", "1")
		for _, name := range s.interfacesIn(conf) {
			s.rememberReset(conf+name+"/forwarding", "0")
		}
	}
	s.set("net/ipv4/ip_forward", "1", noForwarding)
	s.set(conf+"all/send_redirects", "0", redirects)
	s.spreadFlows("net/ipv4/fib_multipath_hash_policy")
	s.relaxReversePath(mesh)
	for _, name := range mesh {
		s.set(conf+name+"/forwarding", "1", noForwarding)
		s.set(conf+name+"/send_redirects", "0", redirects)
		s.set(conf+name+"/accept_redirects", "0", redirects)
		s.set(conf+name+"/ignore_routes_with_linkdown", "1", deadPath)
	}
}

func (s *Sysctls) prepareIPv6(host Host) {
	const conf = "net/ipv6/conf/"
	mesh := host.Mesh
	turnsOn := s.willTurnOn(ipv6Forwarding)
	if turnsOn {
		for _, name := range s.interfacesIn(conf) {
			s.rememberReset(conf+name+"/forwarding", "0")
		}
	}
	if turnsOn || s.overrides(ipv6Forwarding) {
		s.keepAdvertisements(host, turnsOn)
	}
	s.set(ipv6Forwarding, "1", noForwarding)
	s.spreadFlows("net/ipv6/fib_multipath_hash_policy")
	for _, name := range mesh {
		s.set(conf+name+"/accept_redirects", "0", redirects)
		s.set(conf+name+"/ignore_routes_with_linkdown", "1", deadPath)
	}
}

// spreadFlows has ports count in the choice among equal paths. Any policy but 0 is the
// operator's own, and stays.
func (s *Sysctls) spreadFlows(key string) {
	if policy, _ := s.read(key); policy == "0" {
		s.set(key, "1", noSpreading)
	}
}

// relaxReversePath turns the filter off on the mesh interfaces alone. The kernel
// applies the larger of "all" and an interface's value, so the other interfaces
// first take over what "all" gave them.
func (s *Sysctls) relaxReversePath(mesh []string) {
	const conf = "net/ipv4/conf/"
	all, err := s.read(conf + "all/rp_filter")
	if err == nil && all != "0" {
		for _, name := range s.interfacesIn(conf) {
			own, err := s.read(conf + name + "/rp_filter")
			if err == nil && own < all && !slices.Contains(mesh, name) {
				s.set(conf+name+"/rp_filter", all, noWarning)
			}
		}
		s.set(conf+"all/rp_filter", "0", reversePath)
	}
	for _, name := range mesh {
		s.set(conf+name+"/rp_filter", "0", reversePath)
	}
}

// willTurnOn reports whether a forwarding switch is about to be turned on. The kernel
// then resets other settings, and does so again when it is turned off.
func (s *Sysctls) willTurnOn(key string) bool {
	current, _ := s.read(key)
	return s.Write && current == "0"
}

// rememberReset has Restore undo the kernel's resetting of a key.
func (s *Sysctls) rememberReset(key, reset string) {
	current, err := s.read(key)
	if err == nil && current != reset {
		s.remember(Override{Key: key, Original: current, Value: reset})
	}
}

// remember keeps the first override of each key, which has the true original.
func (s *Sysctls) remember(o Override) {
	if !s.overrides(o.Key) {
		s.Overrides = append(s.Overrides, o)
	}
}

func (s *Sysctls) overrides(key string) bool {
	return slices.ContainsFunc(s.Overrides, func(o Override) bool { return o.Key == key })
}

// set changes a sysctl, or warns of what happens otherwise.
func (s *Sysctls) set(key, value, otherwise string) {
	current, err := s.read(key)
	if errors.Is(err, fs.ErrNotExist) {
		return
	}
	if current == value {
		s.holding[key] = true
		return
	}
	if !s.Write {
		s.warnOnce(key, value, otherwise)
		return
	}
	if err := s.write(key, value); err != nil {
		s.warnOnce(key, value, otherwise)
		return
	}
	s.holding[key] = true
	if s.held[key] && otherwise != noWarning {
		s.Log.Warn("something has changed a kernel setting that the mesh needs, and it is restored",
			"key", key, "from", current, "to", value, "otherwise", otherwise)
	} else {
		s.Log.Debug("changed a sysctl", "key", key, "from", current, "to", value)
	}
	s.remember(Override{Key: key, Original: current, Value: value})
}

func (s *Sysctls) warnOnce(key, value, otherwise string) {
	if s.warned == nil || len(s.warned) > maxWarned {
		s.warned = map[string]bool{}
	}
	if otherwise == noWarning || s.warned[key] {
		return
	}
	s.warned[key] = true
	dotted := strings.NewReplacer("/", ".", ".", "/").Replace(key) // sysctl(8) swaps the two
	s.Log.Warn("a kernel setting is wrong for a mesh, and cannot be changed from here",
		"run", "sysctl -w "+dotted+"="+value, "otherwise", otherwise)
}

// Restore puts back each original value that nobody has changed since.
func (s *Sysctls) Restore() {
	for _, o := range slices.Backward(s.Overrides) {
		// The key may come from a file, which must not direct a write elsewhere.
		if !strings.HasPrefix(filepath.Clean(o.Key), "net/") {
			continue
		}
		current, err := s.read(o.Key)
		if err != nil || current != o.Value {
			continue
		}
		if err := s.write(o.Key, o.Original); err != nil {
			s.Log.Warn("cannot restore a kernel setting", "key", o.Key, "error", err)
		}
	}
	s.Overrides = nil
}

func (s *Sysctls) read(key string) (string, error) {
	data, err := os.ReadFile(filepath.Join(s.Root, key))
	return strings.TrimSpace(string(data)), err
}

func (s *Sysctls) write(key, value string) error {
	return os.WriteFile(filepath.Join(s.Root, key), []byte(value), 0)
}

// interfacesIn lists a conf folder. "default" counts, since new interfaces start from it.
func (s *Sysctls) interfacesIn(conf string) (names []string) {
	entries, _ := os.ReadDir(filepath.Join(s.Root, conf)) // a kernel without the family has none
	for _, e := range entries {
		if e.Name() != "all" {
			names = append(names, e.Name())
		}
	}
	return names
}
