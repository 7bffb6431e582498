package kernel

import "net/netip"

// SourceAddrs are what routes name as the source of the host's own packets. The zero value leaves that to the kernel.
type SourceAddrs struct {
	// Private serves for private destinations (RFC 1918 and RFC 4193), and Public for all others.
	Private, Public netip.Addr
}

func (s SourceAddrs) forDestination(p netip.Prefix) netip.Addr {
	if p.Addr().IsPrivate() {
		return s.Private
	}
	return s.Public
}
