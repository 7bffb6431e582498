package daemon

import (
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/config"
	"github.com/olsrd/olsrd/internal/kernel"
)

// refreshUplinks finds the conditional networks whose routes exist now.
func (d *daemon) refreshUplinks(links []kernel.Link) {
	var watched, backed []netip.Prefix
	for _, c := range d.cfg.Announce.Conditional {
		watched = append(watched, c.Route)
	}
	d.watched.Store(&watched) // before the routes are read, so that no change falls in between
	for _, c := range d.cfg.Announce.Conditional {
		through, err := d.links.RouteInterfaces(c.Route, int(c.Table), d.place.Protocol)
		if err != nil {
			d.retryInterfaces()
			return
		}
		holds := slices.ContainsFunc(links, func(l kernel.Link) bool {
			return l.Up && slices.Contains(through, l.Index) && (c.Interface == "" || c.Interface == l.Name)
		})
		d.notices.condition(conditionKey(c), !holds, "not announcing a network while its route is missing", "network", c.Network, "route", c.Route)
		if holds {
			backed = append(backed, c.Network)
		}
	}
	d.backed = backed
}

func conditionKey(c config.Conditional) string {
	return c.Network.String() + c.Route.String() + c.Interface
}
