package daemon

import (
	"context"
	"errors"
	"net/netip"
	"runtime"
	"slices"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/kernel/echo"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
)

// maxFindings is how many can wait for the event loop. Further ones wait in their sockets.
const maxFindings = 32

// checkHost is what it takes to find out whether a link carries unicast.
type checkHost struct {
	openEcho          func(kernel.Family) (echo.Conn, error)
	openNeighborWatch func() (kernel.NeighborWatch, error)
	openCounters      func() (kernel.FrameCounters, error)
	sendDiscard       func(index int, neighbor netip.Addr)
}

// finding is something that a reader has learnt, for the event loop to call.
type finding func(now mono.Time)

// linkChecks sends the routers' echo requests. It tells them of the replies, of what ARP and
// neighbour discovery find, and of where users' traffic flows. It belongs to the event loop.
type linkChecks struct {
	host     checkHost
	notices  *operatorLog
	findings chan finding
	traffic  trafficMeter

	// routers are in the order of the instances. An echo.ID's Owner is a position here.
	routers []neighbor.Reports
	// conns lacks the families without a raw socket.
	conns map[kernel.Family]echo.Conn
	// watch is nil if it could not be opened. It reports on the interfaces in watched.
	watch   kernel.NeighborWatch
	watched []int
}

func newLinkChecks(h checkHost, notices *operatorLog) *linkChecks {
	return &linkChecks{
		host:     h,
		notices:  notices,
		findings: make(chan finding, maxFindings),
		conns:    map[kernel.Family]echo.Conn{},
	}
}

// start opens what the host allows. Routing works without any of it.
func (c *linkChecks) start(ctx context.Context, families []kernel.Family, routers []neighbor.Reports) {
	c.routers = routers
	var refusal error
	for _, family := range families {
		conn, err := c.host.openEcho(family)
		if err != nil {
			refusal = err
			continue
		}
		c.conns[family] = conn
		go c.readReplies(ctx, conn)
	}
	c.notices.condition("checks/echo", refusal != nil,
		"cannot send echo requests, so only ARP checks the links; grant the capability CAP_NET_RAW", "error", refusal)

	var err error
	c.watch, err = c.host.openNeighborWatch()
	c.notices.condition("checks/neighbors", err != nil, "cannot follow the kernel's neighbours", "error", err)
	if err == nil {
		go c.readNeighbors(ctx, c.watch)
	}

	c.traffic.counters, err = c.host.openCounters()
	c.notices.condition("checks/traffic", err != nil, "cannot tell which interfaces carry traffic", "error", err)
}

func (c *linkChecks) close() {
	for _, conn := range c.conns {
		conn.Close()
	}
	if c.watch != nil {
		c.watch.Close()
	}
	if c.traffic.counters != nil {
		c.traffic.counters.Close()
	}
}

// sendEcho sends a request for the router at that position.
func (c *linkChecks) sendEcho(owner int, source netip.Addr, e neighbor.Echo) error {
	c.traffic.addOwn(e.Iface, framesPerEcho)
	conn := c.conns[kernel.FamilyOf(e.To)]
	if conn == nil {
		c.host.sendDiscard(e.Iface, e.To) // which at least makes ARP run
		return nil
	}
	id := echo.ID{Owner: uint8(owner), Index: e.Iface, To: e.To, Seq: e.Seq}
	return conn.Send(echo.Request{ID: id, Source: source, Size: e.Size})
}

// countingDiscards wraps a sender of discard packets, so that they do not pass for users' traffic.
func (c *linkChecks) countingDiscards(send func(int, netip.Addr)) func(int, netip.Addr) {
	return func(index int, to netip.Addr) {
		c.traffic.addOwn(index, framesPerDiscard)
		send(index, to)
	}
}

// poll does the periodic work, if it is due. It has no deadline, and so never wakes the daemon.
func (c *linkChecks) poll(now mono.Time, mesh meshInterfaces) {
	c.watchOnly(mesh)
	if !c.traffic.due(now) {
		return
	}
	for _, conn := range c.conns {
		conn.TakeRequests(func(index int) { c.traffic.addOwn(index, framesPerEcho) })
	}
	for _, index := range c.traffic.sample(now, mesh) {
		for _, r := range c.routers {
			r.DataSent(now, neighbor.Traffic{Iface: index})
		}
	}
}

func (c *linkChecks) watchOnly(mesh meshInterfaces) {
	unchanged := slices.EqualFunc(mesh, c.watched, func(m meshInterface, index int) bool { return m.Index == index })
	if unchanged || c.watch == nil {
		return
	}
	c.watched = nil
	for _, m := range mesh {
		c.watched = append(c.watched, m.Index)
	}
	err := c.watch.Select(c.watched)
	c.notices.condition("checks/neighbors", err != nil, "cannot follow the kernel's neighbours", "error", err)
}

// readReplies runs away from the event loop.
func (c *linkChecks) readReplies(ctx context.Context, conn echo.Conn) {
	for ctx.Err() == nil {
		reply, err := conn.Receive()
		if err != nil {
			return
		}
		c.report(ctx, func(now mono.Time) { c.takeReply(now, reply) })
	}
}

// readNeighbors runs away from the event loop.
func (c *linkChecks) readNeighbors(ctx context.Context, watch kernel.NeighborWatch) {
	for ctx.Err() == nil {
		events, err := watch.Receive()
		if err != nil {
			return
		}
		for _, e := range events {
			c.report(ctx, func(now mono.Time) { c.takeNeighborEvent(now, e) })
		}
	}
}

func (c *linkChecks) report(ctx context.Context, f finding) {
	select {
	case c.findings <- f:
	case <-ctx.Done():
	}
	runtime.Gosched() // with one processor, a flood would keep the sockets' readers from running
}

func (c *linkChecks) takeReply(now mono.Time, r echo.Reply) {
	if int(r.Owner) < len(c.routers) { // the neighbour could have altered it
		c.routers[r.Owner].EchoAnswered(now, neighbor.EchoReply{Iface: r.Index, From: r.To, Seq: r.Seq, Direct: r.Direct()})
	}
}

func (c *linkChecks) takeNeighborEvent(now mono.Time, e kernel.NeighborEvent) {
	var state neighbor.Resolution
	switch e.State {
	case kernel.NeighborProbing:
		state = neighbor.Probing
	case kernel.NeighborReachable:
		state = neighbor.Resolved
		c.traffic.addOwn(e.Index, framesPerResolution)
	case kernel.NeighborFailed:
		state = neighbor.Unresolved
		c.traffic.addOwn(e.Index, framesPerFailedResolution)
	default:
		return
	}
	for _, r := range c.routers {
		r.SetResolution(now, e.Index, e.Addr, state)
	}
}

// sendEchoes drops a request for an interface that has just gone.
func (d *daemon) sendEchoes(i *instance, echoes []neighbor.Echo) {
	for _, e := range echoes {
		on := i.sockets.byIndex[e.Iface]
		if on == nil {
			continue
		}
		err := d.checks.sendEcho(slices.Index(d.instances, i), on.source, e)
		if err == nil {
			continue
		}
		d.counts.SendErrors++
		remedy := "if this lasts, check that the firewall lets ICMP out"
		if errors.Is(err, echo.ErrNeighborTableFull) {
			remedy = "raise the sysctl net." + string(i.family) + ".neigh.default.gc_thresh3"
		}
		name := d.mesh.nameOf(e.Iface)
		d.notices.warn(d.now(), "echo "+i.name()+name, lastingFault, "cannot send an echo request; "+remedy,
			"instance", i.name(), "interface", name, "error", err)
	}
}
