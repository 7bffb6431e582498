package local

import (
	"net/netip"
	"slices"
)

// Many routers may have the same second address, for rescue or for anycast. A HELLO that lists one of the
// receiver's addresses is invalid (RFC 6130 §12.1), and two neighbours that list the same address pass for
// one router (§12.3). So such an address is left out of HELLOs for as long as this router has it.

// Identifies reports whether an address is the originator or an interface's source, which no other router may have.
func (b *Base) Identifies(a netip.Addr) bool {
	return b.Owns(a) && (a == b.originator || b.SendsFrom(a))
}

// NoteShared takes an address that another router has. It reports whether that is news of a second address.
func (b *Base) NoteShared(a netip.Addr) (news bool) {
	news = b.Owns(a) && !b.Identifies(a) && !slices.Contains(b.shared, a)
	if news {
		b.shared = append(b.shared, a)
	}
	return news
}

// Shared reports whether an address is a second one that another router has too.
func (b *Base) Shared(a netip.Addr) bool { return slices.Contains(b.shared, a) && !b.Identifies(a) }
