package daemon

import (
	"testing"
	"time"
)

func TestRouterHearsOfAStallBeforeThePacketsThatWaited(t *testing.T) {
	withRunningLine(t, 2, "", func(t *testing.T, nodes []*node) {
		d := nodes[0].daemon
		nodes[0].must(d.call(t.Context(), func() {
			time.Sleep(3 * time.Second)
			d.deliver(<-d.events.ready)
			if d.instances[0].missed != d.alarm.due || d.alarm.overdue(d.now()) <= 0 {
				t.Error("the packets were delivered first")
			}
		}))
	})
}
