package router_test

import (
	"maps"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/flood"
	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/phantom"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
	"github.com/olsrd/olsrd/internal/router"
	database "github.com/olsrd/olsrd/internal/topology"
)

// Not parallel, since it weighs the heap.
func TestJunkFillsTablesAndEstablishedRoutesStand(t *testing.T) {
	plain := router.DefaultConfig(router.OLSRv1, router.IPv4)
	plain.Metric = metric.Hop
	for _, cfg := range []router.Config{plain, router.DefaultConfig(router.OLSRv2, router.IPv4)} {
		m := phantom.NewMesh(cfg, 200, true, 1)
		junk := phantom.NewJunk(cfg, m.Addr(phantom.Real), 1)
		before := liveHeap()
		l := newLone(t, cfg)
		l.learn(m, m.Adverts(true))
		established := l.routes
		most := 0
		refused := l.refused
		l.see = func(out router.Output) {
			for _, r := range established {
				if kept, _ := out.Routes.Find(r.Prefix); out.HasRoutes && !slices.Equal(kept.NextHops, r.NextHops) {
					t.Fatalf("%s: the route to %v has become %+v", cfg.Metric, r.Prefix, kept)
				}
			}
			most = max(most, len(out.Routes))
		}
		for range 6 {
			l.greet(m)
			for range 4000 {
				source, packets := junk.Next()
				for _, data := range packets {
					l.Receive(l.now, 1, source, data, 0)
				}
			}
			l.advance()
			l.wait(second)
		}
		held := (liveHeap() - before) / (1 << 20)
		state := l.Snapshot(l.now)
		t.Logf("%s: %.1f MiB for %d links, %d originators and %d routes",
			cfg.Metric, held, len(state.Links), len(state.Origins), most)
		if held > 24 || len(state.Links) > neighbor.MaxLinks ||
			most > database.MaxRoutes+len(state.Origins)+neighbor.MaxAllAddresses ||
			most < database.MaxRoutes/2 {
			t.Errorf("%s: too much is held, or too little to tell", cfg.Metric)
		}
		tables := slices.Sorted(maps.Keys(refused))
		if !refused["neighbours"] || !refused["topology"] || state.Stats.Dropped[event.TableFull] == 0 {
			t.Errorf("%s: %v have refused %d", cfg.Metric, tables, state.Stats.Dropped[event.TableFull])
		}
	}
}

// Each request is repeated for ten minutes, at whatever pace draws the most.
func TestSmallPacketsDrawBoundedReplies(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		cfg := router.DefaultConfig(p, router.IPv4)
		self := netgraph.Addr(phantom.Real, false)
		codec := cfg.NewCodec()
		h := packet.Header{Originator: netgraph.Addr(phantom.Gate, false), TTL: 1, Validity: minute, Seq: new(uint16)}
		extension := func(e packet.Extension) func() []byte { return func() []byte { return codec.Extension(h, e.Encode()) } }
		stockRestart := func() []byte {
			*h.Seq += 20000
			far := packet.Header{Originator: netgraph.Addr(999, false), TTL: 9, Validity: minute, Seq: h.Seq}
			return codec.Advert(far, &packet.Advert{ANSN: *h.Seq}, 1000)[0]
		}
		askForHello := extension(packet.Extension{HasHello: true, Hello: packet.HelloExtension{Flags: packet.Starting}})
		summary := extension(packet.Extension{Summary: packet.Summary{Target: self, Buckets: make([]byte, 4)}})
		probe := extension(packet.Extension{Probe: self})
		for name, c := range map[string]struct {
			request func() []byte
			reply   packet.Type
			most    event.Volume // each second
		}{
			"a call for a HELLO": {askForHello, packet.TypeHello, event.Volume{Count: 3, Bytes: 200}},
			"a summary":          {summary, packet.TypeExtension, event.Volume{Count: 5, Bytes: 4600}},
			"a probe":            {probe, packet.TypeExtension, event.Volume{Count: 50, Bytes: 800}},
			"a stock restart":    {stockRestart, packet.TypeTC, event.Volume{Count: 0, Bytes: 25}},
		} {
			for _, gap := range []time.Duration{10 * time.Millisecond, 110 * time.Millisecond} {
				l := newLone(t, cfg)
				m := phantom.NewMesh(cfg, 500, true, 1)
				l.learn(m, m.Adverts(true))
				before := l.Stats().Originated[c.reply]
				for range 600 {
					l.greet(m)
					for range second / gap {
						l.hear(m.Addr(phantom.Gate), m.Relayed(c.request()))
						l.wait(gap)
					}
				}
				sent := l.Stats().Originated[c.reply]
				count := (sent.Count - before.Count) / 600
				bytes := (sent.Bytes - before.Bytes) / 600
				if count > c.most.Count || bytes > c.most.Bytes || bytes == 0 {
					t.Errorf("%s every %v draws %d messages and %d bytes a second", name, gap, count, bytes)
				}
			}
		}
	})
}

