package neighbor

import (
	"net/netip"
	"time"

	"github.com/olsrd/olsrd/internal/auth"
	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/metric"
	"github.com/olsrd/olsrd/internal/mono"
	"github.com/olsrd/olsrd/internal/packet"
)

const (
	// helloGrace is how late one of our routers' HELLOs may be before it counts as lost, if nothing queues.
	helloGrace = 100 * time.Millisecond
	// A probe does not wait for the answer to the last, but follows it after this share of the link's patience.
	probeSpacing = 0.5
	// From overflowDelay on, packets are lost because a queue is full. That says nothing of the
	// link, and the TCs of the costs that it would move would fill the queue further.
	overflowDelay = 400 * time.Millisecond
	// At a start, the queue overflows before anyone knows. So a young link then forgets what it has lost.
	youngLink = time.Minute
	// On a host that lags, a HELLO may be waiting to be read. It is given so many times the lag.
	helloLagFactor = 4
)

// Why a link is probed.
const (
	helloOverdue  event.Reason = "its HELLO is overdue"
	framesFailed  event.Reason = "frames to it have failed"
	lostElsewhere event.Reason = "another router has lost its link to it"
	// These are for Suspect.
	NoLongerListed event.Reason = "its TC no longer lists us"
	Unacknowledged event.Reason = "it has not acknowledged an update"
)

// liveness finds a silent link long before its validity ends. It waits for each HELLO, and
// when too many are missing, probes. Any packet ends the probing, and so does the answer to an echo.
type liveness struct {
	interval time.Duration // between the far end's HELLOs
	// overdueAt is when the next HELLO counts as missed, and extended is set once that
	// has been put off for the host's lag.
	overdueAt mono.Time
	extended  bool
	missed    int // HELLOs since the last packet
	heardAt   mono.Time

	// probeAt is when the next probe or the verdict is due. It is Never unless the link is being probed.
	probeAt                mono.Time
	probesLeft, probesSent int
	suspicion              event.Reason
	// answered is set once the far end has shown life since the probing began.
	answered     bool
	probingSince mono.Time
}

func (v *liveness) probing() bool { return v.probeAt != mono.Never }
func (v *liveness) stopProbing()  { v.probeAt = mono.Never }

// fast reports whether the present round of probes is one of a close watch.
func (v *liveness) fast() bool { return urgent(v.suspicion) }

func urgent(suspicion event.Reason) bool {
	return suspicion != helloOverdue && suspicion != NoLongerListed
}

// Heard records that a packet came over l, after its messages were processed.
func (t *Table) Heard(now mono.Time, l *Link, p *packet.Packet, found auth.Finding) {
	hasHello := p.Holds(packet.TypeHello)
	if p.HasSeq {
		l.noteSeq(now, p.Seq)
		l.countPacket(now, p.Seq)
	} else if hasHello {
		l.meter.HeardUnnumbered()
	}
	l.rateArrival(now)
	// A poll's first probe is only an echo, whose loss would say nothing of broadcasts.
	if v := &l.liveness; v.probing() && v.probesSent > 0 && !v.answered && v.suspicion != pollDue {
		l.meter.Answered(l.liveness.probesSent)
	}
	l.liveness.missed = 0
	l.liveness.heardAt = now
	l.expectBeacon(now)
	t.showedLife(now, l)
	l.Auth = found
	t.update(now, l, PoorQuality)

	if hasHello && p.HasSeq {
		shared := l.series.Note(p.Seq)
		if shared {
			t.log.Notice(event.Event{Kind: event.AddressShared, Addr: l.Addr})
		}
	}
}

func (l *Link) countPacket(now mono.Time, seq uint16) {
	overflowing := l.timing.queueing.At(now) >= overflowDelay
	switch {
	case overflowing && now.Sub(l.timing.firstAt) < youngLink:
		l.meter = metric.Meter{}
	case overflowing:
		l.meter.Interrupt()
	case now.Sub(l.liveness.heardAt) > helloGrace:
		l.meter.HeardAfterPause(seq, l.liveness.missed)
	default:
		l.meter.Heard(seq)
	}
}

// showedLife ends the probing. A link that has been withdrawn for its silence waits for a
// HELLO, since the far end has most likely withdrawn it too. update has to follow.
func (t *Table) showedLife(now mono.Time, l *Link) {
	l.liveness.answered = true
	l.rewatch(now)
	t.overturn(now, l)
	if !l.lapsing(now) || l.has(Silent) { // otherwise the probes go on asking for a HELLO
		l.liveness.stopProbing()
	}
	if l.faults.remedy != withdrawn {
		t.endFault(now, l, Silent)
	}
}

// declareSilent is the verdict that nothing passes over a link.
func (t *Table) declareSilent(now mono.Time, l *Link, reason event.Reason) {
	// The outage is paid for by the penalty. It says nothing of loss, or of unicast.
	l.meter.Interrupt()
	if !l.provisional.open() {
		l.checks.forgetMisses()
	}
	t.beginFault(now, l, Silent, reason)
}

// Probe returns the extension that asks the far end of l for a sign of life.
func (l *Link) Probe() *packet.Extension {
	probe := &packet.Extension{Probe: l.Neighbor.Originator}
	if l.lastFull.wanted {
		probe.Resend = []netip.Addr{l.Neighbor.Originator}
	}
	return probe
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
	v.overdueAt = now.Add(v.interval + grace + l.slack(now))
}

// Suspect probes a neighbour at once, because something says that it may be gone.
func (t *Table) Suspect(now mono.Time, n *Neighbor, reason event.Reason) {
	for _, l := range n.Links {
		l.startProbing(now, reason)
	}
}

