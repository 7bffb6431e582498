package neighbor

import "net/netip"

// Echo is an ICMP echo request for the host to send straight to a neighbour. It takes the way of
// users' traffic, and the neighbour's kernel answers it, whatever daemon runs there.
type Echo struct {
	Iface int
	To    netip.Addr
	Seq   uint16
	// Size is that of the IP packet, or 0 for the smallest.
	Size int
}

// EchoReply is the answer to the Echo with the same interface, address and number.
type EchoReply struct {
	Iface int
	From  netip.Addr
	Seq   uint16
	// Direct is unset if the neighbour has routed it through other routers.
	Direct bool
}

// Resolution is what ARP or neighbour discovery has last made of an address.
type Resolution uint8

// The resolutions.
const (
	Unasked    Resolution = iota // the kernel has told nothing
	Probing                      // it asks by unicast whether the address is still there
	Resolved                     // it has had an answer
	Unresolved                   // it has given up
)