func TestFiveThousandRoutersMeetNoLimit(t *testing.T) {
	onBothProtocols(t, func(t *testing.T, p router.Protocol) {
		cfg := router.DefaultConfig(p, router.IPv4)
		l := newLone(t, cfg)
		m := phantom.NewMesh(cfg, 5000, true, 1)
		m.Furnish(4)
		l.learn(m, m.Adverts(true))
		l.change(m)
		if dropped := l.Stats().Dropped; dropped != [event.DropCount]uint64{} || len(l.routes) != 5*4999 {
			t.Errorf("%d routes; dropped %v", len(l.routes), dropped)
		}
	})
}

// unlinked returns the TCs of routers with low addresses that nobody has a link to.
func unlinked(cfg router.Config, routers, networks int) (messages [][]byte) {
	codec := cfg.NewCodec()
	for n := range routers {
		var advert packet.Advert
		for k := range networks {
			advert.Entries = append(
				advert.Entries,
				packet.Entry{
					Prefix: packet.Host(netip.AddrFrom4([4]byte{9, byte(n), byte(k >> 8), byte(k)})),
					Kind:   packet.KindNetwork,
				},
			)
		}
		h := packet.Header{
			Originator: netip.AddrFrom4([4]byte{8, 0, byte(n >> 8), byte(n)}),
			TTL:        9,
			Validity:   packet.MaxValidity,
			Seq:        new(uint16),
		}
		messages = append(messages, codec.Advert(h, &advert, 1400)...)
	}
	return messages
}

func TestUnreachableRoutersKeepNoReachableOneOut(t *testing.T) {
	t.Parallel()
	cfg := router.DefaultConfig(router.OLSRv1, router.IPv4)
	for _, junk := range [][][]byte{
		unlinked(cfg, 9, 4000), unlinked(cfg, 25, 4000), unlinked(cfg, database.MaxOrigins, 0),
	} {
		l := newLone(t, cfg)
		m := phantom.NewMesh(cfg, 20, false, 1)
		m.Furnish(100)
		l.learn(m, junk)
		for range 8 {
			l.learn(m, m.Adverts(true))
			l.wait(4 * second)
		}
		if len(l.routes) != 19*101 {
			t.Errorf("after %d messages of junk, there are %d routes", len(junk), len(l.routes))
		}
	}
}

// One router claims many addresses on each of many links, or many routers claim them on one each.
func TestNeighborsAddressesFitOurHellosAndTCs(t *testing.T) {
	t.Parallel()
	cfg := router.DefaultConfig(router.OLSRv2, router.IPv4)
	cfg.Networks = networks(500)
	for _, oneRouter := range []bool{true, false} {
		l := newLone(t, cfg)
		self := netgraph.Addr(0, false)
		for n := range byte(100) {
			v := phantom.NewVoice(cfg, netip.AddrFrom4([4]byte{11, n, 1, 1}), false)
			source := netip.AddrFrom4([4]byte{169, 254, 1, n})
			var hello packet.Hello
			for k := range byte(250) {
				hello.ThisIf = append(hello.ThisIf, netip.AddrFrom4([4]byte{11, n, 0, k}))
			}
			if oneRouter {
				v.Addr = netip.AddrFrom4([4]byte{11, 0, 1, 1})
			}
			units := v.Hello(hello, self)
			if oneRouter { // without the originator among them, which would make the links overlap
				hello.ThisIf = append(hello.ThisIf, source)
				units = cfg.NewCodec().Hello(packet.Header{Originator: v.Addr, TTL: 1, Validity: minute}, &hello, nil, 1400)
			}
			l.hear(source, v.Packets(units)[0])
		}
		l.wait(3 * second)
		before := l.Stats().Originated[packet.TypeHello].Bytes
		l.wait(2 * second)
		state := l.Snapshot(l.now)
		if size := state.Stats.Originated[packet.TypeHello].Bytes - before; size > 30_000 || len(state.Links) > 17 ||
			len(state.Origins[0].Entries) > database.MaxOriginEntries {
			t.Errorf("%d links make HELLOs of %d bytes, and %d entries", len(state.Links), size, len(state.Origins[0].Entries))
		}
	}
}

