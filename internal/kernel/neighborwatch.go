package kernel

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"os"
	"slices"
	"syscall"
	"time"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

const (
	// maxWatched keeps the filter within what the kernel allows a socket. With more interfaces,
	// the events of all get through.
	maxWatched = 256
	// maxNeighborEvents is how many messages are read in a row.
	maxNeighborEvents = 256
	// neighborMessageSize holds an event with the longest addresses.
	neighborMessageSize = 256
	// deletionGap is ample for the two messages that one system call causes.
	deletionGap = 10 * time.Millisecond
)

// Fields of a neighbour message, from netlink(7) and rtnetlink(7).
const (
	senderOffset        = 12 // nlmsg_pid
	neighborIndexOffset = 4  // ndm_ifindex, from the start of the body
)

// NeighborState is how ARP or neighbour discovery stands with an address.
type NeighborState uint16

// The states that are reported.
const (
	// NeighborProbing means that the address is in use, and the kernel has begun to confirm it.
	NeighborProbing NeighborState = unix.NUD_PROBE
	// NeighborReachable means that it has been confirmed.
	NeighborReachable NeighborState = unix.NUD_REACHABLE
	// NeighborFailed means that all the kernel's requests went unanswered.
	NeighborFailed NeighborState = unix.NUD_FAILED
)

// NeighborEvent is a finding of ARP or neighbour discovery.
type NeighborEvent struct {
	Index int
	Addr  netip.Addr
	State NeighborState
}

// NeighborWatch reports what the kernel finds out about neighbours, and not what an operator does
// to its table. Events that are not read in time are lost. One goroutine may call Receive while
// another calls the rest.
type NeighborWatch interface {
	// Select names the interfaces to watch. At first there are none.
	Select(indexes []int) error
	// Receive waits for events, and may return none. It fails once the watch is closed.
	Receive() ([]NeighborEvent, error)
	Close()
}

type neighborSocket struct {
	file   *os.File
	raw    syscall.RawConn
	buffer [neighborMessageSize]byte
}

// OpenNeighborWatch returns a NeighborWatch in the current network namespace.
func OpenNeighborWatch() (NeighborWatch, error) {
	fd, err := openRouteSocket()
	if err != nil {
		return nil, err
	}
	s := &neighborSocket{file: os.NewFile(uintptr(fd), "neighbour events")}
	s.raw, err = s.file.SyscallConn()
	if err == nil {
		err = s.Select(nil)
	}
	if err == nil {
		err = unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: unix.RTMGRP_NEIGH})
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (s *neighborSocket) Close() { _ = s.file.Close() }

func (s *neighborSocket) Select(indexes []int) error {
	var refusal error
	err := s.raw.Control(func(fd uintptr) { refusal = AttachFilter(int(fd), neighborFilter(indexes)) })
	return errors.Join(err, refusal)
}

// neighborFilter keeps the reported states on those interfaces. It drops what a program has
// asked for over netlink, since the kernel announces a deleted entry as failed.
func neighborFilter(indexes []int) []bpf.Instruction {
	// BPF loads in the network's byte order, and netlink is in the host's.
	states := NetworkOrder(uint16(NeighborProbing | NeighborReachable | NeighborFailed))
	program := []bpf.Instruction{
		bpf.LoadAbsolute{Off: senderOffset, Size: uint32Size},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: 0, SkipTrue: 1},
		DropPacket,
		bpf.LoadAbsolute{Off: unix.SizeofNlMsghdr + neighborStateOffset, Size: 2},
		bpf.JumpIf{Cond: bpf.JumpBitsSet, Val: uint32(states), SkipTrue: 1},
		DropPacket,
	}
	if len(indexes) > maxWatched {
		return append(program, KeepPacket)
	}
	program = append(program, bpf.LoadAbsolute{Off: unix.SizeofNlMsghdr + neighborIndexOffset, Size: uint32Size})
	for _, index := range indexes {
		loaded := binary.BigEndian.Uint32(binary.NativeEndian.AppendUint32(nil, uint32(index)))
		program = append(program, bpf.JumpIf{Cond: bpf.JumpEqual, Val: loaded, SkipFalse: 1}, KeepPacket)
	}
	return append(program, DropPacket)
}

func (s *neighborSocket) Receive() (events []NeighborEvent, err error) {
	err = s.raw.Read(func(fd uintptr) (done bool) {
		events, done = s.readWaiting(int(fd), events)
		return done
	})
	if err != nil || !slices.ContainsFunc(events, func(e NeighborEvent) bool { return e.State == NeighborFailed }) {
		return events, err
	}
	// `arp -d` has the kernel announce a failure in its own name. Only the deletion that follows
	// tells it from a true one.
	time.Sleep(deletionGap)
	err = s.raw.Control(func(fd uintptr) { events, _ = s.readWaiting(int(fd), events) })
	return events, err
}

// readWaiting adds to events, and reports whether the socket had anything.
func (s *neighborSocket) readWaiting(fd int, events []NeighborEvent) (_ []NeighborEvent, hadAny bool) {
	for count := range maxNeighborEvents {
		size, err := unix.Read(fd, s.buffer[:])
		if errors.Is(err, unix.EAGAIN) {
			return events, count > 0
		}
		if err == nil { // the socket outlives ENOBUFS; only the events are gone
			events = applyNeighborMessage(events, s.buffer[:size])
		}
	}
	return events, true
}

// applyNeighborMessage adds an event, or for a deletion takes back the failure that announced it.
func applyNeighborMessage(events []NeighborEvent, message []byte) []NeighborEvent {
	if len(message) < unix.SizeofNlMsghdr+unix.SizeofNdMsg {
		return events
	}
	body := message[unix.SizeofNlMsghdr:]
	family := Family(body[0]) // a bridge's entries come the same way
	addr, ok := netip.AddrFromSlice(attribute(body, unix.SizeofNdMsg, unix.NDA_DST))
	if !ok || family != FamilyOf(addr) {
		return events
	}
	event := NeighborEvent{
		Index: int(binary.NativeEndian.Uint32(body[neighborIndexOffset:])),
		Addr:  addr,
		State: NeighborState(neighborState(body)),
	}
	switch binary.NativeEndian.Uint16(message[messageTypeOffset:]) {
	case unix.RTM_NEWNEIGH:
		return append(events, event)
	case unix.RTM_DELNEIGH:
		event.State = NeighborFailed
		return slices.DeleteFunc(events, func(e NeighborEvent) bool { return e == event })
	}
	return events
}
