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

const (
	// junkSenders is the number of neighbours that the junk pretends to be.
	junkSenders = 2000
	// maxHubLinks bounds the hub's TC, which keeps the made-up routers reachable.
	maxHubLinks = 4000
	// hubPeriod has about one TC in so many come with a new one from the hub.
	hubPeriod = 64
)

// Junk is the IPv4 packets of a neighbour that tries to fill every table of a router
// and to draw replies from it, mixed with packets that are merely broken.
type Junk struct {
	cfg    router.Config
	victim netip.Addr
	random *rand.Rand
	// senders are the made-up neighbours. The first, the hub, is heard often enough to stay one.
	senders []*Voice
	// made counts the addresses made up.
	made uint32
	// hubLinks lead to the made-up routers.
	hubLinks []packet.Entry
}

// NewJunk returns junk for the router with the settings and the address.
func NewJunk(cfg router.Config, victim netip.Addr, seed uint64) *Junk {
	j := &Junk{cfg: cfg, victim: victim, random: rand.New(rand.NewPCG(seed, 0))}
	addr := JunkSources.Addr()
	for i := range junkSenders {
		addr = addr.Next()
		ours := i%2 == 0
		j.senders = append(j.senders, NewVoice(cfg, addr, ours))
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

func (j *Junk) tossCoin() bool { return j.random.IntN(2) == 0 }

// Next returns some packets and their source.
func (j *Junk) Next() (source netip.Addr, packets [][]byte) {
	v := j.senders[0]
	fromAnyone := j.tossCoin()
	if fromAnyone {
		v = j.senders[j.random.IntN(len(j.senders))]
	}
	// The mixture, in sixteenths. TCs take the most memory, and so get the largest share.
	const (
		hellos     = 2
		adverts    = 8
		extensions = 3
		corrupted  = 1
		noise      = 2
	)
	draw := j.random.IntN(hellos + adverts + extensions + corrupted + noise)
	switch {
	case draw < hellos:
		packets = v.Packets(j.hello(v))
	case draw < hellos+adverts:
		packets = v.Packets(j.adverts())
	case draw < hellos+adverts+extensions:
		packets = v.Packets([][]byte{j.extension(v)})
	case draw < hellos+adverts+extensions+corrupted:
		packets = j.corrupted(v)
	default:
		packets = [][]byte{j.noise(j.random.IntN(room))}
	}
	return v.Addr, packets
}

// corrupted returns good packets with one byte of each overwritten.
func (j *Junk) corrupted(v *Voice) [][]byte {
	packets := v.Packets(append(j.hello(v), j.extension(v)))
	for _, p := range packets {
		at := j.random.IntN(len(p))
		p[at] = byte(j.random.Uint32())
	}
	return packets
}

func (j *Junk) noise(size int) []byte {
	data := make([]byte, size)
	for i := range data {
		data[i] = byte(j.random.Uint32())
	}
	return data
}

func (j *Junk) hello(v *Voice) [][]byte {
	// These counts let a HELLO outgrow one packet.
	const (
		mostAddresses = 200
		mostNeighbors = 300
	)
	var hello packet.Hello
	hello.ThisIf = j.fresh(j.random.IntN(mostAddresses))
	hello.OtherIf = j.fresh(j.random.IntN(mostAddresses))
	// Choosing the victim as an MPR makes it forward the junk.
	hello.Neighbors = []packet.Listed{{
		Addr:     j.victim,
		Link:     packet.Symmetric,
		Neighbor: packet.Symmetric,
		FloodMPR: true,
		LinkIn:   v.model.Incoming(fullDelivery, defaultMedium),
	}}
	return v.Hello(hello, j.fresh(j.random.IntN(mostNeighbors))...)
}

// adverts makes up a router with links and networks, and makes it reachable.
func (j *Junk) adverts() [][]byte {
	hub := j.senders[0]
	ours := j.tossCoin()
	v := NewVoice(j.cfg, j.fresh(1)[0], ours)
	entries := []packet.Entry{v.Link(hub.Addr, 1)}
	size := 1 << j.random.IntN(7) // from 1 to 64, so that most TCs are small
	for _, a := range j.fresh(j.random.IntN(size)) {
		entries = append(entries, v.Link(a, 1))
	}
	for _, a := range j.fresh(j.random.IntN(size)) {
		entries = append(entries, v.network(a))
	}
	messages := v.Advert(entries, true)
	if len(j.hubLinks) < maxHubLinks {
		j.hubLinks = append(j.hubLinks, hub.Link(v.Addr, 1))
	}
	if j.made%hubPeriod == 0 {
		links := slices.Concat([]packet.Entry{hub.Link(j.victim, 1)}, j.hubLinks)
		messages = append(hub.Advert(links, true), messages...)
	}
	return messages
}

// extension returns a message of our own kind that draws a reply or takes memory.
func (j *Junk) extension(v *Voice) []byte {
	const (
		probe = iota
		restart
		summary
		solicitation
		endlessLSA
		kinds
	)
	var ext packet.Extension
	ttl := uint8(oneHop)
	kind := j.random.IntN(kinds)
	switch kind {
	case probe:
		ext.Probe = j.victim
	case restart:
		ext.HasHello = true
		ext.Hello.Flags = packet.Starting
	case summary:
		ext.Summary = packet.Summary{Target: j.victim, Newcomer: true, Buckets: j.noise(4)}
	case solicitation:
		ext.Solicit = true
		ttl = packet.MaxTTL
	case endlessLSA:
		ext.Chunks = j.firstChunks()
	}
	return v.codec.Extension(v.header(ttl, packet.Instant), ext.Encode())
}

// firstChunks returns the start of a huge LSA, whose rest never comes.
func (j *Junk) firstChunks() (chunks []packet.Chunk) {
	const (
		count = 40
		size  = 20
		total = 80000
	)
	for n := range count {
		chunks = append(chunks, packet.Chunk{Offset: size * n, Total: total, Data: j.noise(size)})
	}
	return chunks
}
