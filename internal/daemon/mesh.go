package daemon

import (
	"cmp"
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

// selectMesh returns those of the host's interfaces that the settings name.
func selectMesh(cfg *config.Config, links []kernel.Link) (mesh meshInterfaces) {
	for _, l := range links {
		settings, named := cfg.Match(l.Name)
		if named && !l.Loopback && l.Name != kernel.TunnelName {
			mesh = append(mesh, meshInterface{Link: l, settings: settings, lower: findLower(l, links)})
		}
	}
	position := func(m meshInterface) int {
		return slices.IndexFunc(cfg.Interfaces, func(i config.Interface) bool { return i.Name == m.settings.Name })
	}
	slices.SortStableFunc(mesh, func(a, b meshInterface) int { return cmp.Compare(position(a), position(b)) })
	return mesh
}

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
