package kernel

import (
	"errors"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// Sets of the states of an entry in the neighbour table.
const (
	// nudSettled entries have a hardware address, and a packet changes nothing about them.
	nudSettled = unix.NUD_PERMANENT | unix.NUD_NOARP | unix.NUD_REACHABLE | unix.NUD_DELAY | unix.NUD_PROBE
	// nudValid entries have a hardware address.
	nudValid = nudSettled | unix.NUD_STALE
)

// neighborEntry is what ARP or neighbour discovery knows of an address.
type neighborEntry struct {
	state        uint16
	hardwareAddr []byte
}

// lookUpNeighbor returns the zero entry for an unknown address.
func (s *querySocket) lookUpNeighbor(index int, addr netip.Addr) (neighborEntry, error) {
	header := &netlink.Ndmsg{Family: uint8(FamilyOf(addr)), Index: uint32(index)}
	body, err := s.ask(unix.RTM_GETNEIGH, 0, header, nl.NewRtAttr(unix.NDA_DST, addr.AsSlice()))
	if errors.Is(err, unix.ENOENT) {
		return neighborEntry{}, nil
	}
	if err != nil || len(body) < unix.SizeofNdMsg {
		return neighborEntry{}, err
	}
	return neighborEntry{
		state:        neighborState(body),
		hardwareAddr: attribute(body, unix.SizeofNdMsg, unix.NDA_LLADDR),
	}, nil
}

// useNeighbor does to an entry what sending a packet would: it starts to resolve an unknown
// address, and to confirm a stale one. It returns the entry as it is then.
func (s *querySocket) useNeighbor(index int, addr netip.Addr) (neighborEntry, error) {
	// NTF_USE would turn an operator's permanent entry into an ordinary one, so look first.
	entry, err := s.lookUpNeighbor(index, addr)
	if err != nil || entry.state&nudSettled != 0 {
		return entry, err
	}
	header := &netlink.Ndmsg{Family: uint8(FamilyOf(addr)), Index: uint32(index), Flags: unix.NTF_USE}
	const flags = unix.NLM_F_CREATE | unix.NLM_F_ACK
	_, err = s.ask(unix.RTM_NEWNEIGH, flags, header, nl.NewRtAttr(unix.NDA_DST, addr.AsSlice()))
	if err != nil {
		return neighborEntry{}, err
	}
	return s.lookUpNeighbor(index, addr)
}

// neighborStateOffset is that of ndm_state in a struct ndmsg.
const neighborStateOffset = 8

func neighborState(body []byte) uint16 { return nl.NativeEndian().Uint16(body[neighborStateOffset:]) }

// HasNeighbor reports false only if the neighbour table surely has no entry for an address.
func HasNeighbor(index int, addr netip.Addr) bool {
	s, err := openQuerySocket()
	if err != nil {
		return true
	}
	defer s.close()
	keys := []netip.Addr{addr}
	if addr.Is4() { // a point-to-point interface has one entry for all
		keys = append(keys, netip.IPv4Unspecified())
	}
	return slices.ContainsFunc(keys, func(key netip.Addr) bool {
		entry, err := s.lookUpNeighbor(index, key)
		return err != nil || entry.state != unix.NUD_NONE
	})
}
