package daemon

import (
	"slices"

	"github.com/olsrd/olsrd/internal/kernel"
)

// The kinds of interface, by kernel.Link.Driver, that hand their frames to other interfaces as
// they are. A tunnel has a parent too, and batman-adv has ports, but their neighbours may be far away.
var (
	driversWithParent = []string{"vlan", "macvlan", "macvtap", "ipvlan", "ipvtap", "macsec"}
	driversWithPorts  = []string{"bridge", "bond", "team"}
)

// lowerDevices are the interfaces by which an interface's frames leave. An interface that is not
// built on others is its own lower device.
type lowerDevices struct {
	links []kernel.Link
	// foreign is set if there are more, in another namespace.
	foreign bool
}

// findLower follows parents and ports down from an interface, to any depth.
func findLower(top kernel.Link, links []kernel.Link) (lower lowerDevices) {
	found := []kernel.Link{top}
	for next := 0; next < len(found); next++ {
		upper := found[next]
		hasParent := slices.Contains(driversWithParent, upper.Driver)
		hasPorts := slices.Contains(driversWithPorts, upper.Driver)
		if !hasParent && !hasPorts {
			lower.links = append(lower.links, upper)
			continue
		}
		lower.foreign = lower.foreign || upper.ForeignParent
		for _, l := range links {
			isBelow := hasParent && l.Index == upper.Parent || hasPorts && l.Master == upper.Index
			if isBelow && !slices.ContainsFunc(found, hasIndex(l.Index)) {
				found = append(found, l)
			}
		}
	}
	return lower
}

func hasIndex(index int) func(kernel.Link) bool {
	return func(l kernel.Link) bool { return l.Index == index }
}

func (d lowerDevices) include(index int) bool { return slices.ContainsFunc(d.links, hasIndex(index)) }

// single reports whether all frames leave by one device.
func (d lowerDevices) single() bool { return len(d.links) == 1 && !d.foreign }
