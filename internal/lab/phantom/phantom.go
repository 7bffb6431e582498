// Package phantom makes the packets of routers that do not exist, so that one real
// router can be measured in a mesh of thousands, or beside a hostile neighbour.
package phantom

import (
	"net/netip"
	"time"

	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/router"
)

const (
	// room is the most message bytes in a packet. With all headers, it fits an MTU of 1500.
	room = 1400
	// helloInterval and helloValidity are stock olsrd's defaults.
	helloInterval = 2 * time.Second
	helloValidity = 20 * time.Second
	// oneHop is the TTL of a message that is not forwarded.
	oneHop = 1
)

// A clean link delivers every packet, over the default medium.
const fullDelivery = 1

var defaultMedium = router.DefaultInterface(0, "").Medium

// Voice is the sending side of one router.
type Voice struct {
	Addr netip.Addr
	// Ours makes it send HELLO extensions and LSA headers, as this daemon does.
	Ours bool

	codec          packet.Codec
	model          metric.Model
	seq, packetSeq uint16
	version        uint32
}

// NewVoice returns a router that speaks the dialect of cfg.
func NewVoice(cfg router.Config, addr netip.Addr, ours bool) *Voice {
	return &Voice{Addr: addr, Ours: ours, codec: cfg.NewCodec(), model: cfg.Model()}
}

func (v *Voice) header(ttl uint8, validity time.Duration) packet.Header {
	return packet.Header{Originator: v.Addr, TTL: ttl, Validity: validity, Seq: &v.seq}
}

// Hello returns the messages of a HELLO with clean, symmetric links.
func (v *Voice) Hello(hello packet.Hello, neighbors ...netip.Addr) [][]byte {
	clean := v.model.Incoming(fullDelivery, defaultMedium)
	hello.Interval = helloInterval
	hello.WillFlood = packet.WillDefault
	hello.WillRoute = packet.WillDefault
	hello.ThisIf = append(hello.ThisIf, v.Addr)
	for _, a := range neighbors {
		hello.Neighbors = append(hello.Neighbors, packet.Listed{
			Addr:        a,
			Link:        packet.Symmetric,
			Neighbor:    packet.Symmetric,
			LinkIn:      clean,
			LinkOut:     clean,
			NeighborIn:  clean,
			NeighborOut: clean,
		})
	}
	var ext []byte
	if v.Ours {
		ext = (&packet.Extension{HasHello: true}).Encode()
	}
	return v.codec.Hello(v.header(oneHop, helloValidity), &hello, ext, room)
}

// Link returns the entry for a link that costs so many clean hops.
func (v *Voice) Link(to netip.Addr, hops int) packet.Entry {
	return packet.Entry{Prefix: packet.Host(to), Metric: v.model.Costing(metric.Cost(hops)*metric.Unit, 0)}
}

func (v *Voice) network(a netip.Addr) packet.Entry {
	e := packet.Entry{Prefix: packet.Host(a), Kind: packet.KindNetwork}
	if v.model.V2 {
		e.Dist = 1
		e.Metric = packet.Compress(1)
	}
	return e
}

// Advert returns the messages that advertise sorted entries. Unless they are news, they
// repeat the last version.
func (v *Voice) Advert(entries []packet.Entry, news bool) [][]byte {
	if news {
		v.version++
	}
	advert := packet.Advert{ANSN: uint16(v.version), Entries: entries}
	if v.Ours {
		header := packet.LSAHeader{
			Version: v.version,
			Hash:    packet.HashEntries(entries),
			Flags:   packet.NetworkWide | packet.Predicts | packet.AllLinks,
		}
		advert.Ext = (&packet.Extension{HasLSAHeader: true, LSAHeader: header}).Encode()
	}
	return v.codec.Advert(v.header(packet.MaxTTL, packet.MaxValidity), &advert, room)
}

// batch joins messages into as few packet bodies as their order allows.
func batch(messages [][]byte) (bodies [][]byte) {
	for _, message := range messages {
		if last := len(bodies) - 1; last >= 0 && len(bodies[last])+len(message) <= room {
			bodies[last] = append(bodies[last], message...)
		} else {
			bodies = append(bodies, message)
		}
	}
	return bodies
}

func (v *Voice) frame(body []byte) []byte {
	v.packetSeq++
	return v.codec.Frame(v.header(oneHop, time.Second), v.packetSeq, body)
}

// Packets returns the next packets, with messages of its own or of others.
func (v *Voice) Packets(messages [][]byte) (packets [][]byte) {
	for _, body := range batch(messages) {
		packets = append(packets, v.frame(body))
	}
	return packets
}
