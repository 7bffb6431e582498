package router

import (
	"net/netip"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/fisheye"
	"github.com/olsrd/olsrd/internal/originate"
	"github.com/olsrd/olsrd/internal/predictor"
	"github.com/olsrd/olsrd/internal/routing"
)

// These types have moved. The names stay until their users follow.
type (
	Drop       = event.Drop
	Volume     = event.Volume
	NoticeKind = event.Kind
	Advertise  = originate.Redundancy
	Routing    = routing.Mode
	Prediction = predictor.State
	ScopeState = fisheye.LossScope
)

// So have these constants.
const (
	LinkUp          = event.LinkUp
	LinkDown        = event.LinkDown
	NewOriginator   = event.NewOriginator
	DialectDiffers  = event.DialectDiffers
	AddressConflict = event.AddressConflict
	LimitReached    = event.LimitReached
	Unauthentic     = event.Unauthentic
	AddressShared   = event.AddressShared
	Malformed       = event.Malformed
	Invalid         = event.Invalid
	BadEntry        = event.BadEntry
	OtherDialect    = event.OtherDialect
	NotSymmetric    = event.NotSymmetric
	TableFull       = event.TableFull
	QueueFull       = event.QueueFull
	Unauthenticated = event.Unauthenticated
	DropCount       = event.DropCount
	AllNeighbors    = originate.AllNeighbors
	MPRs            = originate.MPRs
	Selectors       = originate.Selectors
	SPF             = routing.SPF
	ADR             = routing.ADR
	Own             = predictor.Own
	Stock           = predictor.Stock
	Periodic        = predictor.Repeated
	Predicted       = predictor.Predicted
	Scoped          = predictor.Scoped
	Unreachable     = predictor.Unreachable
)

// Notice is an event that is always reported.
type Notice struct {
	Kind      NoticeKind
	Interface string
	Addr      netip.Addr
	Detail    string
}

func notices(events []event.Event) (out []Notice) {
	for _, e := range events {
		if e.Kind.IsNotice() {
			out = append(out, Notice{e.Kind, e.Interface, e.Addr, string(e.Reason)})
		}
	}
	return out
}
