package testnet

import (
	"fmt"
	"net"
	"os"
	"slices"

	"github.com/vishvananda/netlink"

	"github.com/olsrd/olsrd/internal/lab/medium"
)

// tapPort is the relay's end of a node's radio.
type tapPort struct {
	node    int
	address net.HardwareAddr
	tap     *os.File
	inRange []*tapPort // under the relay's lock
}

func (r *Relay) attach(n *Node, radio string) (int, error) {
	tap := &netlink.Tuntap{
		LinkAttrs:  netlink.NewLinkAttrs(),
		Mode:       netlink.TUNTAP_MODE_TAP,
		Flags:      netlink.TUNTAP_NO_PI,
		Queues:     1,
		NonPersist: true,
	}
	tap.Name = radio
	if err := n.Do(func() error { return n.Netlink.LinkAdd(tap) }); err != nil {
		return 0, fmt.Errorf("making the tap device %s: %w; link conditions need the module tun, "+
			"and the right to read and write /dev/net/tun", radio, err)
	}
	port := &tapPort{node: n.ID, tap: tap.Fds[0]}
	err := n.withLink(radio, func(l netlink.Link) error {
		port.address = l.Attrs().HardwareAddr
		return n.Netlink.LinkSetUp(l)
	})
	if err != nil {
		_ = port.tap.Close()
		return 0, err
	}
	r.workers.Go(func() { r.read(port) })
	r.mu.Lock()
	defer r.mu.Unlock()
	r.ports = append(r.ports, port)
	return len(r.ports) - 1, nil
}

// read transmits what a node sends, until the port is closed or its interface is deleted.
func (r *Relay) read(port *tapPort) {
	buffer := make([]byte, ethernetHeaderLen+maxIPPacket)
	for {
		size, err := port.tap.Read(buffer)
		if err != nil {
			return
		}
		if size >= ethernetHeaderLen {
			r.transmit(port, slices.Clone(buffer[:size]))
		}
	}
}

func (r *Relay) setRange(pairs []portPair, inRange bool) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, pair := range pairs {
		a := r.ports[pair[0]]
		b := r.ports[pair[1]]
		a.setRange(b, inRange)
		b.setRange(a, inRange)
	}
	return nil
}

func (p *tapPort) setRange(other *tapPort, inRange bool) {
	p.inRange = slices.DeleteFunc(p.inRange, func(q *tapPort) bool { return q == other })
	if inRange {
		p.inRange = append(p.inRange, other)
	}
}

func (r *Relay) setLoss(percent int) error {
	r.ChangeAll(func(c *medium.Conditions) { c.Loss = float64(percent) / 100 })
	return nil
}

func (r *Relay) sent() (uint64, error) { return r.Counters().ControlBytes, nil }

func (r *Relay) close() {
	close(r.stop)
	for _, port := range r.ports {
		_ = port.tap.Close()
	}
	r.workers.Wait()
}
