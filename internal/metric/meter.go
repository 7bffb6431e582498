package metric

import (
	"math"
	"math/bits"
)

const (
	memory = 256 // packets
	// restartGap is DAT_SEQNO_RESTART_DETECTION of RFC 7779 §7.1.
	restartGap = 256
	// evidence is the log-likelihood ratio at which a window of packets
	// contradicts the reported delivery. Chance reaches it about once in a
	// million packets.
	evidence = 12
)

// Meter measures the share of a neighbour's packets that arrive, from gaps in
// their sequence numbers. What it reports moves only when the evidence says that
// the link has changed, so that noise causes no TC and no route change.
// The zero value has heard nothing.
type Meter struct {
	lost    [memory / 64]uint64 // one bit per packet, the newest in the lowest bit
	samples int                 // since the link last changed, at most memory
	// presumed counts the newest samples that are overdue HELLOs, which the
	// next sequence number confirms or refutes.
	presumed int
	seq      uint16
	hasSeq   bool
	loss     float64
	// probes counts those sent to a neighbour that turned out to be there, and ignored
	// the ones that it did not answer. Both fade as packets come.
	probes, ignored float64
}

// Delivery returns the reported share of packets that arrive.
func (m *Meter) Delivery() float64 { return 1 - m.loss }

// Heard records a packet with a sequence number (RFC 7779 §9.3).
func (m *Meter) Heard(seq uint16) {
	if m.hasSeq && seq == m.seq {
		return
	}
	gap := m.presumed
	if m.hasSeq && seq-m.seq <= restartGap {
		gap = int(seq-m.seq) - 1
	}
	for ; m.presumed > gap; m.presumed-- {
		m.retract()
	}
	for range gap - m.presumed {
		m.record(1)
	}
	m.seq = seq
	m.hasSeq = true
	m.HeardUnnumbered()
}

// HeardUnnumbered records a HELLO in a packet without a sequence number (RFC 7779 §9.4).
func (m *Meter) HeardUnnumbered() {
	m.presumed = 0
	m.record(0)
}

// Overdue records that a HELLO did not come in time.
func (m *Meter) Overdue() {
	m.presumed = min(m.presumed+1, restartGap)
	m.record(1)
}

// Answered records that the neighbour was heard again after so many probes. Only
// this shows what is lost on the way to it: its metric may hold a bit rate too.
func (m *Meter) Answered(probes int) {
	m.probes = m.probes + float64(probes)
	m.ignored = m.ignored + float64(probes-1)
}

// Interrupt forgets the last sequence number: what is missed during an outage
// or a restart says nothing about the quality of the link.
func (m *Meter) Interrupt() { m.hasSeq = false }

func (m *Meter) retract() {
	var carry uint64
	for i := len(m.lost) - 1; i >= 0; i-- {
		m.lost[i], carry = m.lost[i]>>1|carry, m.lost[i]<<63
	}
	m.samples = max(m.samples-1, 0)
}

func (m *Meter) record(lost uint64) {
	for i := range m.lost {
		m.lost[i], lost = m.lost[i]<<1|lost, m.lost[i]>>63
	}
	m.samples = min(m.samples+1, memory)
	m.probes = m.probes * (1 - 1.0/memory)
	m.ignored = m.ignored * (1 - 1.0/memory)
	m.review()
}

// lostOf counts the losses among the newest n samples.
func (m *Meter) lostOf(n int) (count int) {
	for i := 0; n > 0; i, n = i+1, n-64 {
		count += bits.OnesCount64(m.lost[i] << max(64-n, 0))
	}
	return count
}

func (m *Meter) review() {
	for n := 8; n <= m.samples; n *= 2 {
		lost := m.lostOf(n)
		loss := float64(lost) / float64(n)
		switch {
		case loss == m.loss:
		case lost == 0 && n >= 64:
			m.loss = 0
			m.samples = n
		case n == m.samples && n <= 64 && lost != 1 && apart(loss, m.loss, 1.1):
			// A young estimate is refined each time its samples double.
			m.loss = loss
		case apart(loss, m.loss, 1.2) && float64(n)*divergence(loss, m.loss) > evidence:
			// The link has changed, and what came before no longer counts.
			m.loss = loss
			m.samples = n
		}
	}
}

// apart reports whether two losses make costs that differ by the factor.
func apart(a, b, factor float64) bool { return 1-min(a, b) > factor*(1-max(a, b)) }

// divergence is the log-likelihood ratio, per packet, of the loss seen against
// the loss expected. No link is expected to be flawless or dead.
func divergence(seen, expected float64) (sum float64) {
	expected = min(max(expected, 0.005), 0.95)
	if seen > 0 {
		sum += seen * math.Log(seen/expected)
	}
	if seen < 1 {
		sum += (1 - seen) * math.Log((1-seen)/(1-expected))
	}
	return sum
}

// Patience returns how many HELLOs may go missing before silence is more likely
// a dead link than chance, and how many unanswered probes then prove it.
func (m *Meter) DetectionMultipliers() (hellos, probes int) {
	const suspicious, proof = 0.1, 1e-6
	known := max(m.samples-m.presumed, 0)
	lost := max(m.lostOf(m.samples)-m.presumed, 0)
	loss := float64(lost) / float64(max(known, 1))
	chance := 1.0
	for hellos = 0; chance > suspicious && hellos < 4; hellos++ {
		chance *= loss
	}
	// Few samples may hide loss, so the count of probes assumes some.
	loss = float64(lost+1) / float64(known+2)
	unanswered := max(1-(1-loss)*(1-loss), m.ignored/(m.probes+1))
	chance = math.Pow(loss, float64(hellos))
	for probes = 0; (chance > proof || probes < 4) && probes < 32; probes++ {
		chance *= unanswered
	}
	return hellos, probes
}
