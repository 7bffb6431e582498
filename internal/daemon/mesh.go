package daemon

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strconv"

	"github.com/olsrd/olsrd/internal/config"
	"github.com/olsrd/olsrd/internal/kernel"
)

// The kinds of interface, by kernel.Link.Driver, that have Ethernet framing and a known medium.
var (
	tunnelDrivers = []string{"tuntap", "gretap", "ip6gretap", "vxlan", "geneve"}
	wiredDrivers  = []string{"device", "dsa", "vlan", "bond"}
)

// meshInterface is an interface that the settings name.
type meshInterface struct {
	kernel.Link
	settings *config.Interface
	lower    lowerDevices
}

// medium guesses what is behind an interface, and reads the speed of a wire. A bridge or a
// veth may lead to a radio, and so counts as one.
func (m meshInterface) medium(links linkReader, onRadio bool) (mode config.Mode, speed uint64) {
	switch {
	case onRadio:
		return config.Radio, 0
	case !m.Ethernet || slices.Contains(tunnelDrivers, m.Driver):
		return config.Tunnel, 0
	case !slices.Contains(wiredDrivers, m.Driver):
		return config.Radio, 0
	}
	speed = links.Speed(m.Name)
	// A VLAN passes on the speed of a device that we cannot see, and a radio reports none.
	if m.lower.foreign && speed == 0 {
		return config.Radio, 0
	}
	return config.Wired, speed
}

// meshInterfaces is in the order of the settings, since the first gives the main address.
type meshInterfaces []meshInterface

// maxChosen bounds the interfaces that commands have added or removed.
const maxChosen = 1024

// chosenInterfaces are what `olsrd interface` has said of each: whether it meshes. That goes before the settings.
type chosenInterfaces map[string]bool

// settings returns those of the file, and then the general ones for each added interface.
func (c chosenInterfaces) settings(cfg *config.Config) []config.Interface {
	all := slices.Clone(cfg.Interfaces)
	for _, name := range slices.Sorted(maps.Keys(c)) {
		added, err := cfg.NewInterface(name)
		if _, covered := cfg.Match(added.Device()); err == nil && c[name] && !covered {
			all = append(all, added)
		}
	}
	return all
}

// set forgets a choice that the settings would make anyway, so that tunnels which come and go take no room.
func (c chosenInterfaces) set(cfg *config.Config, name string, meshes bool) error {
	if _, err := cfg.NewInterface(name); err != nil {
		return err
	}
	_, inSettings := cfg.Match(name)
	_, chosen := c[name]
	switch {
	case !meshes && !inSettings && !chosen:
		return fmt.Errorf("%s is no mesh interface; `olsrd show status` lists them", name)
	case meshes == inSettings:
		delete(c, name)
	case !chosen && len(c) >= maxChosen:
		return fmt.Errorf("%d interfaces have been added or removed already; use a pattern in the settings", maxChosen)
	default:
		c[name] = meshes
	}
	return nil
}

// selectMesh returns those of the host's interfaces that mesh.
func (c chosenInterfaces) selectMesh(cfg *config.Config, links []kernel.Link) (mesh meshInterfaces) {
	all := config.Config{Interfaces: c.settings(cfg)}
	for _, l := range links {
		settings, named := all.Match(l.Name)
		meshes, chosen := c[l.Name]
		if !named || chosen && !meshes || l.Loopback || l.Name == kernel.TunnelName {
			continue
		}
		if settings.Name != settings.Device() {
			l.Addrs = slices.Concat(l.Labels[settings.Name], slices.DeleteFunc(slices.Clone(l.Addrs), netip.Addr.Is4))
		}
		mesh = append(mesh, meshInterface{Link: l, settings: settings, lower: findLower(l, links)})
	}
	position := func(m meshInterface) int {
		return slices.IndexFunc(all.Interfaces, func(i config.Interface) bool { return i.Name == m.settings.Name })
	}
	slices.SortStableFunc(mesh, func(a, b meshInterface) int { return cmp.Compare(position(a), position(b)) })
	return mesh
}

func (mesh meshInterfaces) includes(index int) bool { return mesh.find(index).Index != 0 }

func (mesh meshInterfaces) names() (names []string) {
	for _, m := range mesh {
		names = append(names, m.Name)
	}
	return names
}

// find returns the zero meshInterface if none has that index.
func (mesh meshInterfaces) find(index int) meshInterface {
	for _, m := range mesh {
		if m.Index == index {
			return m
		}
	}
	return meshInterface{}
}

func (mesh meshInterfaces) nameOf(index int) string {
	return cmp.Or(mesh.find(index).Name, strconv.Itoa(index))
}
