package dbsync

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"strconv"
	"time"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/flood"
	"github.com/olsrd/olsrd/internal/local"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/neighbor"
	"github.com/olsrd/olsrd/internal/packet"
)

const (
	// One neighbour's summaries are answered no faster than it should send them, and at answerByteTime.
	answerPause    = minPause / 2
	answerByteTime = time.Second / 20_000
	// chunkMargin is the room in a message for its header, and for the element that ends an answer.
	chunkMargin = 2 * packet.ExtensionOverhead
	// A link is tried with large packets again once it has needed no smaller ones for so long.
	shrinkMemory = 10 * time.Minute
	// cleanDelivery is the share of packets from which loss does not explain a repeated summary.
	cleanDelivery = 0.95
)

// packetSizes are those of answers, as IP packets. A link may drop large frames without
// a word, so each time that an answer has changed nothing, the next size is tried.
var packetSizes = [...]int{flood.FloodMTU, flood.MinMTU, 320}

// answerer is the half of a session that answers the neighbour's summaries. The zero value is ready.
type answerer struct {
	// answerAt is when the next may be answered.
	answerAt mono.Time
	// exchange is the hash of the last that was, with its answer. largest is the bytes in the largest message of that.
	exchange packet.Hash
	largest  int
	// size is the index in packetSizes, which last grew at shrunkAt.
	size     int
	shrunkAt mono.Time
}

func (a *answerer) packetSize(now mono.Time) int {
	if now.Sub(a.shrunkAt) > shrinkMemory {
		a.size = 0
	}
	return packetSizes[a.size]
}

// Answer sends the LSAs in which a neighbour's summary differs, unless it asks too much.
func (s *Synchroniser) Answer(now mono.Time, l *neighbor.Link, summary packet.Summary) {
	c := s.channels[l.Iface]
	if c.lsas.spent(now) {
		s.log.Refuse(event.Synchronisation, 1)
		return
	}
	session := s.session(l)
	if reason := s.whyNotAnswer(now, l, session); reason != event.None {
		s.log.Trace(event.Event{Kind: event.SummaryIgnored, Reason: reason, Addr: l.Addr})
		return
	}
	// All neighbours take an answer. What is still on its way to one will reach this one too.
	lsas := slices.DeleteFunc(differing(now, s.Database, summary), func(lsa *packet.LSA) bool {
		return c.underWay[lsa] > now
	})
	hash := hashExchange(summary, lsas)
	if hash == session.exchange && len(lsas) > 0 {
		s.shrink(now, l, session)
	}
	to := recipients{iface: l.Iface, asker: l.Neighbor.Originator, packetSize: session.packetSize(now)}
	bytes, largest := s.sendLSAs(now, to, lsas, "its summary differs in these")
	session.exchange = hash
	session.largest = largest
	session.answerAt = now.Add(answerPause + time.Duration(bytes)*answerByteTime)
}

func hashExchange(summary packet.Summary, answer []*packet.LSA) packet.Hash {
	hash := packet.NewHash.Add(summary.Buckets)
	var buffer [4]byte
	for _, lsa := range answer {
		hash = hash.Add(binary.BigEndian.AppendUint32(buffer[:0], lsa.Header.Hash))
	}
	return hash
}

func (s *Synchroniser) whyNotAnswer(now mono.Time, l *neighbor.Link, session *session) event.Reason {
	switch {
	case now < session.answerAt:
		return "its last was answered just now"
	case s.Sender.Backlogged(l.Iface, flood.Answering):
		return "an earlier answer waits for the budget, and may serve it too"
	}
	return event.None
}

// shrink takes the next size for a neighbour to which the last answer has brought nothing.
func (s *Synchroniser) shrink(now mono.Time, l *neighbor.Link, session *session) {
	next := session.size + 1
	if next == len(packetSizes) || session.largest <= s.Sender.Room(l.Iface, packetSizes[next]) {
		return
	}
	session.size = next
	session.shrunkAt = now
	if l.Delivery() >= cleanDelivery {
		s.log.Notice(event.Event{Kind: event.AnswerShrunk, Interface: l.Iface.Name, Addr: l.Addr})
		s.Neighbors.DoubtFullSize(now, l)
	}
}

// recipients are the neighbours on an interface.
type recipients struct {
	iface *local.Interface
	// asker, if valid, is told by the last message that that is all.
	asker      netip.Addr
	packetSize int
}

// sendLSAs queues LSAs, and returns the bytes of all messages and of the largest.
func (s *Synchroniser) sendLSAs(
	now mono.Time, to recipients, lsas []*packet.LSA, reason event.Reason,
) (bytes, largest int) {
	groups := pack(lsas, s.Sender.Room(to.iface, to.packetSize)-chunkMargin)
	if len(groups) == 0 && to.asker.IsValid() {
		groups = append(groups, nil)
	}
	if len(groups) > 0 && s.log.Tracing() {
		sent := event.Event{Kind: event.LSAsSent, Reason: reason, Interface: to.iface.Name, Addr: to.asker}
		sent.Detail = "count " + strconv.Itoa(len(lsas))
		s.log.Trace(sent)
	}
	c := s.channels[to.iface]
	for i, chunks := range groups {
		ext := packet.Extension{Chunks: chunks}
		if i == len(groups)-1 {
			ext.Synced = to.asker
		}
		size := s.Sender.Send(now, to.iface, &ext, flood.Answering, to.packetSize)
		// The limit holds for packets too, however small they have become.
		c.lsas.spend(now, size*packetSizes[0]/to.packetSize)
		s.stats.Bytes += uint64(size)
		bytes += size
		largest = max(largest, size)
	}
	c.noteUnderWay(now, lsas, 2*s.Neighbors.DelayOn(now, to.iface))
	return bytes, largest
}
