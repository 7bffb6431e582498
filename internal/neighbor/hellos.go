package neighbor

import (
	"math/rand/v2"
	"time"

	"github.com/olsrd/olsrd/internal/event"
	"github.com/olsrd/olsrd/internal/local"
	"github.com/olsrd/olsrd/internal/mono"
)

const (
	// triggerJitter is HT_MAXJITTER. It is short, as a triggered HELLO carries news.
	triggerJitter = 20 * time.Millisecond
	// HP_MAXJITTER is the interval divided by periodicJitterShare.
	periodicJitterShare = 8
	// HELLO_MIN_INTERVAL starts at minHelloInterval. While changes keep coming it grows until
	// hellosPerInterval fit into an interval, which is the value that RFC 6130 §15.1 proposes.
	minHelloInterval  = 25 * time.Millisecond
	hellosPerInterval = 4
	// urgentInterval spaces the HELLOs that do not wait for that back-off.
	urgentInterval = 50 * time.Millisecond
	// Others can trigger HELLOs, with pauses that reset the back-off. So a token bucket holds
	// them to the same rate, after a burst of so many intervals' worth.
	burstIntervals = 5
	// answerSpacing lets one answer serve all who probe at once. One round of
	// fast probes is answered in full, and a stream of them 50 times a second.
	answerSpacing = 4 * time.Millisecond
	answerCost    = 20 * time.Millisecond
	answerBurst   = 4 * answerCost
)

// HelloTimers decides when each interface sends its next HELLO (RFC 6130 §11.2), and
// whether it answers a probe.
type HelloTimers struct {
	self   *local.Base
	random *rand.Rand
	log    *event.Log
	timers map[*local.Interface]*helloTimer
}

type helloTimer struct {
	next    mono.Time
	backoff mono.Backoff
	budget  mono.TokenBucket
	// precedes is set while the next HELLO has to leave before any flooded message.
	precedes bool
	// arrivedAt is when the last HELLO has surely left the queue.
	arrivedAt mono.Time
	answerAt  mono.Time
	answers   mono.TokenBucket
}

// budgetReady returns from when the token bucket allows a HELLO before its time.
func (t *helloTimer) budgetReady(iface *local.Interface) mono.Time {
	return t.budget.Ready(burstIntervals * iface.HelloInterval)
}

// NewHelloTimers returns timers for no interface yet.
func NewHelloTimers(self *local.Base, random *rand.Rand, log *event.Log) *HelloTimers {
	return &HelloTimers{self: self, random: random, log: log, timers: map[*local.Interface]*helloTimer{}}
}

// AddInterface has an interface send its first HELLO at once.
func (h *HelloTimers) AddInterface(now mono.Time, iface *local.Interface) {
	h.timers[iface] = &helloTimer{next: now.Add(mono.Jitter(h.random, triggerJitter))}
}

// RemoveInterface forgets an interface.
func (h *HelloTimers) RemoveInterface(iface *local.Interface) { delete(h.timers, iface) }

// FollowIntervals makes an interval that has been shortened take effect at once.
func (h *HelloTimers) FollowIntervals(now mono.Time) {
	for iface, t := range h.timers {
		t.next = min(t.next, now.Add(iface.HelloInterval))
	}
}

// Trigger has an interface send a HELLO as soon as it may.
func (h *HelloTimers) Trigger(now mono.Time, iface *local.Interface, reason event.Reason) {
	h.advanceTo(max(now.Add(mono.Jitter(h.random, triggerJitter)), h.timers[iface].backoff.Next()), iface, reason)
}

// TriggerUrgently has every interface send a HELLO on which the neighbours' routes depend.
func (h *HelloTimers) TriggerUrgently(now mono.Time, reason event.Reason) {
	for _, iface := range h.self.Interfaces() {
		h.advanceTo(max(now, h.timers[iface].arrivedAt.Add(urgentInterval)), iface, reason)
	}
}

// advanceTo brings the next HELLO forward, as far as the token bucket allows.
func (h *HelloTimers) advanceTo(at mono.Time, iface *local.Interface, reason event.Reason) {
	t := h.timers[iface]
	at = max(at, t.budgetReady(iface))
	if at < t.next {
		t.next = at
		h.log.Trace(event.Event{Kind: event.HelloTriggered, Reason: reason, Interface: iface.Name})
	}
}

// TriggerAll is Trigger for every interface.
func (h *HelloTimers) TriggerAll(now mono.Time, reason event.Reason) {
	for _, iface := range h.self.Interfaces() {
		h.Trigger(now, iface, reason)
	}
}

// AnnounceMPRs triggers the HELLOs that tell new MPRs of their choice.
func (h *HelloTimers) AnnounceMPRs(now mono.Time) {
	h.TriggerAll(now, "an MPR was added")
	h.PrecedeFloods()
}

// PrecedeFloods has a HELLO leave before the next flooded message. Until they
// come, a new MPR would not forward it, and the far end of a new link would not even take it.
func (h *HelloTimers) PrecedeFloods() {
	for _, t := range h.timers {
		t.precedes = true
	}
}

// Deadline returns when the next HELLO on any interface is due.
func (h *HelloTimers) Deadline() mono.Time {
	next := mono.Never
	for _, iface := range h.self.Interfaces() {
		next = min(next, h.timers[iface].next)
	}
	return next
}

// Due reports whether an interface is to send a HELLO now. floodAt is when its next flooded
// message leaves.
func (h *HelloTimers) Due(now mono.Time, iface *local.Interface, floodAt mono.Time) bool {
	t := h.timers[iface]
	aheadOfFlood := t.precedes && floodAt <= now && max(t.budgetReady(iface), t.arrivedAt) <= now
	return t.next <= now || aheadOfFlood
}

// Sent records a HELLO, and schedules the periodic one that follows. queueing is the interface's
// delay: a HELLO that goes before the last has arrived would only lengthen the queue.
func (h *HelloTimers) Sent(now mono.Time, iface *local.Interface, queueing time.Duration) {
	t := h.timers[iface]
	interval := iface.HelloInterval
	t.backoff.Record(now, minHelloInterval, interval/hellosPerInterval)
	t.backoff.Extend(min(2*queueing, interval))
	t.budget.Spend(now, interval/hellosPerInterval)
	t.next = now.Add(interval - mono.Jitter(h.random, interval/periodicJitterShare))
	t.precedes = false
	t.arrivedAt = now.Add(2 * queueing)
}

// Reschedule sets the time of an interface's next HELLO.
func (h *HelloTimers) Reschedule(iface *local.Interface, at mono.Time) { h.timers[iface].next = at }

// AnswerProbe reports whether a probe on an interface is to be answered, and records that it is.
func (h *HelloTimers) AnswerProbe(now mono.Time, iface *local.Interface) bool {
	t := h.timers[iface]
	if now < max(t.answerAt, t.answers.Ready(answerBurst)) {
		return false
	}
	t.answerAt = now.Add(answerSpacing)
	t.answers.Spend(now, answerCost)
	return true
}
