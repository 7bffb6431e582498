package daemon

import (
	"bytes"
	"context"
	"io"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/kernel/udp"
	"github.com/olsrd/olsrd/internal/route"
)

const (
	meshIndex   = 2
	uplinkIndex = 3
	tunnelIndex = 9
)

// world holds fake hosts in a line, each hearing the one before and the one after it. Its lock
// covers all their state.
type world struct {
	sync.Mutex
	hosts []*fakeHost
}

// fakeHost is an operating system in memory. It outlives the daemons that run on it.
type fakeHost struct {
	world    *world
	position int

	links    []kernel.Link
	routes   map[kernel.Key][]route.NextHop
	conns    []*fakeConn
	captures []*fakeCapture
	monitor  kernel.Monitor
	checks   fakeChecks
	// uplinkRoutes are another owner's.
	uplinkRoutes []netip.Prefix
	removals     int
	fakeRadios

	// The faults.
	timerDelay                                   time.Duration
	lacks                                        kernel.Capability
	listError, listenError, sendError, noTunnels error
}

func addrOf(position int) netip.Addr { return netip.AddrFrom4([4]byte{10, 0, 0, byte(position + 1)}) }

func macOf(a netip.Addr) kernel.MAC { return kernel.MAC{2, 0, 0, 0, 0, a.As4()[3]} }

func (w *world) addHost() *fakeHost {
	h := &fakeHost{
		world:    w,
		position: len(w.hosts),
		routes:   map[kernel.Key][]route.NextHop{},
	}
	ipv6 := netip.AddrFrom16([16]byte{0: 0xfd, 15: byte(h.position + 1)})
	linkLocal := netip.AddrFrom16([16]byte{0: 0xfe, 1: 0x80, 15: byte(h.position + 1)})
	addrs := []netip.Addr{addrOf(h.position), ipv6, linkLocal}
	h.links = []kernel.Link{
		{Index: meshIndex, Name: "mesh0", MTU: 1500, Up: true, Ethernet: true, Driver: "veth", Addrs: addrs},
		{Index: uplinkIndex, Name: "wan0", MTU: 1500, Up: true, Ethernet: true, Driver: "device"},
	}
	w.hosts = append(w.hosts, h)
	return h
}

// lock is for `defer h.lock()()`.
func (h *fakeHost) lock() (unlock func()) {
	h.world.Lock()
	return h.world.Unlock
}

func (h *fakeHost) edit(change func()) {
	defer h.lock()()
	change()
}

func (h *fakeHost) host(sysctlRoot string) host {
	return host{
		timer:      &fakeTimer{host: h, expired: make(chan struct{}, 1)},
		links:      h,
		tunnel:     h,
		radio:      h.radioHost(),
		sysctlRoot: sysctlRoot,
		holds:      func(c kernel.Capability) bool { return c != h.lacks },
		openFIB:    func(int) (kernel.FIB, error) { return h, nil },
		monitor: func(m kernel.Monitor, _ context.Context) error {
			h.edit(func() { h.monitor = m })
			return nil
		},
		listen:  h.listen,
		capture: h.capture,
		checks:  h.checkHost(),
		traffic: h.trafficHost(),
	}
}

func (*fakeHost) Close() {}

// The links and the tunnel.

func (h *fakeHost) List() ([]kernel.Link, error) {
	defer h.lock()()
	return slices.Clone(h.links), h.listError
}

func (*fakeHost) Speed(string) uint64 { return 1e9 }

func (*fakeHost) TunnelIntact(kernel.Tunnel, kernel.Placement) bool { return true }

func isTunnel(l kernel.Link) bool { return l.Name == kernel.TunnelName }

func (h *fakeHost) EnsureTunnel(t kernel.Tunnel, _ kernel.Placement) (int, error) {
	defer h.lock()()
	if h.noTunnels != nil {
		return 0, h.noTunnels
	}
	device := kernel.Link{Index: tunnelIndex, Name: kernel.TunnelName, MTU: t.MTU(), Up: true}
	h.links = append(slices.DeleteFunc(h.links, isTunnel), device)
	return tunnelIndex, nil
}

func (h *fakeHost) RemoveTunnel(kernel.Placement) {
	h.edit(func() { h.links = slices.DeleteFunc(h.links, isTunnel) })
}

// The FIB.

