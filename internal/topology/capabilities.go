package topology

import (
	"fmt"
	"time"
)

// Capabilities tells what the reachable routers can do, as of one route computation. The zero value
// is for before the first, and allows nothing.
type Capabilities struct {
	// Routers counts the reachable routers, this one included.
	Routers int
	// Predicted counts the others whose TCs this router predicts.
	Predicted int
	// Unpredicted counts the others that need periodic TCs: ours with the predictor off, and the Legacy ones.
	Unpredicted int
	// Legacy counts those that have shown no LSA header within Grace. Until then a
	// router is only presumed to be a legacy one, since the header may be on its way.
	Legacy int
	Grace  time.Duration
	// Of the presumed and the confirmed legacy routers, Headerless have sent a TC, and Unheard are
	// known only from others' TCs.
	Headerless, Unheard int
	// Partial counts the routers that may have links which no network-wide version shows.
	Partial int
	// Encapsulating counts those that have waypoints on.
	Encapsulating int
}

func (c Capabilities) known() bool { return c.Routers > 0 }

// AllPredict reports whether no router needs periodic TCs.
func (c Capabilities) AllPredict() bool { return c.known() && c.Unpredicted == 0 }

// AllHeard reports whether every router that a TC mentions has been heard from.
func (c Capabilities) AllHeard() bool { return c.known() && c.Unheard == 0 }

// Uniform reports whether all routers are ours and advertise all their links, and so compute on one map.
func (c Capabilities) Uniform() bool { return c.known() && c.Partial == 0 }

// Provable reports whether the proof of a scope holds. It follows packets hop by hop,
// and an encapsulated one can pass the router at which it ends.
func (c Capabilities) Provable() bool { return c.Uniform() && c.Encapsulating == 0 }

func (c Capabilities) String() string {
	return fmt.Sprintf("routers %d, unpredicted %d, legacy %d", c.Routers, c.Unpredicted, c.Legacy)
}
