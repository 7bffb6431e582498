// Package echo sends ICMP and ICMPv6 echo requests, and hears their replies. Any host's kernel
// answers them, whatever it runs, and by the same ARP and routes as users' traffic.
//
// A reply may come by a detour, on another interface or from another address. So a request
// carries all that identifies it, and the package remembers nothing. It leaves to its caller
// whom to ask, and how long to wait.
//
// A Solicitor does the same by ARP and neighbour discovery. Their answers carry nothing of ours, so
// it has to remember its latest requests.
package echo

import (
	"errors"
	"net/netip"
	"slices"
)

// initialTTLs are those with which systems send their packets.
var initialTTLs = []int{64, 128, 255}

// ErrNeighborTableFull tells that the kernel had no room to resolve another address.
var ErrNeighborTableFull = errors.New("the kernel's neighbour table is full")

// ID is what a reply repeats of its request.
type ID struct {
	// Owner tells apart the users of one Conn.
	Owner uint8
	// Index is that of the interface over which the request leaves.
	Index int
	To    netip.Addr
	Seq   uint16
}

// Request is an echo request.
type Request struct {
	ID
	Source netip.Addr
	// Size is that of the whole IP packet. It is raised to the smallest that holds the ID.
	Size int
	// Routed lets the request follow the interface's routes, for many hops. Otherwise it goes
	// straight to a neighbour, whatever the route to it, and no further.
	Routed bool
}

// Reply is the answer to a Request.
type Reply struct {
	ID
	// ArrivedOn is the index of an interface, and TTL what was left of that or of the hop limit.
	ArrivedOn, TTL int
}

// Direct reports whether the reply came back over the request's interface, and through no router.
func (r Reply) Direct() bool { return r.ArrivedOn == r.Index && slices.Contains(initialTTLs, r.TTL) }

// Asker is a neighbour whose Conn has sent a request straight to this host.
type Asker struct {
	// Index is that of the interface on which the request arrived.
	Index int
	From  netip.Addr
}

// Conn exchanges echoes in one address family, on all interfaces. One goroutine may call Receive,
// and one ReceiveRequest, while another calls the rest.
type Conn interface {
	// Send never fragments, and never waits for a queue. It fails only for a fault of this host,
	// such as a firewall's refusal. A request that the link's queue drops is merely lost.
	Send(Request) error
	// Receive waits for a reply to one of this Conn's requests. It fails once the Conn is closed.
	Receive() (Reply, error)
	// ReceiveRequest waits for a request from a neighbour's Conn, which the kernel has answered.
	// Those that are not taken in time are lost. It fails once the Conn is closed.
	ReceiveRequest() (Asker, error)
	Close()
}