func (h *fakeHost) Add(key kernel.Key, to kernel.Target) error { return h.Replace(key, to) }

func (h *fakeHost) Replace(key kernel.Key, to kernel.Target) error {
	h.edit(func() { h.routes[key] = to.NextHops })
	return nil
}

func (h *fakeHost) Remove(key kernel.Key) error {
	defer h.lock()()
	delete(h.routes, key)
	h.removals++
	return nil
}

func (h *fakeHost) Dump(filter kernel.Filter, visit func(kernel.Entry)) error {
	defer h.lock()()
	show := func(key kernel.Key, protocol int, to kernel.Target) {
		ofProtocol := filter.Protocol == 0 || filter.Protocol == protocol
		if kernel.FamilyOf(key.Prefix.Addr()) == filter.Family && ofProtocol {
			visit(kernel.Entry{Key: key, Protocol: protocol, Target: to})
		}
	}
	for key, hops := range h.routes {
		show(key, 98, kernel.Target{NextHops: hops})
	}
	for _, p := range h.uplinkRoutes {
		show(kernel.Key{Prefix: p, Table: 254}, 16, kernel.Target{NextHops: []route.NextHop{{Iface: uplinkIndex}}})
	}
	return nil
}

// fakeTimer runs on the fake clock of synctest, and is late by its host's timerDelay.
type fakeTimer struct {
	host    *fakeHost
	running *time.Timer
	expired chan struct{}
}

func (t *fakeTimer) Set(after time.Duration) {
	defer t.host.lock()()
	t.Close()
	t.running = time.AfterFunc(max(after, 1)+t.host.timerDelay, func() { wake(t.expired) })
}

func (t *fakeTimer) Expired() <-chan struct{} { return t.expired }

func (t *fakeTimer) Close() {
	if t.running != nil {
		t.running.Stop()
	}
}

type datagram struct {
	source netip.Addr
	data   []byte
}

// fakeConn sends to the sockets with its family and port on the neighbouring hosts.
type fakeConn struct {
	host    *fakeHost
	binding udp.Binding
	queue   chan datagram
}

func (h *fakeHost) listen(b udp.Binding) (udp.Conn, error) {
	defer h.lock()()
	if h.listenError != nil {
		return nil, h.listenError
	}
	if slices.ContainsFunc(h.conns, func(c *fakeConn) bool { return c.binding == b }) {
		return nil, syscall.EADDRINUSE
	}
	c := &fakeConn{host: h, binding: b, queue: make(chan datagram, 1000)}
	h.conns = append(h.conns, c)
	return c, nil
}

func (c *fakeConn) Receive(deliver func(udp.Packet)) error {
	d, open := <-c.queue
	if !open {
		return net.ErrClosed
	}
	deliver(udp.Packet{Source: d.source, Data: d.data})
	return nil
}

func (c *fakeConn) Send(data []byte, source netip.Addr, to netip.AddrPort) error {
	defer c.host.lock()()
	if c.host.sendError != nil {
		return c.host.sendError
	}
	for _, h := range c.host.world.hosts {
		if distance := h.position - c.host.position; distance != 1 && distance != -1 {
			continue
		}
		for _, other := range h.conns {
			if to == netip.AddrPortFrom(other.binding.Group, uint16(other.binding.Port)) {
				other.queue <- datagram{source: source, data: bytes.Clone(data)}
			}
		}
	}
	return nil
}

func (*fakeConn) Rejoin() error { return nil }

func (c *fakeConn) Close() {
	defer c.host.lock()()
	c.host.conns = slices.DeleteFunc(c.host.conns, func(other *fakeConn) bool { return other == c })
	close(c.queue)
}

type fakeCapture struct {
	host    *fakeHost
	packets chan []byte
}

func (h *fakeHost) capture(int) (io.ReadCloser, error) {
	defer h.lock()()
	c := &fakeCapture{host: h, packets: make(chan []byte)}
	h.captures = append(h.captures, c)
	return c, nil
}

func (c *fakeCapture) Read(buffer []byte) (int, error) {
	data, open := <-c.packets
	if !open {
		return 0, os.ErrClosed
	}
	return copy(buffer, data), nil
}

func (c *fakeCapture) Close() error {
	defer c.host.lock()()
	c.host.captures = slices.DeleteFunc(c.host.captures, func(other *fakeCapture) bool { return other == c })
	close(c.packets)
	return nil
}
