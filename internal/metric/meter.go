package metric

import (
	"math"
	"math/bits"
)

const (
	// memory is how many packets are remembered: eight minutes of HELLOs at the default interval.
	memory   = 256
	wordBits = 64
	// RestartGap is DAT_SEQNO_RESTART_DETECTION of RFC 7779 §7.1.
	RestartGap = 256
	// ReorderDepth is by how many packets one can be overtaken. A number further behind means a restart.
	ReorderDepth = 32
)

// The meter judges windows of the newest packets, each twice as long as the last.
const (
	// shortestWindow is the least on which anything is judged.
	shortestWindow = 8
	// matureWindow is enough to call a link clean, and ends the refining of a young estimate.
	matureWindow = 64
	// A young estimate moves when the cost would change by refineFactor, and a mature one by changeFactor.
	refineFactor = 1.1
	changeFactor = 1.2
	// evidence is the log-likelihood ratio at which a window of packets
	// contradicts the reported delivery. Chance reaches it about once in a
	// million packets.
	evidence = 12
	// No link is expected to be flawless or dead, or one packet would be infinite evidence.
	leastExpectedLoss = 0.005
	mostExpectedLoss  = 0.95
	// unlikelyRun is the chance of the longest run of losses that is taken for independent ones.
	unlikelyRun = 0.005
)

// outcome is the fate of one packet, as a bit of Meter.history.
type outcome uint64

const (
	arrived outcome = iota
	lost
)

// Meter measures the share of a neighbour's packets that arrive, from gaps in
// their sequence numbers. What it reports moves only when the evidence says that
// the link has changed, so that noise causes no TC and no route change.
// The zero value has heard nothing.
type Meter struct {
	history [memory / wordBits]uint64 // one outcome per packet, the newest in the lowest bit
	samples int                       // since the link last changed, at most memory
	// presumed counts the newest samples that are overdue HELLOs, which the
	// next sequence number confirms or refutes.
	presumed int
	seq      uint16
	hasSeq   bool
	loss     float64
	// beforeGap is the estimate as it would be without the newest gaps, which late packets may yet fill.
	beforeGap checkpoint
	// probes counts those sent to a neighbour that turned out to be there, and ignored
	// the ones that it did not answer. Both fade as packets come.
	probes, ignored float64
}

// checkpoint is an estimate to return to. It is kept for the next left packets.
type checkpoint struct {
	loss          float64
	samples, left int
}

// Delivery returns the reported share of packets that arrive.
func (m *Meter) Delivery() float64 { return 1 - m.loss }

// Heard records a packet with a sequence number (RFC 7779 §9.3).
func (m *Meter) Heard(seq uint16) { m.hear(seq, RestartGap) }

// HeardAfterPause is Heard for a packet that ends a silence in which so many HELLOs were due. A gap
// far longer than the loss so far explains is one outage, however many probes and floods it has swallowed.
func (m *Meter) HeardAfterPause(seq uint16, hellos int) {
	run := math.Log(unlikelyRun) / math.Log(min(max(m.loss, leastExpectedLoss), mostExpectedLoss))
	m.hear(seq, max(hellos, int(run))+1)
}

// hear counts at most longestGap packets as lost.
func (m *Meter) hear(seq uint16, longestGap int) {
	if behind := int(m.seq - seq); m.hasSeq && behind <= ReorderDepth {
		m.fillGap(m.presumed + behind)
		return
	}
	gap := m.presumed
	if m.hasSeq && seq-m.seq <= RestartGap {
		gap = min(int(seq-m.seq)-1, longestGap)
	}
	for ; m.presumed > gap; m.presumed-- {
		m.retract()
	}
	awaitsEarlierGap := m.beforeGap.left > 0 && m.beforeGap.loss != m.loss
	if gap > m.presumed && gap <= ReorderDepth && !awaitsEarlierGap {
		m.beforeGap = checkpoint{loss: m.loss, samples: m.samples, left: 2 * ReorderDepth}
	}
	for range gap - m.presumed {
		m.record(lost)
	}
	m.seq = seq
	m.hasSeq = true
	m.HeardUnnumbered()
}

