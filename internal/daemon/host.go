package daemon

import (
	"context"
	"io"
	"net/netip"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/kernel/echo"
	"github.com/olsrd/olsrd/internal/kernel/loopwatch"
	"github.com/olsrd/olsrd/internal/kernel/radio"
	"github.com/olsrd/olsrd/internal/kernel/tap"
	"github.com/olsrd/olsrd/internal/kernel/udp"
)

// host is all that routing needs of the operating system. Each part of the daemon is given
// its own share of it.
type host struct {
	timer      kernel.Timer
	links      linkReader
	tunnel     tunnelDevice
	radio      radioHost
	checks     checkHost
	traffic    trafficHost
	sysctlRoot string

	holds   func(kernel.Capability) bool
	openFIB func(protocol int) (kernel.FIB, error)
	monitor func(kernel.Monitor, context.Context) error
	listen  func(udp.Binding) (udp.Conn, error)
	capture func(index int) (io.ReadCloser, error)
}

// linkReader is the part of kernel.Links that changes nothing.
type linkReader interface {
	List() ([]kernel.Link, error)
	Speed(name string) uint64
}

// tunnelDevice is the part of kernel.Links that keeps the tunnel.
type tunnelDevice interface {
	EnsureTunnel(kernel.Tunnel, kernel.Placement) (index int, err error)
	TunnelIntact(kernel.Tunnel, kernel.Placement) bool
	RemoveTunnel(kernel.Placement)
}

// radioHost is what it takes to read stations. Each goroutine opens clients of its own.
type radioHost struct {
	openClient        func() (radioClient, error)
	openNeighborCache func() (neighborCache, error)
	sendDiscard       func(index int, neighbor netip.Addr)
}

// radioClient is a radio.Client.
type radioClient interface {
	Interface(index int) (radio.Interface, bool)
	Stations(index int, last radio.Stations) (radio.Stations, error)
	Proxies(index int) map[kernel.MAC]kernel.MAC
	Watch(ctx context.Context, changed func()) error
	Close()
}

// neighborCache is the part of kernel.Links that reads what ARP and neighbour discovery know.
type neighborCache interface {
	HardwareAddrs(index int) map[netip.Addr]kernel.MAC
	Close()
}

// openHost returns the real host, and a function that releases it.
func openHost() (h host, release func(), err error) {
	timer, err := kernel.OpenTimer()
	if err != nil {
		return host{}, nil, err
	}
	links, err := kernel.OpenLinks()
	if err != nil {
		timer.Close()
		return host{}, nil, err
	}
	openNeighborCache := func() (neighborCache, error) { return kernel.OpenLinks() }
	h = host{
		timer:  timer,
		links:  links,
		tunnel: links,
		radio: radioHost{
			openClient:        func() (radioClient, error) { return radio.Open() },
			openNeighborCache: openNeighborCache,
			sendDiscard:       udp.SendDiscard,
		},
		checks: checkHost{
			openEcho:          echo.Open,
			openNeighborWatch: kernel.OpenNeighborWatch,
			openSolicitor:     echo.OpenSolicitor,
			sendDiscard:       udp.SendDiscard,
		},
		traffic:    trafficHost{openTap: tap.Open, openNeighborCache: openNeighborCache},
		sysctlRoot: kernel.SysctlRoot,
		holds:      kernel.Capability.Held,
		openFIB:    kernel.OpenFIB,
		monitor:    kernel.Monitor.Start,
		listen:     udp.Listen,
		capture:    loopwatch.Open,
	}
	release = func() {
		links.Close()
		timer.Close()
	}
	return h, release, nil
}
