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

// overflowPause lets a storm of events pass, and keeps a lasting error from using up the processor.
const overflowPause = 10 * time.Millisecond

// Fields of a route message, from netlink(7) and rtnetlink(7).
const (
	messageTypeOffset   = 4                       // nlmsg_type
	routeProtocolOffset = unix.SizeofNlMsghdr + 5 // rtm_protocol
	uint32Size          = 4                       // of RTA_TABLE and RTA_PRIORITY
)

// Monitor reports changes in the kernel. It only tells that something has to be
// read again, so a lost event costs no more than one more reading.
type Monitor struct {
	// Protocol is that of our own routes.
	Protocol int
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

// Start watches until ctx ends.
func (m Monitor) Start(ctx context.Context) error {
	socket, err := subscribe(m.Protocol)
	if err != nil {
		return fmt.Errorf("subscribing to netlink: %w", err)
	}
	context.AfterFunc(ctx, socket.Close)
	go m.receive(ctx, socket)
	return nil
}

func (m Monitor) receive(ctx context.Context, socket *nl.NetlinkSocket) {
	for {
		messages, from, err := socket.Receive()
		switch {
		case ctx.Err() != nil:
			return
		case err != nil: // the socket outlives ENOBUFS; only the events are gone
			m.OnOverflow()
			m.OnLinks()
			time.Sleep(overflowPause)
		case from.Pid == nl.PidKernel:
			m.dispatch(messages)
		}
	}
}

func subscribe(protocol int) (*nl.NetlinkSocket, error) {
	socket, err := nl.Subscribe(unix.NETLINK_ROUTE,
		unix.RTNLGRP_LINK,
		unix.RTNLGRP_IPV4_IFADDR, unix.RTNLGRP_IPV6_IFADDR,
		unix.RTNLGRP_IPV4_ROUTE, unix.RTNLGRP_IPV6_ROUTE)
	if err != nil {
		return nil, err
	}
	if err := AttachFilter(socket.GetFd(), echoFilter(protocol)); err != nil {
		socket.Close()
		return nil, err
	}
	return socket, nil
}

// echoFilter drops the echo of each route that we write, which would wake the daemon for nothing.
func echoFilter(protocol int) []bpf.Instruction {
	// BPF loads in the network's byte order, and netlink is in the host's.
	newRoute := NetworkOrder(unix.RTM_NEWROUTE)
	return []bpf.Instruction{
		bpf.LoadAbsolute{Off: messageTypeOffset, Size: 2},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: uint32(newRoute), SkipTrue: 1},
		KeepPacket,
		bpf.LoadAbsolute{Off: routeProtocolOffset, Size: 1},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: uint32(protocol), SkipTrue: 1},
		KeepPacket,
		DropPacket,
	}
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
	if err != nil {
		return RouteEvent{}, false
	}
	// A default route has no RTA_DST, and a table above 255 is only in RTA_TABLE.
	key := Key{Table: int(header.Table)}
	destination := netip.IPv4Unspecified()
	if header.Family == unix.AF_INET6 {
		destination = netip.IPv6Unspecified()
	}
	for _, a := range attributes {
		switch {
		case a.Attr.Type == unix.RTA_DST:
			destination, _ = netip.AddrFromSlice(a.Value)
		case a.Attr.Type == unix.RTA_TABLE && len(a.Value) == uint32Size:
			key.Table = int(binary.NativeEndian.Uint32(a.Value))
		case a.Attr.Type == unix.RTA_PRIORITY && len(a.Value) == uint32Size:
			key.Priority = int(binary.NativeEndian.Uint32(a.Value))
		}
	}
	key.Prefix = netip.PrefixFrom(destination, int(header.Dst_len))
	return RouteEvent{Key: key, Protocol: int(header.Protocol)}, true
}
