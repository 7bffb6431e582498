package kernel

import (
	"net/netip"

	"github.com/olsrd/olsrd/internal/route"
)

// Placement tells where our routes go.
type Placement struct {
	// Protocol marks a route as ours.
	Protocol int `json:"protocol"`
	// DefaultTable holds default routes, and Table the others.
	Table        int `json:"table"`
	DefaultTable int `json:"default_table"`
	// UnderlayTable holds the routes for encapsulated packets, on their way to a waypoint.
	UnderlayTable int `json:"underlay_table"`
}

// Source is one supplier of routes, known by its family and its priority.
type Source struct {
	IPv6     bool
	Priority int
	// Underlay sends its routes to Placement.UnderlayTable.
	Underlay bool
}

func (s Source) family() Family {
	if s.IPv6 {
		return IPv6
	}
	return IPv4
}

func (p Placement) usesTable(table int) bool {
	return table == p.Table || table == p.DefaultTable || table == p.UnderlayTable
}

// TableOf returns the table of a route that is not for the underlay.
func (p Placement) TableOf(prefix netip.Prefix) int { return p.keyOf(Source{}, prefix).Table }

// keyOf returns where a source's route to a prefix goes.
func (p Placement) keyOf(s Source, prefix netip.Prefix) Key {
	key := Key{Prefix: prefix, Table: p.Table, Priority: s.Priority}
	switch {
	case s.Underlay:
		key.Table = p.UnderlayTable
	case route.IsDefault(prefix):
		key.Table = p.DefaultTable
	}
	return key
}

// sourceOf returns the source that a route with this key would come from.
func (p Placement) sourceOf(key Key) Source {
	return Source{IPv6: key.Prefix.Addr().Is6(), Priority: key.Priority, Underlay: key.Table == p.UnderlayTable}
}
