package kernel

import (
	"encoding/binary"
	"syscall"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// maxAnswer holds one neighbour entry, or one route with some thirty next hops.
const maxAnswer = 1024

// querySocket asks the kernel about one route or one neighbour at a time. It is cheap enough for
// each packet, unlike a netlink.Handle, which takes 64 kB for an answer.
type querySocket struct {
	fd     int
	buffer [maxAnswer]byte
}

func openRouteSocket() (int, error) {
	return unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
}

func openQuerySocket() (*querySocket, error) {
	fd, err := openRouteSocket()
	if err != nil {
		return nil, err
	}
	return &querySocket{fd: fd}, nil
}

func (s *querySocket) close() { _ = unix.Close(s.fd) }

// ask returns the body of the one answer to a request, valid until the next call. The kernel
// answers before the write returns.
func (s *querySocket) ask(kind, flags int, parts ...nl.NetlinkRequestData) ([]byte, error) {
	request := nl.NewNetlinkRequest(kind, flags)
	request.Data = parts
	if _, err := unix.Write(s.fd, request.Serialize()); err != nil {
		return nil, err
	}
	size, err := unix.Read(s.fd, s.buffer[:])
	if err != nil {
		return nil, err
	}
	messages, err := syscall.ParseNetlinkMessage(s.buffer[:size])
	if err != nil || len(messages) != 1 || len(messages[0].Data) < uint32Size {
		return nil, unix.EMSGSIZE
	}
	answer := messages[0]
	if answer.Header.Type != unix.NLMSG_ERROR {
		return answer.Data, nil
	}
	if code := int32(binary.NativeEndian.Uint32(answer.Data)); code != 0 {
		return nil, unix.Errno(-code)
	}
	return nil, nil
}

// attribute returns the value of an attribute that follows a header of that size, or nil.
func attribute(body []byte, headerSize int, kind uint16) []byte {
	if len(body) < headerSize {
		return nil
	}
	for found, value := range attributes(body[headerSize:]) {
		if found == kind {
			return value
		}
	}
	return nil
}