func TestOwnAdvertPassesAQueueThatIsFullOfOthers(t *testing.T) {
	t.Parallel()
	cfg := router.DefaultConfig(router.OLSRv1, router.IPv4)
	l := newLone(t, cfg)
	m := phantom.NewMesh(cfg, 20, true, 1)
	codec := cfg.NewCodec()
	l.learn(m, m.Adverts(true))
	loud := phantom.NewVoice(cfg, netgraph.Addr(99, false), false)
	selects := packet.Listed{
		Addr:     m.Addr(phantom.Real),
		Link:     packet.Symmetric,
		Neighbor: packet.Symmetric,
		FloodMPR: true,
		LinkIn:   255,
		LinkOut:  255,
	}
	hello := loud.Hello(packet.Hello{Neighbors: []packet.Listed{selects}})
	for _, data := range loud.Packets(append(hello, unlinked(cfg, 15000, 10)...)) {
		l.Receive(l.now, 1, loud.Addr, data, 0)
	}
	cfg.Networks = networks(1000)
	l.Configure(l.now, cfg)
	sent := map[netip.Prefix]bool{}
	l.see = func(out router.Output) {
		for _, d := range out.Packets {
			p, _ := codec.Decode(d.Data)
			for _, message := range p.Messages {
				for _, e := range packet.OfKind(message.Entries, packet.KindNetwork) {
					if message.Originator == l.Originator() {
						sent[e.Prefix] = true
					}
				}
			}
		}
	}
	dropped := l.Stats().Dropped[event.QueueFull]
	l.advance()
	l.wait(15 * second)
	if dropped == 0 || l.Stats().Dropped[event.QueueFull] > dropped || len(sent) != 1000 {
		t.Errorf("%d of our networks were sent, with %d and then %d messages dropped",
			len(sent), dropped, l.Stats().Dropped[event.QueueFull])
	}
}

func TestFullDuplicateSetRefusesAndRecovers(t *testing.T) {
	t.Parallel()
	cfg := router.DefaultConfig(router.OLSRv1, router.IPv4)
	l := newLone(t, cfg)
	m := phantom.NewMesh(cfg, 20, true, 1)
	codec := cfg.NewCodec()
	l.learn(m, m.Adverts(true))
	established := l.routes
	refused := l.refused
	seq := new(uint16)
	for n := range flood.MaxDuplicates + 100 {
		h := packet.Header{Originator: netgraph.Addr(900+n>>16, false), TTL: 2, Validity: second, Seq: seq}
		l.Receive(l.now, 1, m.Addr(phantom.Gate), m.Relayed(codec.Extension(h, new(packet.Extension).Encode())), 0)
	}
	l.advance()
	if dropped := l.Stats().Dropped[event.TableFull]; dropped < 100 || dropped > 200 || !refused["duplicates"] {
		t.Errorf("%v have refused %d", refused, dropped)
	}
	for range 31 {
		l.greet(m)
		l.wait(second)
		if len(l.routes) != len(established) {
			t.Fatalf("%d routes of %d are left", len(l.routes), len(established))
		}
	}
	l.change(m)
}

func TestUnfinishedRecordsAreBounded(t *testing.T) {
	t.Parallel()
	const each, most = 60_000, 8 // of them fit into 512 kB
	cfg := router.DefaultConfig(router.OLSRv1, router.IPv4)
	l := newLone(t, cfg)
	codec := cfg.NewCodec()
	refused := l.refused
	for n := 1; n <= most+1; n++ {
		v := phantom.NewVoice(cfg, netgraph.Addr(n, false), true)
		l.hear(v.Addr, v.Packets(v.Hello(packet.Hello{}, l.Originator()))[0])
		for offset := 0; offset < each; offset += 1000 {
			ext := packet.Extension{Chunks: []packet.Chunk{{Offset: offset, Total: each + 1, Data: make([]byte, 1000)}}}
			unit := codec.Extension(packet.Header{Originator: v.Addr, TTL: 1, Validity: second, Seq: new(uint16)}, ext.Encode())
			l.hear(v.Addr, v.Packets([][]byte{unit})[0])
		}
		if refused["synchronisation"] != (n > most) {
			t.Errorf("with %d unfinished records, the refusals are %v", n, refused)
		}
	}
}
