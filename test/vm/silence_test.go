//go:build tools

package vm

import (
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/olsrd/olsrd/internal/lab/testnet"
)

const (
	// flowInterval is as fast a flow as an emulated processor carries beside four daemons.
	flowInterval = 10 * time.Millisecond
	// goodAnswers outlast the time in which the daemons notice a flow.
	goodAnswers = 400
)

// Only traffic can bring about these reasons for a probe.
var trafficReasons = []string{"frames to it have failed", "it is busy, and has shown no life"}

// silenceBusyLink takes node 1 out of node 0's range while a flow runs between them. It does so twice,
// since a daemon relies on its radio's count of failed frames only once it has seen that rise.
func (r *ring) silenceBusyLink() {
	for _, n := range r.Nodes {
		r.restart(n, "ibss", joinAdHoc)
		if n.ID <= 1 {
			r.start(n, "air0", "log.level=debug")
		} else {
			r.start(n, "air0")
		}
	}
	defer r.killDaemons()
	for _, round := range []string{"first", "second"} {
		r.awaitWholeRing()
		r.silenceOnce(round)
	}
}

// awaitWholeRing waits until each node reaches the next directly, so that the detour is ready too.
func (r *ring) awaitWholeRing() {
	for _, n := range r.Nodes {
		next := (n.ID + 1) % len(r.Nodes)
		eventually(r.t, "a link of the ring", func() bool {
			direct := r.isNextHop(n.ID, next, next) && r.isNextHop(next, n.ID, n.ID)
			return direct && n.Ping(airAddr(next), time.Second)
		})
	}
}

func (r *ring) isNextHop(from, to, via int) bool {
	return slices.Equal(r.gateways(from, airAddr(to)), []netip.Addr{airAddr(via)})
}

func (r *ring) silenceOnce(round string) {
	t := r.t
	flow, err := r.Nodes[0].Pings(airAddr(1), flowInterval, testnet.MinPingSize)
	must(t, err)
	defer flow.Stop(t.Context(), 0)
	whileGood := r.logFromNow(0)
	eventually(t, "answers over the good link", func() bool {
		return len(flow.Before(time.Now()).RoundTrips) >= goodAnswers
	})
	if givenUp := verdictOn(1).FindString(whileGood()); givenUp != "" || !r.isNextHop(0, 1, 1) {
		t.Errorf("the good link was not kept: %s", givenUp)
	}

	nearLog := r.logFromNow(0)
	farLog := r.logFromNow(1)
	flow.Reset()
	r.setGroups(1, ringGroups(1)&^ringGroups(0))
	defer r.setGroups(1, ringGroups(1))
	silenced := time.Now()
	eventually(t, "the flow to be answered again", func() bool { return flow.LastAnswered().After(silenced) })
	result := flow.Before(flow.LastAnswered())
	eventually(t, "the detour", func() bool { return r.isNextHop(0, 1, 3) && r.isNextHop(1, 0, 2) })

	// The flow may move before the link is withdrawn.
	eventually(t, "both ends to withdraw the link", func() bool {
		return verdictOn(1).MatchString(nearLog()) && verdictOn(0).MatchString(farLog())
	})
	near := reasonOfVerdict(nearLog(), 1)
	far := reasonOfVerdict(farLog(), 0)
	t.Logf("%s silence: a gap of %d ms, with %d packets lost; node 0 found it as %q, and node 1 as %q",
		round, result.LongestGap.Milliseconds(), result.Lost, near, far)
	if !slices.Contains(trafficReasons, near) && !slices.Contains(trafficReasons, far) {
		t.Error("neither failed frames nor polls have found the silent link")
	}
}

// logFromNow returns a function that gives what a node has logged since this call.
func (r *ring) logFromNow(node int) func() string {
	start := len(r.Nodes[node].Log())
	return func() string { return r.Nodes[node].Log()[start:] }
}

func addressField(node int) string { return "address=" + regexp.QuoteMeta(airAddr(node).String()) }

// verdictOn matches the lines of the debug log that give up the link to a node.
func verdictOn(node int) *regexp.Regexp {
	return regexp.MustCompile(`msg="link down" .*` + addressField(node) + ` .*`)
}

// reasonOfVerdict returns the reason of the last probe before the link to a node was given up, or "".
func reasonOfVerdict(log string, node int) (reason string) {
	probe := regexp.MustCompile(`msg="probe sent" .*` + addressField(node) + ` reason="(.*?)"`)
	verdict := verdictOn(node)
	for line := range strings.Lines(log) {
		if verdict.MatchString(line) {
			return reason
		}
		if match := probe.FindStringSubmatch(line); match != nil {
			reason = match[1]
		}
	}
	return ""
}
