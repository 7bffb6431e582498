// Package rig stands one router's information bases up without a router, and fills them by hand.
// With it, a test drives one component of the protocol core by itself.
package rig

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/flood"
	"github.com/olsrd/olsrd/internal/local"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/topology"
)

// Validity is that of the HELLOs and LSAs that a rig makes.
const Validity = 300 * time.Second

// Ours are the flags of one of our routers with the default settings.
const Ours = packet.NetworkWide | packet.Predicts | packet.AllLinks

// Rig is router 1, on plain OLSRv1 over IPv4, with two interfaces and tracing on.
type Rig struct {
	Now       mono.Time
	Random    *rand.Rand
	Log       *event.Log
	Model     metric.Model
	Self      *local.Base
	Neighbors *neighbor.Table
	Database  *topology.Database
	Flooder   *flood.Flooder
	// Codec is for the test's own use.
	Codec packet.Codec
}

// Addr returns the address of a router.
func Addr(router int) netip.Addr {
	return netip.AddrFrom4([4]byte{10, 0, byte(router >> 8), byte(router)})
}

// New returns a rig that knows no other router.
func New() *Rig {
	r := &Rig{
		Now:    mono.Time(time.Hour),
		Random: rand.New(rand.NewPCG(1, 1)),
		Log:    new(event.Log),
		Model:  metric.NewModel(metric.Hop, false),
		Self:   new(local.Base),
		Codec:  packet.NewV1(4, packet.Plain),
	}
	r.Log.SetTracing(true)
	r.Neighbors = neighbor.NewTable(r.Model, r.Self, r.Random, r.Log)
	r.Database = topology.NewDatabase(r.Model, r.Log)
	format := flood.Format{Codec: packet.NewV1(4, packet.Plain), AddrLen: 4, Headers: 28}
	authenticator := auth.NewAuthenticator(false, 4, r.Neighbors, r.Random, r.Log)
	r.Flooder = flood.New(format, 0, r.Self, r.Neighbors, authenticator, r.Log)
	r.Flooder.Expire(r.Now)
	added, _ := r.Self.SetInterfaces([]local.Interface{newInterface(1, Addr(1)), newInterface(2, Addr(60001))})
	r.Self.ChooseAddrs(r.Now, netip.Addr{})
	for _, iface := range added {
		r.Flooder.AddInterface(iface, 0)
	}
	return r
}

func newInterface(index int, a netip.Addr) local.Interface {
	return local.Interface{
		Index:         index,
		Name:          fmt.Sprint("mesh", index),
		Addrs:         []netip.Addr{a},
		MTU:           1500,
		HelloInterval: 2 * time.Second,
		HelloValidity: Validity,
	}
}

// Hello is what a neighbour says.
type Hello struct {
	Iface, From int
	// SelectsUs makes this router its MPR.
	SelectsUs bool
	// Extension is nil for a stock router.
	Extension *packet.HelloExtension
}

// Hear makes a router a symmetric neighbour, and returns the link to it.
func (r *Rig) Hear(h Hello) *neighbor.Link {
	iface := r.Self.Interface(h.Iface)
	us := packet.Listed{Addr: iface.Source(), Link: packet.Symmetric, Neighbor: packet.Symmetric, FloodMPR: h.SelectsUs}
	m := packet.Message{Type: packet.TypeHello, Originator: Addr(h.From), Validity: Validity}
	m.Hello = packet.Hello{WillFlood: packet.WillDefault, WillRoute: packet.WillDefault, Neighbors: []packet.Listed{us}}
	var ext packet.Extension
	if h.Extension != nil {
		ext = packet.Extension{HasHello: true, Hello: *h.Extension}
	}
	return r.Neighbors.Hello(r.Now, iface, m.Originator, &m, &ext)
}

// Links returns the entries for links to routers, sorted.
func Links(routers ...int) (entries []packet.Entry) {
	for _, router := range slices.Sorted(slices.Values(routers)) {
		entries = append(entries, packet.Entry{Prefix: packet.Host(Addr(router)), Kind: packet.KindRouter})
	}
	return entries
}

// LSA returns a version of a router with links to others.
func LSA(router int, version uint32, flags packet.LSAFlags, links ...int) *packet.LSA {
	entries := Links(links...)
	header := packet.LSAHeader{Version: version, Hash: packet.HashEntries(entries), Flags: flags}
	return &packet.LSA{Originator: Addr(router), Header: header, Validity: Validity, Entries: entries}
}

// Pass lets time pass.
func (r *Rig) Pass(d time.Duration) { r.Now = r.Now.Add(d) }

// Drain returns the messages that leave an interface now.
func (r *Rig) Drain(index int) (messages []packet.Message) {
	iface := r.Self.Interface(index)
	for r.Flooder.HasPacket(r.Now, iface) {
		// Messages point into their codec, so each packet gets its own.
		p, err := packet.NewV1(4, packet.Plain).Decode(r.Flooder.NextPacket(r.Now, iface))
		if err != nil {
			panic(err)
		}
		messages = append(messages, p.Messages...)
	}
	return messages
}

// Reasons takes the events, and returns the reasons of those of a kind.
func (r *Rig) Reasons(kind event.Kind) (reasons []event.Reason) {
	for _, e := range r.Log.Take() {
		if e.Kind == kind {
			reasons = append(reasons, e.Reason)
		}
	}
	return reasons
}
