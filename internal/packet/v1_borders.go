package packet

import "net/netip"

// olsrd sorts the links of an LQ_TC by address, and cuts a list that is too long into
// fragments. Each fragment replaces the links between its lower and its upper border. A
// border is the place of the highest bit in which the addresses on either side of a
// cut differ, counted from 1 at the right, or one of these.
const (
	noBorder   = 0    // what the reserved bytes of a plain TC hold
	openBorder = 0xff // there is no fragment on that side
)

// borderBetween returns the border for a cut between two addresses.
func borderBetween(below, above netip.Addr) uint8 {
	bit := below.BitLen() - 1
	for bit > 0 && hasBit(below, bit) == hasBit(above, bit) {
		bit--
	}
	return uint8(bit + 1)
}

// byteWithBit returns the index in As16 of the byte that holds a bit, counted from 0 at the right.
func byteWithBit(bit int) int { return ipv6AddrLen - 1 - bit/8 }

func hasBit(a netip.Addr, bit int) bool {
	mask := uint8(1) << (bit % 8)
	return a.As16()[byteWithBit(bit)]&mask != 0
}

// firstAbove returns the least address above the cut at a border, given an address next
// to that cut: the same higher bits, then the border's bit set, and then zeros.
func firstAbove(border uint8, beside netip.Addr) netip.Addr {
	bit := min(int(border), beside.BitLen()) - 1
	index := byteWithBit(bit)
	mask := uint8(1) << (bit % 8)
	lowerBits := mask - 1

	b := beside.As16()
	b[index] |= mask
	b[index] &^= lowerBits
	clear(b[index+1:])
	return readAddr(b[ipv6AddrLen-beside.BitLen()/8:])
}

// coverOf interprets the borders of an LQ_TC with the given sorted links.
func coverOf(lower, upper uint8, links []Entry) Cover {
	cover := Cover{Extent: LinksWithin}
	if lower == openBorder && upper == openBorder {
		return cover
	}
	if lower == noBorder || upper == noBorder || len(links) == 0 {
		return Cover{Extent: OlderLinks}
	}
	if lower != openBorder {
		cover.Low = firstAbove(lower, links[0].Prefix.Addr())
	}
	if upper != openBorder {
		cover.High = firstAbove(upper, links[len(links)-1].Prefix.Addr()).Prev()
	}
	return cover
}
