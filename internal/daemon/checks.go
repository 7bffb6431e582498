package daemon

import (
	"context"
	"errors"
	"net/netip"
	"runtime"
	"slices"
	"time"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/kernel/echo"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
)

const (
	// maxFindings is how many can wait for the event loop. Further ones wait in their sockets.
	maxFindings = 32
	// Anyone in range can send echo requests, so at most requestBurst are taken in a requestWindow.
	// The kernel answers the rest too, and to miss one only costs an echo of our own.
	requestBurst  = 50
	requestWindow = 50 * time.Millisecond
)

// checkHost is what it takes to find out whether a link carries unicast.
type checkHost struct {
	openEcho          func(kernel.Family) (echo.Conn, error)
	openNeighborWatch func() (kernel.NeighborWatch, error)
	openSolicitor     func(kernel.Family) (echo.Solicitor, error)
	sendDiscard       func(index int, neighbor netip.Addr)
}

// finding is something that a reader has learnt, for the event loop to call.
type finding func(now mono.Time)

// linkChecks sends the routers' echo requests. It tells them of the replies, of the neighbours'
// requests, and of what ARP and neighbour discovery find. It belongs to the event loop.
type linkChecks struct {
	host     checkHost
	notices  *operatorLog
	findings chan finding

	// routers are in the order of the instances. An echo.ID's Owner is a position here.
	routers []neighbor.Reports
	// conns and solicitors lack the families without a raw socket.
	solicitors map[kernel.Family]echo.Solicitor
	conns      map[kernel.Family]echo.Conn
	// watch is nil if it could not be opened. It reports on the interfaces in watched.
	watch   kernel.NeighborWatch
	watched []int
}

func newLinkChecks(h checkHost, notices *operatorLog) *linkChecks {
	return &linkChecks{
		host:       h,
		notices:    notices,
		findings:   make(chan finding, maxFindings),
		conns:      map[kernel.Family]echo.Conn{},
		solicitors: map[kernel.Family]echo.Solicitor{},
	}
}

// start opens what the host allows. Routing works without any of it.
func (c *linkChecks) start(ctx context.Context, families []kernel.Family, routers []neighbor.Reports) {
	c.routers = routers
	var refusal error
	for _, family := range families {
		if err := c.openFamily(ctx, family); err != nil {
			refusal = err
		}
	}
	c.notices.condition("checks/echo", refusal != nil,
		"cannot send echo requests or see users' traffic, so only ARP checks the links; grant the capability CAP_NET_RAW",
		"error", refusal)

	var err error
	c.watch, err = c.host.openNeighborWatch()
	c.notices.condition("checks/neighbors", err != nil, "cannot follow the kernel's neighbours", "error", err)
	if err == nil {
		go c.readNeighbors(ctx, c.watch)
	}
}

func (c *linkChecks) openFamily(ctx context.Context, family kernel.Family) error {
	conn, err := c.host.openEcho(family)
	if err != nil {
		return err
	}
	c.conns[family] = conn
	go c.readReplies(ctx, conn)
	go c.readRequests(ctx, conn)

	solicitor, err := c.host.openSolicitor(family)
	c.notices.condition("checks/solicit", err != nil,
		"cannot send ARP requests, so a neighbour that drops echoes is not polled", "error", err)
	if err == nil {
		c.solicitors[family] = solicitor
		go c.readAnswers(ctx, solicitor)
	}
	return nil
}

func (c *linkChecks) close() {
	for _, conn := range c.conns {
		conn.Close()
	}
	if c.watch != nil {
		c.watch.Close()
	}
	for _, solicitor := range c.solicitors {
		solicitor.Close()
	}
}

// sendEcho sends a request for the router at that position, over a link of that interface.
func (c *linkChecks) sendEcho(owner int, over kernel.Link, source netip.Addr, e neighbor.Echo) error {
	family := kernel.FamilyOf(e.To)
	id := echo.ID{Owner: uint8(owner), Index: e.Iface, To: e.To, Seq: e.Seq}
	if e.ByResolution {
		if c.solicitors[family] == nil || !over.HasARP() {
			return nil
		}
		return c.solicitors[family].Send(id, source, over.MAC)
	}
	if c.conns[family] == nil {
		c.host.sendDiscard(e.Iface, e.To) // which at least makes ARP run
		return nil
	}
	return c.conns[family].Send(echo.Request{ID: id, Source: source, Size: e.Size})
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
		c.report(ctx, func(now mono.Time) { c.takeReply(now, reply.ID, reply.Direct()) })
	}
}

// readAnswers runs away from the event loop.
func (c *linkChecks) readAnswers(ctx context.Context, solicitor echo.Solicitor) {
	for ctx.Err() == nil {
		answered, err := solicitor.Receive()
		if err != nil {
			return
		}
		for _, id := range answered {
			c.report(ctx, func(now mono.Time) { c.takeReply(now, id, true) })
		}
	}
}

// readRequests runs away from the event loop.
func (c *linkChecks) readRequests(ctx context.Context, conn echo.Conn) {
	for ctx.Err() == nil {
		windowEnd := time.Now().Add(requestWindow)
		for range requestBurst {
			asker, err := conn.ReceiveRequest()
			if err != nil {
				return
			}
			c.report(ctx, func(now mono.Time) { c.takeRequest(now, asker) })
		}
		select {
		case <-time.After(time.Until(windowEnd)):
		case <-ctx.Done():
		}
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

func (c *linkChecks) takeReply(now mono.Time, id echo.ID, direct bool) {
	if int(id.Owner) < len(c.routers) { // the neighbour could have altered it
		c.routers[id.Owner].EchoAnswered(now, neighbor.EchoReply{Iface: id.Index, From: id.To, Seq: id.Seq, Direct: direct})
	}
}

// takeRequest tells all routers, since the link is alive for each protocol that uses it.
func (c *linkChecks) takeRequest(now mono.Time, asker echo.Asker) {
	for _, r := range c.routers {
		r.EchoRequested(now, asker.Index, asker.From)
	}
}

func (c *linkChecks) takeNeighborEvent(now mono.Time, e kernel.NeighborEvent) {
	var state neighbor.Resolution
	switch e.State {
	case kernel.NeighborProbing:
		state = neighbor.Probing
	case kernel.NeighborReachable:
		state = neighbor.Resolved
	case kernel.NeighborFailed:
		state = neighbor.Unresolved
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
		err := d.checks.sendEcho(slices.Index(d.instances, i), d.mesh.find(e.Iface).Link, on.source, e)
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
