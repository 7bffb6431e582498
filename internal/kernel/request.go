package kernel

import (
	"encoding/binary"
	"errors"
	"fmt"
	"syscall"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// requestSocket gets the kernel's reason for a refusal, which a netlink.Handle cannot ask for. It reads the
// answers itself, since the library panics on a reason at the end of a dump.
type requestSocket struct{ *nl.NetlinkSocket }

func openRequestSocket() (requestSocket, error) {
	socket, err := nl.Subscribe(unix.NETLINK_ROUTE)
	if err != nil {
		return requestSocket{}, err
	}
	timeout := unix.NsecToTimeval(netlinkTimeout.Nanoseconds())
	if err := errors.Join(socket.SetSendTimeout(&timeout), socket.SetReceiveTimeout(&timeout)); err != nil {
		socket.Close()
		return requestSocket{}, err
	}
	// Before Linux 4.12 there are no reasons, and before 4.20 no filters. Both can be done without.
	for _, option := range [...]int{unix.NETLINK_EXT_ACK, unix.NETLINK_CAP_ACK, unix.NETLINK_GET_STRICT_CHK} {
		_ = unix.SetsockoptInt(socket.GetFd(), unix.SOL_NETLINK, option, 1)
	}
	return requestSocket{socket}, nil
}

// execute sends a dump request or one that asks for an acknowledgement, and visits the body of each answer.
func (s requestSocket) execute(kind, flags int, parts []nl.NetlinkRequestData, visit func([]byte)) error {
	request := nl.NewNetlinkRequest(kind, flags)
	request.Data = parts
	if err := s.Send(request); err != nil {
		return err
	}
	var interruption error
	for {
		messages, from, err := s.Receive()
		if err != nil {
			return err
		}
		for _, m := range messages {
			if from.Pid != nl.PidKernel || m.Header.Seq != request.Seq { // it answers a request that has timed out
				continue
			}
			if m.Header.Flags&unix.NLM_F_DUMP_INTR != 0 {
				interruption = netlink.ErrDumpInterrupted
			}
			if m.Header.Type != unix.NLMSG_DONE && m.Header.Type != unix.NLMSG_ERROR {
				visit(m.Data)
				continue
			}
			if err := refusalIn(m); err != nil {
				return err
			}
			return interruption
		}
	}
}

// refusalIn reads the last answer: an error number, in NLMSG_ERROR the request's header, and then attributes.
func refusalIn(m syscall.NetlinkMessage) error {
	if len(m.Data) < uint32Size {
		return nil
	}
	code := int32(binary.NativeEndian.Uint32(m.Data))
	if code == 0 {
		return nil
	}
	headerSize := uint32Size
	if m.Header.Type == unix.NLMSG_ERROR {
		headerSize += unix.SizeofNlMsghdr
	}
	reason := attribute(m.Data, headerSize, unix.NLMSGERR_ATTR_MSG)
	if m.Header.Flags&unix.NLM_F_ACK_TLVS == 0 || reason == nil {
		return unix.Errno(-code)
	}
	return fmt.Errorf("%w: %s", unix.Errno(-code), unix.ByteSliceToString(reason))
}
