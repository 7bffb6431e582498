package daemon

import (
	"net/netip"
	"slices"
	"sync/atomic"

	"github.com/olsrd/olsrd/internal/config"
	"github.com/olsrd/olsrd/internal/kernel"
)

// uplinks decides which conditional networks are announced: those for which another owner has
// a route in the kernel, over an interface that is up.
type uplinks struct {
	links    linkReader
	protocol int // of our own routes
	notices  *operatorLog

	announced []netip.Prefix
	// watched has the routes on which the networks depend. The monitor's goroutine reads it.
	watched atomic.Pointer[[]netip.Prefix]
}

// affectedBy reports whether an event calls for a refresh.
func (u *uplinks) affectedBy(e kernel.RouteEvent) bool {
	watched := u.watched.Load()
	if watched == nil || e.Protocol == u.protocol {
		return false
	}
	return slices.Contains(*watched, e.Key.Prefix)
}

// refresh reads the routes. If that fails, the same networks stay announced.
func (u *uplinks) refresh(networks []config.Conditional, links []kernel.Link) error {
	var watched, announced []netip.Prefix
	for _, c := range networks {
		watched = append(watched, c.Route)
	}
	u.watched.Store(&watched) // before the routes are read, so that no change falls in between
	for _, c := range networks {
		routed, err := u.isRouted(c, links)
		if err != nil {
			return err
		}
		subject := c.Network.String() + c.Route.String() + c.Interface
		u.notices.condition(subject, !routed,
			"not announcing a network while its route is missing", "network", c.Network, "route", c.Route)
		if routed {
			announced = append(announced, c.Network)
		}
	}
	u.announced = announced
	return nil
}

func (u *uplinks) isRouted(c config.Conditional, links []kernel.Link) (bool, error) {
	through, err := u.links.RouteInterfaces(c.Route, int(c.Table), u.protocol)
	if err != nil {
		return false, err
	}
	return slices.ContainsFunc(links, func(l kernel.Link) bool {
		allowed := c.Interface == "" || c.Interface == l.Name
		return l.Up && allowed && slices.Contains(through, l.Index)
	}), nil
}