// fillGap takes a packet that has been overtaken, and whose sample is so many behind the newest. If that
// is no loss, the packet is a duplicate. Otherwise the loss is taken back, with what was concluded from it.
func (m *Meter) fillGap(age int) {
	if age >= memory {
		return
	}
	word := &m.history[age/wordBits]
	bit := uint64(lost) << (age % wordBits)
	if *word&bit == 0 {
		return
	}
	*word &^= bit
	if m.beforeGap.left > 0 {
		m.loss = m.beforeGap.loss
		m.samples = m.beforeGap.samples
	}
	m.review()
}

// HeardUnnumbered records a HELLO in a packet without a sequence number (RFC 7779 §9.4).
func (m *Meter) HeardUnnumbered() {
	m.presumed = 0
	m.record(arrived)
}

// Overdue records that a HELLO did not come in time.
func (m *Meter) Overdue() {
	m.presumed = min(m.presumed+1, RestartGap)
	m.record(lost)
}

// Answered records that the neighbour was heard again after so many probes. Only
// this shows what is lost on the way to it: its metric may hold a bit rate too.
func (m *Meter) Answered(probes int) {
	m.probes += float64(probes)
	m.ignored += float64(probes - 1)
}

// Interrupt forgets the last sequence number: what is missed during an outage
// or a restart says nothing about the quality of the link.
func (m *Meter) Interrupt() { m.hasSeq = false }

// retract takes back the newest sample.
func (m *Meter) retract() {
	var carry uint64
	for i := len(m.history) - 1; i >= 0; i-- {
		word := m.history[i]
		m.history[i] = word>>1 | carry
		carry = word << (wordBits - 1)
	}
	m.samples = max(m.samples-1, 0)
	m.beforeGap.samples = max(m.beforeGap.samples-1, 0)
}

func (m *Meter) record(newest outcome) {
	carry := uint64(newest)
	for i, word := range m.history {
		m.history[i] = word<<1 | carry
		carry = word >> (wordBits - 1)
	}
	m.samples = min(m.samples+1, memory)
	m.beforeGap.samples = min(m.beforeGap.samples+1, memory)
	m.beforeGap.left = max(m.beforeGap.left-1, 0)
	const fade = 1 - 1.0/memory
	m.probes *= fade
	m.ignored *= fade
	m.review()
}

// lostOf counts the losses among the newest n samples.
func (m *Meter) lostOf(n int) (count int) {
	for i := 0; n > 0; i++ {
		older := max(wordBits-n, 0)
		count += bits.OnesCount64(m.history[i] << older)
		n -= wordBits
	}
	return count
}

// review moves the reported loss if any window calls for it.
func (m *Meter) review() {
	for window := shortestWindow; window <= m.samples; window *= 2 {
		losses := m.lostOf(window)
		loss := float64(losses) / float64(window)
		if loss == m.loss {
			continue
		}
		clean := losses == 0 && window >= matureWindow
		// A young estimate is refined each time its samples double. One loss proves nothing.
		young := window == m.samples && window <= matureWindow && losses != 1
		switch {
		case !clean && young && apart(loss, m.loss, refineFactor):
			m.loss = loss
		case clean || m.contradicts(loss, window):
			// The link has changed, and what came before no longer counts.
			m.loss = loss
			m.samples = window
		}
	}
}

// contradicts reports whether the loss in a window is too far from the reported one for chance.
func (m *Meter) contradicts(loss float64, window int) bool {
	return apart(loss, m.loss, changeFactor) && float64(window)*divergence(loss, m.loss) > evidence
}

// apart reports whether two losses make costs that differ by the factor.
func apart(a, b, factor float64) bool { return 1-min(a, b) > factor*(1-max(a, b)) }

// divergence is the log-likelihood ratio, per packet, of the loss seen against the loss expected.
func divergence(seen, expected float64) (sum float64) {
	expected = min(max(expected, leastExpectedLoss), mostExpectedLoss)
	if seen > 0 {
		sum += seen * math.Log(seen/expected)
	}
	if seen < 1 {
		sum += (1 - seen) * math.Log((1-seen)/(1-expected))
	}
	return sum
}
