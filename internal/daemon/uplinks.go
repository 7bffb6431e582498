package daemon

import (
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/config"
	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/route"
)

func conditionQuery(c config.Conditional) kernel.Query { return kernel.Exactly(c.Route, int(c.Table)) }

// routedNetworks returns the conditional networks for which another owner has a route in the kernel, over an
// interface that is up.
func routedNetworks(
	networks []config.Conditional, found kernel.Found, links []kernel.Link, notices *operatorLog,
) (announced []netip.Prefix) {
	for _, c := range networks {
		routed := slices.ContainsFunc(found.Routes[conditionQuery(c)], func(e kernel.Entry) bool {
			_, usable := usableHop(e, c.Interface, links)
			return usable
		})
		subject := c.Network.String() + c.Route.String() + c.Interface
		notices.condition(subject, !routed,
			"not announcing a network while its route is missing", "network", c.Network, "route", c.Route)
		if routed {
			announced = append(announced, c.Network)
		}
	}
	return announced
}

// usableHop returns a route's first next hop whose interface is up, and has the name if one is given.
func usableHop(e kernel.Entry, name string, links []kernel.Link) (route.NextHop, bool) {
	for _, h := range e.NextHops {
		at := slices.IndexFunc(links, hasIndex(h.Iface))
		if at >= 0 && links[at].Up && (name == "" || name == links[at].Name) {
			return h, true
		}
	}
	return route.NextHop{}, false
}
