package kernel

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"
)

const (
	// DiscoveryHopLimit shows that a message of neighbour discovery has passed no router (RFC 4861 §3.1).
	DiscoveryHopLimit = 255

	arpRequest = 1
	// From RFC 4861 §4.3 and §4.6.1. An option's length is in units of 8 bytes.
	neighborSolicitation          = 135
	solicitationHeaderSize        = 8
	sourceAddrOption, optionUnits = 1, 1
)

// Solicitation is an ARP request or a neighbour solicitation that goes by unicast, on an interface
// with Ethernet framing.
type Solicitation struct {
	Index      int
	SourceMAC  MAC
	Source, To netip.Addr
}

// Solicit writes a Solicitation to its interface, and reports whether it has. It sends nothing
// unless the kernel knows the neighbour's hardware address, and it only reads the kernel's table.
// Asking the kernel to probe would change the entry, and give one request a second at most.
func (b *Bypass) Solicit(s Solicitation) (sent bool, err error) {
	if err := b.openQueries(); err != nil {
		return false, err
	}
	entry, err := b.queries.lookUpNeighbor(s.Index, s.To)
	if err != nil {
		return false, err
	}
	resolved := entry.state&nudValid != 0 && entry.state != unix.NUD_NOARP
	if !resolved || len(entry.hardwareAddr) != len(MAC{}) {
		return false, nil
	}
	if err := b.openFrames(); err != nil {
		return false, err
	}
	if s.To.Is4() {
		err = b.write(s.Index, entry.hardwareAddr, unix.ETH_P_ARP, s.encodeARP())
	} else {
		err = b.write(s.Index, entry.hardwareAddr, unix.ETH_P_IPV6, s.encodeDiscovery())
	}
	return err == nil, err
}

// encodeARP returns the request of RFC 826.
func (s Solicitation) encodeARP() []byte {
	var wanted MAC
	header := binary.BigEndian.AppendUint16(nil, unix.ARPHRD_ETHER)
	header = binary.BigEndian.AppendUint16(header, unix.ETH_P_IP)
	header = append(header, byte(len(wanted)), byte(len(s.To.AsSlice())))
	header = binary.BigEndian.AppendUint16(header, arpRequest)
	return slices.Concat(header, s.SourceMAC[:], s.Source.AsSlice(), wanted[:], s.To.AsSlice())
}

// encodeDiscovery returns the whole IPv6 packet. It names our hardware address, so that the
// neighbour can answer without asking for that first.
func (s Solicitation) encodeDiscovery() []byte {
	header := [solicitationHeaderSize]byte{neighborSolicitation}
	message := slices.Concat(header[:], s.To.AsSlice(), []byte{sourceAddrOption, optionUnits}, s.SourceMAC[:])
	return Unicast{Source: s.Source, To: s.To, Data: message}.encode(DiscoveryHopLimit)
}
