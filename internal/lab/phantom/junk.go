package phantom

import (
	"math/rand/v2"
	"net/netip"
	"slices"

	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/router"
)

// JunkSources holds the addresses from which junk claims to come.
var JunkSources = netip.MustParsePrefix("10.77.240.0/20")

// Junk is the IPv4 packets of a neighbour that tries to fill every table of a router
// and to draw replies from it, mixed with packets that are merely broken.
type Junk struct {
	cfg    router.Config
	victim netip.Addr
	random *rand.Rand
	// senders are its faces. The first is heard often enough to stay a neighbour.
	senders []*Voice
	// made counts the addresses made up, and origins are the routers among them that it links to.
	made    uint32
	origins []packet.Entry
}

// NewJunk returns junk for the router with the settings and the address.
func NewJunk(cfg router.Config, victim netip.Addr, seed uint64) *Junk {
	j := &Junk{cfg: cfg, victim: victim, random: rand.New(rand.NewPCG(seed, 0))}
	for a := JunkSources.Addr().Next(); len(j.senders) < 2000; a = a.Next() {
		j.senders = append(j.senders, NewVoice(cfg, a, len(j.senders)%2 == 0))
	}
	return j
}

// fresh returns addresses that have not been used before.
func (j *Junk) fresh(count int) (addrs []netip.Addr) {
	for range count {
		j.made++
		addrs = append(addrs, netip.AddrFrom4([4]byte{11, byte(j.made >> 16), byte(j.made >> 8), byte(j.made)}))
	}
	return addrs
}

// Next returns some packets and their source.
func (j *Junk) Next() (source netip.Addr, packets [][]byte) {
	v := j.senders[0]
	if j.random.IntN(2) == 0 {
		v = j.senders[j.random.IntN(len(j.senders))]
	}
	switch kind := j.random.IntN(16); {
	case kind < 2:
		packets = v.Packets(j.hello(v))
	case kind < 10:
		packets = v.Packets(j.adverts())
	case kind < 13:
		packets = v.Packets([][]byte{j.extension(v)})
	case kind < 14:
		packets = v.Packets(append(j.hello(v), j.extension(v)))
		for _, p := range packets {
			p[j.random.IntN(len(p))] = byte(j.random.Uint32())
		}
	default:
		packets = [][]byte{j.noise(j.random.IntN(room))}
	}
	return v.Addr, packets
}

func (j *Junk) noise(size int) []byte {
	data := make([]byte, size)
	for i := range data {
		data[i] = byte(j.random.Uint32())
	}
	return data
}

func (j *Junk) hello(v *Voice) [][]byte {
	hello := packet.Hello{ThisIf: j.fresh(j.random.IntN(200)), OtherIf: j.fresh(j.random.IntN(200))}
	clean := v.model.Incoming(1, router.DefaultInterface(0, "").Medium)
	hello.Neighbors = []packet.Listed{{Addr: j.victim, Link: packet.Symmetric, Neighbor: packet.Symmetric, FloodMPR: true, LinkIn: clean}}
	return v.Hello(hello, j.fresh(j.random.IntN(300))...)
}

// adverts makes up a router with links and networks, and makes it reachable.
func (j *Junk) adverts() [][]byte {
	hub := j.senders[0]
	v := NewVoice(j.cfg, j.fresh(1)[0], j.random.IntN(2) == 0)
	entries := []packet.Entry{v.Link(hub.Addr, 1)}
	size := 1 << j.random.IntN(7)
	for _, a := range j.fresh(j.random.IntN(size)) {
		entries = append(entries, v.Link(a, 1))
	}
	for _, a := range j.fresh(j.random.IntN(size)) {
		entries = append(entries, v.network(a))
	}
	units := v.Advert(entries, true)
	if len(j.origins) < 4000 {
		j.origins = append(j.origins, hub.Link(v.Addr, 1))
	}
	if j.made%64 == 0 {
		units = append(hub.Advert(slices.Concat([]packet.Entry{hub.Link(j.victim, 1)}, j.origins), true), units...)
	}
	return units
}

func (j *Junk) extension(v *Voice) []byte {
	ext := packet.Extension{}
	ttl := uint8(1)
	switch j.random.IntN(5) {
	case 0:
		ext.Probe = j.victim
	case 1:
		ext.HasHello = true
		ext.Hello.Flags = packet.Starting
	case 2:
		ext.Summary = packet.Summary{Target: j.victim, Newcomer: true, Buckets: j.noise(4)}
	case 3:
		ext.Solicit = true
		ttl = packet.MaxTTL
	default: // the start of a record that never ends
		for n := range 40 {
			ext.Chunks = append(ext.Chunks, packet.Chunk{Offset: 20 * n, Total: 80000, Data: j.noise(20)})
		}
	}
	return v.codec.Extension(v.header(ttl, packet.Instant), ext.Encode())
}