// paused reports whether the far end's daemon has said that it stops while its kernel forwards.
func (l *Link) paused() bool { return l.Extension.Flags&packet.Pausing != 0 }

// Tries returns how many questions in a row have to go unanswered before the link's loss does not explain it.
func (l *Link) Tries() int {
	_, probes := l.meter.DetectionMultipliers(l.channel.links)
	return probes
}

// wouldAnswer reports whether the far end's daemon answers probes, or else its kernel echoes.
func (l *Link) wouldAnswer() bool {
	kernelAnswers := l.echoes.answered || l.echoes.resolves
	return (l.Ours || kernelAnswers) && !l.paused()
}

func (l *Link) startProbing(now mono.Time, reason event.Reason) {
	v := &l.liveness
	// A slow round of probes gives way to a fast one.
	overtakes := !v.fast() && urgent(reason) && !l.has(Silent)
	if !l.wouldAnswer() || l.Status != packet.Symmetric || v.probing() && !overtakes {
		return
	}
	v.probesLeft = l.Tries()
	v.probesSent = 0
	v.answered = false
	v.probeAt = now
	v.probingSince = now
	v.suspicion = reason
	if l.radioHasSeenItBreak(now) { // its own retries stand for half of the probes
		v.probesLeft /= 2
	}
}

// lapsing reports whether half the validity has gone, and the far end can be asked for a HELLO. On
// a very lossy link, its periodic ones alone would now and then let the validity run out.
func (l *Link) lapsing(now mono.Time) bool {
	return l.stamped && !l.paused() && l.symmetricUntil.Sub(now) < l.lastFull.validity/2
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
		if !l.Ours { // our routers number their packets, and so the next one tells what was lost
			l.meter.Overdue()
		}
		l.rateLoss(now)
		t.update(now, l, PoorQuality)
	}
	if l.Status == packet.Symmetric && l.lapsing(now) {
		l.lastFull.wanted = true
		l.startProbing(now, helloOverdue)
	}
	if multiplier, _ := l.meter.DetectionMultipliers(l.channel.links); v.missed >= multiplier {
		l.startProbing(now, helloOverdue)
	}
}

// checkProbes gives the verdict on a link whose last probe has had its time. Otherwise it reports whether
// a probe is due. A silent link that is kept goes on being probed, slowly.
func (t *Table) checkProbes(now mono.Time, l *Link, lag time.Duration) (due bool) {
	v := &l.liveness
	if v.probeAt > now {
		return false
	}
	patience := l.probePatience(now) + lag
	switch {
	case l.has(Silent):
		v.probeAt = now.Add(max(v.interval/2, patience))
	case v.probesLeft == 0 && v.answered:
		v.stopProbing()
		return false
	case v.probesLeft == 0:
		v.probesSent = 0 // that these went unanswered is no longer put down to loss
		v.probeAt = now.Add(max(v.interval/2, patience))
		if v.fast() {
			l.openProvisional(now)
		}
		t.declareSilent(now, l, Unanswered)
		return false
	case v.probesLeft == 1:
		v.probeAt = now.Add(patience + l.watch.answerTimes.At(now))
		v.countProbe()
	case v.probesSent == 0 && v.suspicion == pollDue:
		v.probeAt = now.Add(patience)
		v.countProbe()
	default:
		v.probeAt = now.Add(time.Duration(probeSpacing * float64(patience)))
		v.countProbe()
	}
	t.log.Trace(event.Event{Kind: event.ProbeSent, Reason: v.suspicion, Interface: l.Iface.Name, Addr: l.Addr})
	return t.probeKernel(now, l)
}

// probePatience returns how long the answer to a probe may take.
func (l *Link) probePatience(now mono.Time) time.Duration {
	switch {
	case !l.liveness.fast():
		return l.patience(now)
	case l.radioHasSeenItBreak(now) || l.liveness.suspicion == beaconOverdue && l.channel.motion.lasts(now):
		return l.briefPatience(now, movingAnswerTime)
	}
	return l.briefPatience(now, watchedAnswerTime)
}

func (l *Link) radioHasSeenItBreak(now mono.Time) bool {
	return l.liveness.suspicion == framesFailed && l.channel.motion.lasts(now)
}

// probeKernel sends the echoes that belong to a probe, and reports whether the daemon is to be asked as well.
func (t *Table) probeKernel(now mono.Time, l *Link) (askDaemon bool) {
	v := &l.liveness
	first := v.probesSent <= 1 && !l.has(Silent)
	switch {
	case v.answered:
	case first && l.echoes.answered && (!l.Ours || v.suspicion == pollDue):
		// A poll goes the way of the traffic, and has the radio's retries.
		t.sendEcho(now, l, small)
		return false
	case l.Ours && v.probesSent <= 1:
		// The first probe is nearly always answered, and an echo would cost ARP as well.
	case l.Ours && l.radioHasSeenItBreak(now):
		// An echo tells a stalled daemon from a dead link, and the radio has done that.
	case l.Ours && v.suspicion == beaconOverdue && v.probesSent > 2 && v.probesLeft > 0:
		// Links break so often here that two echoes for each have to do.
	default:
		t.askKernel(now, l)
	}
	return l.Ours
}

// askKernel asks in the ways that may get through. A firewall may drop echoes, or have begun to.
func (t *Table) askKernel(now mono.Time, l *Link) {
	if l.echoes.answered || l.Ours && !l.echoes.resolves {
		t.sendEcho(now, l, small)
	}
	if !l.Ours || !l.echoes.answered && (l.echoes.resolves || l.liveness.probesLeft == 0) {
		t.sendEcho(now, l, resolution)
	}
}

func (v *liveness) countProbe() {
	v.probesLeft--
	v.probesSent++
}
