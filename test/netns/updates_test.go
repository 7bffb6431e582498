package netns

import (
	"encoding/binary"
	"fmt"
	"strings"
	"testing"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/testnet"
)

// In a ring of seven, the link from 0 to 1 breaks. Node 6 then reaches 1 through 5, which would
// send the packets back for as long as it has not heard of the break.
func TestLostFloodIsRepairedByAnUpdate(t *testing.T) {
	t.Parallel()
	const informed, deaf = 6, 5
	// Rare HELLOs keep the deaf node from missing them within the test.
	m := newMesh(t, netgraph.Ring(7), "timers.hello_interval=30s", "timers.hello_validity=3m")
	m.run(deaf, withDebugLog())
	m.startAll()
	m.connected()
	// A router sends no updates in its first ten seconds.
	m.eventually("the start to be over", func() bool { return m.status(informed).UptimeSeconds > 11 })
	m.awaitGateway(informed, 1, 0)
	m.awaitGateway(deaf, 1, informed)
	// The flow has the link polled, so that its break does not wait for a HELLO.
	flow, err := m.Nodes[0].Pings(m.Nodes[1].IPv4, flowInterval, testnet.MinPingSize)
	m.must(err)
	defer flow.Stop(t.Context(), 0)

	m.admitOnlyUpdates(deaf)
	// No update is sent on a congested channel, and a start on a busy machine can look like one.
	m.eventually("a calm channel", func() bool { return m.metric(informed, "olsrd_interface_delay_seconds") == 0 })
	learnedBefore := m.metric(deaf, "olsrd_updates_learned_total")
	log := m.logFromNow(deaf)
	m.must(m.SetLink(0, 1, false))
	m.eventuallyNil(func() error {
		sent := m.metric(informed, "olsrd_updates_sent_total")
		learned := m.metric(deaf, "olsrd_updates_learned_total") - learnedBefore
		if sent == 0 || learned == 0 {
			return fmt.Errorf("%v updates were sent, and %v were news to the deaf node", sent, learned)
		}
		return nil
	})
	m.awaitGateway(deaf, 1, deaf-1)
	m.delivers(informed, m.Nodes[1].IPv4)
	if !strings.Contains(log(), `reason="its flood has passed us by"`) {
		t.Error("the log does not tell of the update")
	}
}

// admitOnlyUpdates gives a node a firewall that drops each OLSRv1 packet over IPv4, unless it starts
// with an update. Neither a flood nor a database exchange can then tell the node anything.
func (m *mesh) admitOnlyUpdates(node int) {
	const (
		udpDestinationPort = 2
		// The first element follows the headers of UDP, the packet and the message, and the extension's version.
		firstElement  = 8 + 4 + 12 + 1
		elementUpdate = 15
	)
	m.drop(node, "updates", nftables.ChainHookInput, []expr.Any{
		&expr.Meta{Key: expr.MetaKeyL4PROTO, Register: 1},
		&expr.Cmp{Register: 1, Data: []byte{unix.IPPROTO_UDP}},
		&expr.Payload{Base: expr.PayloadBaseTransportHeader, Offset: udpDestinationPort, Len: 2, DestRegister: 1},
		&expr.Cmp{Register: 1, Data: binary.BigEndian.AppendUint16(nil, testnet.OLSRv1Port)},
		&expr.Payload{Base: expr.PayloadBaseTransportHeader, Offset: firstElement, Len: 1, DestRegister: 1},
		&expr.Cmp{Op: expr.CmpOpNeq, Register: 1, Data: []byte{elementUpdate}},
	})
}
