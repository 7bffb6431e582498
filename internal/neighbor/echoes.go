package neighbor

import (
	"net/netip"
	"time"

	"github.com/olsrd/olsrd/internal/mono"
)

const (
	// maxEchoes bounds those that wait for the host.
	maxEchoes = 2 * MaxLinks
	// echoMemory is how many of a link's echoes can still be answered.
	echoMemory = 16
	// maxFullSize is Ethernet's MTU. Few paths through a mesh carry more, whatever one link does.
	maxFullSize = 1500
)

// echoKind is an echo of either size, or the ARP request or neighbour solicitation that stands in for one.
type echoKind uint8

const (
	small echoKind = iota
	fullSize
	resolution
)

// echoes are a link's latest. The zero value has sent none.
type echoes struct {
	seq  uint16 // of the last
	sent [echoMemory]sentEcho
	// answered is set once the far end has shown that it answers. A firewall may keep it from doing so.
	answered bool
	// resolves is the same for those by resolution.
	resolves bool
}

type sentEcho struct {
	at   mono.Time
	seq  uint16
	kind echoKind
	// poll is set for one to a busy link. Any other may have to wait for ARP.
	poll, open bool
}

func (t *Table) sendEcho(now mono.Time, l *Link, kind echoKind) {
	if !t.settings.Echoes || len(t.echoes) == maxEchoes || kind == resolution && l.Iface.NoARP {
		return
	}
	e := &l.echoes
	e.seq++
	poll := l.liveness.probing() && l.Busy(now)
	e.sent[e.seq%echoMemory] = sentEcho{at: now, seq: e.seq, kind: kind, poll: poll, open: true}
	echo := Echo{Iface: l.Iface.Index, To: l.Addr, Seq: e.seq, ByResolution: kind == resolution}
	if kind == fullSize {
		echo.Size = min(l.Iface.MTU, maxFullSize)
	}
	t.echoes = append(t.echoes, echo)
}

// TakeEchoes returns those that the host is to send. The slice is valid until the table is next used.
func (t *Table) TakeEchoes() []Echo {
	echoes := t.echoes
	t.echoes = echoes[:0]
	return echoes
}

// EchoAnswered takes a reply. It shows that the far end forwards, even if its daemon stands still.
func (t *Table) EchoAnswered(now mono.Time, reply EchoReply) {
	l := t.Link(reply.Iface, reply.From)
	if l == nil {
		return
	}
	sent := &l.echoes.sent[reply.Seq%echoMemory]
	if !sent.open || sent.seq != reply.Seq {
		return
	}
	sent.open = false
	took := now.Sub(sent.at)
	// An echo over an idle link may have waited seconds for ARP, so there it gives way to the stamps.
	timely := sent.poll || !l.stamped
	if sent.kind != fullSize && reply.Direct && timely && now >= t.backlogUntil {
		t.noteEchoTime(now, l, sent.at)
		if sent.poll {
			l.watch.answerTimes.Add(now, took)
		}
	}
	t.showedLife(now, l)
	if sent.kind == resolution {
		l.echoes.resolves = true
	} else {
		l.echoes.answered = true
		t.checkAnswered(now, l, sent.kind, took)
	}
	t.update(now, l, PoorQuality)
}

// beyondRoundTrip returns how much of a time the link's usual round trip does not explain.
func (l *Link) beyondRoundTrip(took time.Duration) time.Duration {
	usual, _ := l.RoundTrip()
	return max(took-usual, 0)
}

// EchoRequested takes a neighbour's own echo request, which is a sign of life.
func (t *Table) EchoRequested(now mono.Time, iface int, from netip.Addr) {
	if l := t.Link(iface, from); l != nil {
		t.showedLife(now, l)
		l.leavePollingToFarEnd(now)
		t.update(now, l, PoorQuality)
	}
}
