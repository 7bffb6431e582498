package kernel

import (
	"context"
	"encoding/binary"
	"fmt"
	"net/netip"
	"syscall"
	"time"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// Monitor reports changes in the kernel. It only tells that something has to be
// read again, so a lost event costs no more than one more reading.
type Monitor struct {
	// OnLinks is called when interfaces or addresses may have changed.
	OnLinks func()
	// OnRoute is called for a route of another owner, and for a deleted one of ours.
	OnRoute func(RouteEvent)
	// OnOverflow is called, before OnLinks, when events have been lost.
	OnOverflow func()
}

// RouteEvent is a change to a route.
type RouteEvent struct {
	Key      Key
	Protocol int
}

// Start watches until ctx ends. protocol is that of our own routes.
func (m Monitor) Start(ctx context.Context, protocol int) error {
	socket, err := subscribe(protocol)
	if err != nil {
		return fmt.Errorf("subscribing to netlink: %w", err)
	}
	context.AfterFunc(ctx, socket.Close)
	go func() {
		for ctx.Err() == nil {
			messages, from, err := socket.Receive()
			if err != nil && ctx.Err() == nil {
				// The socket outlives ENOBUFS; only the events are gone.
				m.OnOverflow()
				m.OnLinks()
				time.Sleep(10 * time.Millisecond)
			} else if err == nil && from.Pid == nl.PidKernel {
				m.dispatch(messages)
			}
		}
	}()
	return nil
}

func subscribe(protocol int) (*nl.NetlinkSocket, error) {
	socket, err := nl.Subscribe(unix.NETLINK_ROUTE, unix.RTNLGRP_LINK,
		unix.RTNLGRP_IPV4_IFADDR, unix.RTNLGRP_IPV6_IFADDR, unix.RTNLGRP_IPV4_ROUTE, unix.RTNLGRP_IPV6_ROUTE)
	if err != nil {
		return nil, err
	}
	// The echo of each route that we write would wake the daemon for nothing.
	newRoute := binary.BigEndian.Uint16(binary.NativeEndian.AppendUint16(nil, unix.RTM_NEWROUTE))
	const typeAt, protocolAt = 4, unix.SizeofNlMsghdr + 5
	err = AttachFilter(socket.GetFd(), []bpf.Instruction{
		bpf.LoadAbsolute{Off: typeAt, Size: 2},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: uint32(newRoute), SkipFalse: 3},
		bpf.LoadAbsolute{Off: protocolAt, Size: 1},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: uint32(protocol), SkipFalse: 1},
		bpf.RetConstant{Val: 0},
		bpf.RetConstant{Val: 1 << 20},
	})
	if err != nil {
		socket.Close()
	}
	return socket, err
}

// AttachFilter makes the kernel drop what a classic BPF program rejects.
func AttachFilter(fd int, program []bpf.Instruction) error {
	raw, err := bpf.Assemble(program)
	if err != nil {
		return err
	}
	filter := make([]unix.SockFilter, len(raw))
	for i, r := range raw {
		filter[i] = unix.SockFilter{Code: r.Op, Jt: r.Jt, Jf: r.Jf, K: r.K}
	}
	return unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]})
}

func (m Monitor) dispatch(messages []syscall.NetlinkMessage) {
	for _, message := range messages {
		switch message.Header.Type {
		case unix.RTM_NEWLINK, unix.RTM_DELLINK, unix.RTM_NEWADDR, unix.RTM_DELADDR:
			m.OnLinks()
		case unix.RTM_NEWROUTE, unix.RTM_DELROUTE:
			if event, ok := parseRouteEvent(message.Data); ok {
				m.OnRoute(event)
			}
		}
	}
}

func parseRouteEvent(data []byte) (RouteEvent, bool) {
	if len(data) < unix.SizeofRtMsg {
		return RouteEvent{}, false
	}
	header := nl.DeserializeRtMsg(data)
	attributes, err := nl.ParseRouteAttr(data[unix.SizeofRtMsg:])
	event := RouteEvent{Key: Key{Table: int(header.Table)}, Protocol: int(header.Protocol)}
	dst := netip.IPv4Unspecified()
	if header.Family == unix.AF_INET6 {
		dst = netip.IPv6Unspecified()
	}
	for _, a := range attributes {
		switch {
		case a.Attr.Type == unix.RTA_DST:
			dst, _ = netip.AddrFromSlice(a.Value)
		case a.Attr.Type == unix.RTA_TABLE && len(a.Value) == 4:
			event.Key.Table = int(binary.NativeEndian.Uint32(a.Value))
		case a.Attr.Type == unix.RTA_PRIORITY && len(a.Value) == 4:
			event.Key.Priority = int(binary.NativeEndian.Uint32(a.Value))
		}
	}
	event.Key.Prefix = netip.PrefixFrom(dst, int(header.Dst_len))
	return event, err == nil
}
