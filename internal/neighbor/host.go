package neighbor

import (
	"net/netip"
	"time"

	"github.com/olsrd/olsrd/internal/mono"
)

// Reports takes what the host observes of the links. A report on an unknown link is ignored.
type Reports interface {
	// SetStation gives the radio's figures for a link, or nil if it has none.
	SetStation(now mono.Time, iface int, addr netip.Addr, report *Station)
	// EchoAnswered gives the reply to an Echo.
	EchoAnswered(now mono.Time, reply EchoReply)
	// EchoRequested tells that a neighbour's daemon has sent an Echo to this host.
	EchoRequested(now mono.Time, iface int, from netip.Addr)
	// SetResolution gives what ARP or neighbour discovery has made of an address.
	SetResolution(now mono.Time, iface int, addr netip.Addr, resolution Resolution)
	// DataSent tells of users' traffic.
	DataSent(now mono.Time, traffic Traffic)
}

// Echo is an ICMP echo request for the host to send straight to a neighbour. It takes the way of
// users' traffic, and the neighbour's kernel answers it, whatever daemon runs there.
type Echo struct {
	Iface int
	To    netip.Addr
	Seq   uint16
	// Size is that of the IP packet, or 0 for the smallest.
	Size int
	// ByResolution asks for an ARP request or a neighbour solicitation instead, sent by unicast. A
	// firewall that drops echoes lets those pass. Their answer is given the number of the latest.
	ByResolution bool
}

// EchoReply is the answer to the Echo with the same interface, address and number.
type EchoReply struct {
	Iface int
	From  netip.Addr
	Seq   uint16
	// Direct is unset if the neighbour has routed it through other routers.
	Direct bool
}

// Traffic tells that users' frames, forwarded or our own, have just been sent over a link. The host
// reports it as soon as a few have gone, and again after at most TrafficPeriod while that lasts.
type Traffic struct {
	Iface int
	// To is the neighbour's address. It is invalid if the interface cannot tell its neighbours apart.
	To netip.Addr
	// Gap is the mean time between the frames.
	Gap time.Duration
	// Large is set if any was longer than LargeFrame.
	Large bool
}

const (
	// TrafficPeriod is the longest time between two reports of a steady flow.
	TrafficPeriod = 2 * time.Second
	// LargeFrame is the size of an IP packet above which a narrow link may drop it.
	LargeFrame = 576
)

// Resolution is what ARP or neighbour discovery has last made of an address.
type Resolution uint8

// The resolutions.
const (
	Unasked    Resolution = iota // the kernel has told nothing
	Probing                      // it asks by unicast whether the address is still there
	Resolved                     // it has had an answer
	Unresolved                   // it has given up
)
