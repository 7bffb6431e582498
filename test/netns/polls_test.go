package netns

import (
	"fmt"
	"net/netip"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/testnet"
)

// In a ring of five, a flow from its source to its sink crosses one relay. The detour has two.
const flowSource, flowRelay, flowSink, flowDetour = 0, 1, 2, 4

const (
	pollReason = "it is busy, and has shown no life"
	// flowInterval is short beside the time between polls, which would otherwise follow it.
	flowInterval = 20 * time.Millisecond
	// longerThanAnyPoll exceeds the longest time between two polls of a busy link.
	longerThanAnyPoll = 1500 * time.Millisecond
)

func pollRing() *netgraph.Graph { return netgraph.Ring(5) }

func withDebugLog() testnet.Daemon { return testnet.Daemon{Settings: []string{"log.level=debug"}} }

func onPollRings(t *testing.T, test func(*mesh)) {
	t.Parallel()
	for _, family := range []string{"family=ipv4", "family=ipv6"} {
		t.Run(family, func(t *testing.T) {
			t.Parallel()
			test(newMesh(t, pollRing(), family))
		})
	}
}

func TestPollsFindASilentBusyLink(t *testing.T) {
	onPollRings(t, func(m *mesh) {
		m.run(flowRelay, withDebugLog())
		m.silenceBusyLink()
	})
}

// Such a relay answers neither probes nor echoes, so only ARP or neighbour discovery can poll it.
func TestPollsFindASilentRelayBehindAFirewall(t *testing.T) {
	onPollRings(t, func(m *mesh) {
		m.dropEchoes(flowRelay)
		m.run(flowRelay, testnet.Daemon{Settings: []string{"router.extensions=false"}})
		m.silenceBusyLink()
	})
}

// silenceBusyLink takes a ring whose relay runs. It has the link to that polled, and then cuts it.
func (m *mesh) silenceBusyLink() {
	m.run(flowSource, withDebugLog())
	m.run(flowDetour, withDebugLog())
	m.startAll()
	m.connected()
	m.awaitGateway(flowSource, flowSink, flowRelay)
	relayAddr := m.mainAddr(flowRelay)
	sourceAddr := m.mainAddr(flowSource)

	flow, err := m.Nodes[flowSource].Pings(m.mainAddr(flowSink), flowInterval, testnet.MinPingSize)
	m.must(err)
	stopFlow := sync.OnceFunc(func() { flow.Stop(m.t.Context(), 0) })
	defer stopFlow()
	// More polls than one round of probes has show that they are answered.
	const manyPolls = 12
	whileGood := m.logFromNow(flowSource)
	relayWhileGood := m.logFromNow(flowRelay)
	m.eventually("polls of the good link", func() bool {
		return countPolls(whileGood(), relayAddr)+countPolls(relayWhileGood(), sourceAddr) >= manyPolls
	})
	if verdict := verdictOn(relayAddr).FindString(whileGood()); verdict != "" {
		m.t.Fatalf("the good link was given up: %s", verdict)
	}

	sourceLog := m.logFromNow(flowSource)
	relayLog := m.logFromNow(flowRelay)
	m.must(m.SetLink(flowSource, flowRelay, false))
	silenced := time.Now()
	m.awaitGateway(flowSource, flowSink, flowDetour)
	m.eventually("the flow to be answered again", func() bool { return flow.LastAnswered().After(silenced) })
	// The flow may move before the link is withdrawn. Either end may be the first to know, and tells the other.
	m.eventuallyNil(func() error {
		near := reasonOfVerdict(sourceLog(), relayAddr)
		far := reasonOfVerdict(relayLog(), sourceAddr)
		if near != pollReason && far != pollReason {
			return fmt.Errorf("the source found the silence as %q, and the relay as %q", near, far)
		}
		return nil
	})

	m.awaitPolls(true)
	stopFlow()
	m.awaitPolls(false)
}

// awaitPolls waits for a stretch of time in which either end polls the first link of the detour, or neither does.
func (m *mesh) awaitPolls(wanted bool) {
	m.t.Helper()
	m.eventually(fmt.Sprintf("the detour to be polled: %v", wanted), func() bool {
		near := m.logFromNow(flowSource)
		far := m.logFromNow(flowDetour)
		time.Sleep(longerThanAnyPoll)
		polls := countPolls(near(), m.mainAddr(flowDetour)) + countPolls(far(), m.mainAddr(flowSource))
		return (polls > 0) == wanted
	})
}

// mainAddr returns a node's address in the mesh's first family.
func (m *mesh) mainAddr(node int) netip.Addr { return m.Nodes[node].Addr(m.families()[0]) }

// awaitGateway waits until a node's route to another leads through one neighbour only.
func (m *mesh) awaitGateway(from, to, via int) {
	m.t.Helper()
	m.awaitNextHop(from, host(m.mainAddr(to)), m.mainAddr(via).String())
}

// logFromNow returns a function that gives what a node has logged since this call.
func (m *mesh) logFromNow(node int) func() string {
	start := len(m.Nodes[node].Log())
	return func() string { return m.Nodes[node].Log()[start:] }
}

func addressField(a netip.Addr) string { return "address=" + regexp.QuoteMeta(a.String()) }

// verdictOn matches the lines of the debug log that give up the link to an address.
func verdictOn(a netip.Addr) *regexp.Regexp {
	return regexp.MustCompile(`msg="link down" .*` + addressField(a) + ` .*`)
}

func countPolls(log string, a netip.Addr) int {
	return strings.Count(log, fmt.Sprintf("address=%v reason=%q", a, pollReason))
}

// reasonOfVerdict returns the reason of the last probe before the link to an address was given up, or "".
func reasonOfVerdict(log string, a netip.Addr) (reason string) {
	probe := regexp.MustCompile(`msg="probe sent" .*` + addressField(a) + ` reason="(.*?)"`)
	verdict := verdictOn(a)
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
