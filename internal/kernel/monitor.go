package kernel

import (
	"context"
	"fmt"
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
)

// Monitor reports changes in the kernel. It only tells that something has to be
// read again, so a lost event costs no more than one more reading.
type Monitor struct {
	// Protocol is that of our own routes.
	Protocol int
	// OnLinks is called when interfaces or addresses may have changed.
	OnLinks func()
	// OnLinkGone is called, before OnLinks, when an interface has left. It may be back under the same index.
	OnLinkGone func(index int)
	// OnSetup is called when sysctls or rules may have changed, and with Firewall, nftables.
	OnSetup  func()
	Firewall bool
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
	if m.Firewall {
		return m.watchFirewall(ctx)
	}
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
		unix.RTNLGRP_IPV4_ROUTE, unix.RTNLGRP_IPV6_ROUTE, unix.RTNLGRP_NEXTHOP,
		unix.RTNLGRP_IPV4_NETCONF, unix.RTNLGRP_IPV6_NETCONF,
		unix.RTNLGRP_IPV4_RULE, unix.RTNLGRP_IPV6_RULE)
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
		case unix.RTM_DELLINK:
			// A port that leaves a bridge has the family AF_BRIDGE, and is not gone.
			if len(message.Data) >= unix.SizeofIfInfomsg && message.Data[0] == unix.AF_UNSPEC {
				m.OnLinkGone(int(nl.DeserializeIfInfomsg(message.Data).Index))
			}
			m.OnLinks()
		case unix.RTM_NEWLINK, unix.RTM_NEWADDR, unix.RTM_DELADDR:
			m.OnLinks()
		case unix.RTM_DELNEXTHOP: // it takes its routes along without an event, as a link does
			m.OnLinks()
		case unix.RTM_NEWNETCONF, unix.RTM_DELRULE:
			m.OnSetup()
		case unix.RTM_NEWROUTE, unix.RTM_DELROUTE:
			if e, ok := parseRoute(message.Data); ok {
				m.OnRoute(RouteEvent{Key: e.Key, Protocol: e.Protocol})
			}
		}
	}
}

// watchFirewall only tells that something has changed, so it reads no event.
func (m Monitor) watchFirewall(ctx context.Context) error {
	socket, err := nl.Subscribe(unix.NETLINK_NETFILTER, unix.NFNLGRP_NFTABLES)
	if err != nil {
		return fmt.Errorf("subscribing to nftables, which routing.waypoint_hops needs: %w", err)
	}
	context.AfterFunc(ctx, socket.Close)
	go func() {
		for {
			_, _, err := socket.Receive()
			if ctx.Err() != nil {
				return
			}
			m.OnSetup()
			if err != nil {
				time.Sleep(overflowPause)
			}
		}
	}()
	return nil
}
