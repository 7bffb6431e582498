package neighbor

import (
	"time"

	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

const (
	// helloGrace is how late one of our routers' HELLOs may be before it counts as lost.
	helloGrace = 100 * time.Millisecond
	// probeInterval leaves time for an answer over a busy radio.
	probeInterval = 100 * time.Millisecond
	// On a host that lags, a HELLO may be waiting to be read. It is given so many times the lag.
	helloLagFactor = 4
)

// Why a link is probed.
const (
	helloOverdue event.Reason = "its HELLO is overdue"
	framesFailed event.Reason = "frames to it have failed"
	// NoLongerListed is for Suspect.
	NoLongerListed event.Reason = "its TC no longer lists us"
)

// liveness finds a silent link long before its validity ends. It waits for each HELLO, and
// when too many are missing, probes. Any packet ends the probing.
type liveness struct {
	interval time.Duration // between the far end's HELLOs
	// overdueAt is when the next HELLO counts as missed, and extended is set once that
	// has been put off for the host's lag.
	overdueAt mono.Time
	extended  bool
	missed    int // HELLOs since the last packet

	// probeAt is when the next probe or the verdict is due. It is Never unless the link is being probed.
	probeAt                mono.Time
	probesLeft, probesSent int
	suspicion              event.Reason
}

func (v *liveness) probing() bool { return v.probeAt != mono.Never }
func (v *liveness) stopProbing()  { v.probeAt = mono.Never }

// Heard records that a packet came over l, after its messages were processed.
func (t *Table) Heard(now mono.Time, l *Link, p *packet.Packet, found auth.Finding) {
	hasHello := p.Holds(packet.TypeHello)
	if p.HasSeq {
		l.noteSeq(now, p.Seq)
		l.meter.Heard(p.Seq)
	} else if hasHello {
		l.meter.HeardUnnumbered()
	}
	l.rateArrival(now)
	if l.liveness.probing() && l.liveness.probesSent > 0 {
		l.meter.Answered(l.liveness.probesSent)
	}
	l.liveness.missed = 0
	l.liveness.stopProbing()
	l.Auth = found
	t.update(now, l, PoorQuality)

	if hasHello && p.HasSeq {
		shared := l.series.Note(p.Seq)
		if shared {
			t.log.Notice(event.Event{Kind: event.AddressShared, Addr: l.Addr})
		}
	}
}

// Restarted records that the far end of l has started again, so that the jump in its
// packet numbers is not taken for loss.
func (t *Table) Restarted(l *Link) { l.meter.Interrupt() }

// expectHello sets when the next HELLO is overdue.
func (l *Link) expectHello(now mono.Time, interval time.Duration) {
	v := &l.liveness
	v.interval = max(interval, helloGrace)
	v.extended = false
	grace := helloGrace
	if !l.Ours { // stock routers hold a HELLO back to fill the packet
		grace = v.interval / 2
	}
	v.overdueAt = now.Add(v.interval + grace)
}

// Suspect probes a neighbour at once, because something says that it may be gone.
func (t *Table) Suspect(now mono.Time, n *Neighbor, reason event.Reason) {
	for _, l := range n.Links {
		l.startProbing(now, reason)
	}
}

// paused reports whether the far end's daemon has said that it stops while its kernel forwards.
func (l *Link) paused() bool { return l.Extension.Flags&packet.Pausing != 0 }

func (l *Link) startProbing(now mono.Time, reason event.Reason) {
	v := &l.liveness
	wouldAnswer := l.Ours && !l.paused() // stock routers never do
	if !wouldAnswer || l.Status != packet.Symmetric || v.probing() {
		return
	}
	_, v.probesLeft = l.meter.DetectionMultipliers()
	v.probesSent = 0
	v.probeAt = now
	v.suspicion = reason
}

// checkHello counts an overdue HELLO as lost, and starts probing when too many are.
func (t *Table) checkHello(now mono.Time, l *Link, lag time.Duration) {
	v := &l.liveness
	if v.overdueAt > now {
		return
	}
	if lag > 0 && !v.extended {
		v.overdueAt = now.Add(helloLagFactor * lag)
		v.extended = true
		return
	}
	v.overdueAt = now.Add(v.interval)
	if !l.paused() {
		v.missed++
		l.meter.Overdue()
		l.rateLoss(now)
		t.update(now, l, PoorQuality)
	}
	if multiplier, _ := l.meter.DetectionMultipliers(); v.missed >= multiplier {
		l.startProbing(now, helloOverdue)
	}
}

// checkProbes ends a link whose last probe has had its time, and otherwise reports whether a probe is due.
func (t *Table) checkProbes(now mono.Time, l *Link, lag time.Duration) (due bool) {
	v := &l.liveness
	if v.probeAt > now {
		return false
	}
	if v.probesLeft == 0 {
		t.fail(now, l, Unanswered)
		return false
	}
	v.probesLeft--
	v.probesSent++
	v.probeAt = now.Add(probeInterval + lag)
	t.log.Trace(event.Event{Kind: event.ProbeSent, Reason: v.suspicion, Interface: l.Iface.Name, Addr: l.Addr})
	return true
}
