package testnet

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// bulkPort is where every node takes UDP packets without an answer.
	bulkPort = 7778
	// bulkPayload leaves room for the header of a tunnel in a packet of 1,500 bytes.
	bulkPayload = 1400
	// bulkFrameBits is what a packet of a bulk flow takes of a link.
	bulkFrameBits = 8 * (ethernetHeaderLen + ipv4HeaderLen + udpHeaderLen + bulkPayload)
)

// Stall stops the node's daemon while its kernel goes on forwarding. It returns once it has let
// the daemon continue, which is after a time or when ctx ends.
func (n *Node) Stall(ctx context.Context, length time.Duration) error {
	if !n.Running() {
		return fmt.Errorf("node %d runs no daemon to stall", n.ID)
	}
	if err := n.Signal(unix.SIGSTOP); err != nil {
		return err
	}
	sleep(ctx, length)
	return n.Signal(unix.SIGCONT)
}

// Bulk sends UDP to another node over IPv4 at a rate in bit/s, headers included, however much
// of it is lost. It returns after a time, or when ctx ends.
func (n *Node) Bulk(ctx context.Context, to *Node, bitRate float64, length time.Duration) error {
	if !(bitRate > 0) {
		return fmt.Errorf("a bulk flow needs a rate above 0, not %v", bitRate)
	}
	conn, err := n.ListenUDP(0)
	if err != nil {
		return err
	}
	defer conn.Close()
	ctx, cancel := context.WithTimeout(ctx, length)
	defer cancel()
	payload := make([]byte, bulkPayload)
	meanGap := bulkFrameBits / bitRate * float64(time.Second)
	for next := time.Now(); ctx.Err() == nil; {
		_, _ = conn.WriteToUDPAddrPort(payload, netip.AddrPortFrom(to.IPv4, bulkPort)) // there may be no route
		// Even gaps could fall into step with a full queue, and take every place that it frees.
		next = next.Add(time.Duration(meanGap * (0.5 + rand.Float64())))
		sleep(ctx, time.Until(next))
	}
	return nil
}

// openBulkSink keeps the node from answering a bulk flow with ICMP errors. Nothing reads the socket.
func (n *Node) openBulkSink() error {
	conn, err := n.ListenUDP(bulkPort)
	if err == nil {
		n.mesh.closeLater(conn)
	}
	return err
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}
