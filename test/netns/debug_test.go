package netns

import (
	"regexp"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
)

func TestDebugLogTellsEachDecisionWithItsReason(t *testing.T) {
	onBothProtocols(t, netgraph.Ring(4), func(t *testing.T, m *mesh) {
		m.startAll()
		m.connected()
		if log := m.Nodes[0].Log(); strings.Contains(log, "DEBUG") {
			t.Errorf("without being asked, the daemon logs:\n%s", log)
		}
		m.reload(0, "log.level = 'debug'")
		awaitLine := func(pattern string) {
			line := regexp.MustCompile(`level=DEBUG ` + pattern)
			m.eventually("a line that matches "+pattern, func() bool { return line.MatchString(m.Nodes[0].Log()) })
		}
		awaitLine(`msg="packet received" .*address=10.77.0.2 detail=".*HELLO.* digest`)
		awaitLine(`msg="packet sent" .*detail=".*HELLO.* digest`)

		// The far end says nothing more, so it is this end that gives the link up.
		m.must(m.Nodes[1].Signal(unix.SIGSTOP))
		defer func() { m.must(m.Nodes[1].Signal(unix.SIGCONT)) }()
		m.must(m.SetLink(0, 1, false))
		awaitLine(`msg="probe sent" .*address=10.77.0.2 reason="(its HELLO is overdue|it is busy, and has shown no life)"`)
		awaitLine(`msg="link down" .*address=10.77.0.2 reason="probes went unanswered"`)
		awaitLine(`msg="packet sent" .*detail=".*HELLO \[10.77.0.2 lost`)
		awaitLine(`msg="TC scope chosen" .*reason=`)
		awaitLine(`msg="TC sent" .*version=\d+ ttl=\d+ reason=`)
		awaitLine(`msg="route changed" .*prefix=10.77.0.2/32 .*detail="via 10.77.0.4" reason=`)
	})
}
