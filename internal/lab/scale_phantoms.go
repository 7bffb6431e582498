package lab

import (
	"context"
	"net/netip"
	"sync"
	"time"

	"github.com/olsrd/olsrd/internal/lab/phantom"
	"github.com/olsrd/olsrd/internal/lab/testnet"
)

// helloGap is a little under the 2 s that the phantoms' HELLOs announce, so that none is late.
const helloGap = 1800 * time.Millisecond

// phantoms plays the two neighbours of the real router.
type phantoms struct {
	// mu also keeps the packets in the order of their sequence numbers.
	mu           sync.Mutex
	mesh         *phantom.Mesh
	gate, bypass *testnet.Sender
}

func newPhantoms(mesh *phantom.Mesh, network *testnet.Mesh, port int) (*phantoms, error) {
	gate, err := network.Nodes[phantom.Gate].Sender(port)
	if err != nil {
		return nil, err
	}
	bypass, err := network.Nodes[phantom.Bypass].Sender(port)
	return &phantoms{mesh: mesh, gate: gate, bypass: bypass}, err
}

// sendHellos runs until ctx ends. A HELLO that cannot be sent will show as a missing route.
func (p *phantoms) sendHellos(ctx context.Context) {
	for ctx.Err() == nil {
		p.mu.Lock()
		_ = p.gate.Send(p.mesh.Addr(phantom.Gate), p.mesh.Hello(phantom.Gate))
		_ = p.bypass.Send(p.mesh.Addr(phantom.Bypass), p.mesh.Hello(phantom.Bypass))
		p.mu.Unlock()
		_ = pause(ctx, helloGap)
	}
}

func (p *phantoms) adverts(news bool) [][]byte {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.mesh.Adverts(news)
}

// change returns a TC, and the route that it should bring about.
func (p *phantoms) change() (message []byte, destination, gateway netip.Addr) {
	p.mu.Lock()
	defer p.mu.Unlock()
	message, via := p.mesh.Change()
	return message, p.mesh.Addr(phantom.Leaf), p.mesh.Addr(via)
}

// relay has Gate pass on messages, and returns when it did.
func (p *phantoms) relay(messages []byte) (time.Time, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	data := p.mesh.Relayed(messages)
	sent := time.Now()
	return sent, p.gate.Send(p.mesh.Addr(phantom.Gate), data)
}
