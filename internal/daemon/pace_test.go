package daemon

import (
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/neighbor"
)

func TestRadioIsReadFastFromTheStartOfTrafficUntilItsEnd(t *testing.T) {
	withMiddle(t, func(t *testing.T, n *node, start func()) {
		r := n.meshRadio()
		start()
		if dumps := n.increase(&r.dumps, func() { n.stream(0, kernel.IPv4, 4*trafficPoll) }); dumps < 4 {
			t.Errorf("%d dumps at the start", dumps)
		}
		if dumps := n.increase(&r.dumps, func() { n.stream(0, kernel.IPv4, 20*time.Second) }); dumps != 400 {
			t.Errorf("%d dumps in 20 s of traffic", dumps)
		}
		// The radio counts our echoes, which the tap does not show.
		echoes := func() {
			for range 200 {
				n.edit(func() {
					s := r.stations[macOf(addrOf(0))]
					s.Sent++
					r.stations[macOf(addrOf(0))] = s
				})
				pass(100 * time.Millisecond)
			}
		}
		echoes()
		if dumps := n.increase(&r.dumps, echoes); dumps > int(20*time.Second/busyPoll) {
			t.Errorf("%d dumps in 20 s of echoes", dumps)
		}
		pass(settle)
		if dumps := n.increase(&r.dumps, func() { pass(20 * time.Second) }); dumps != 20 {
			t.Errorf("%d dumps in 20 s of nothing", dumps)
		}
	})
}

func TestSlowDriverRestsDuringTrafficToo(t *testing.T) {
	withMiddle(t, func(t *testing.T, n *node, start func()) {
		r := n.meshRadio()
		start()
		n.edit(func() { r.delay = 100 * time.Millisecond })
		n.stream(0, kernel.IPv4, time.Second)
		if dumps := n.increase(&r.dumps, func() { n.stream(0, kernel.IPv4, 20*time.Second) }); dumps != 40 {
			t.Errorf("a driver that takes 100 ms was asked %d times in 20 s", dumps)
		}
	})
}

// stationSpy notes the figures that the event loop gets for the link to host 0.
type stationSpy struct {
	radioUser
	host *fakeHost
	got  []neighbor.Station
}

func (s *stationSpy) setStation(link linkID, station *neighbor.Station) {
	if link.addr == addrOf(0) && station != nil {
		s.host.edit(func() { s.got = append(s.got, *station) })
	}
	s.radioUser.setStation(link, station)
}

func TestFastReadingsReachTheLoopOnlyWithNews(t *testing.T) {
	withMiddle(t, func(t *testing.T, n *node, start func()) {
		r := n.meshRadio()
		spy := &stationSpy{host: n.fakeHost}
		n.beforeRun = func(d *daemon) {
			spy.radioUser = d.radios.user
			d.radios.user = spy
		}
		start()
		n.stream(0, kernel.IPv4, time.Second)
		// turn changes the station, and returns what the event loop has got by one reading later.
		turn := func(change func(*neighbor.Station)) (got []neighbor.Station) {
			n.edit(func() {
				s := r.stations[macOf(addrOf(0))]
				change(&s)
				r.stations[macOf(addrOf(0))] = s
				spy.got = nil
			})
			n.stream(0, kernel.IPv4, trafficPoll)
			n.edit(func() { got = spy.got })
			return got
		}
		receive := func(s *neighbor.Station) { s.Received += 10 }
		reports := 0
		for range 100 {
			reports += len(turn(receive))
		}
		if reports != 20 {
			t.Errorf("%d of 100 uneventful readings were reported", reports)
		}
		for len(turn(receive)) > 0 {
			continue // until one has been withheld
		}
		got := turn(func(s *neighbor.Station) { s.Failures++ })
		if len(got) != 2 || !got[1].LostFramesSince(got[0]) || got[1].Received != got[0].Received {
			t.Errorf("a loss was reported as %+v", got)
		}
	})
}

func TestUnresolvedNeighborIsNotSoughtAtTheFastPace(t *testing.T) {
	withMiddle(t, func(t *testing.T, n *node, start func()) {
		n.meshRadio()
		n.unresolvable = addrOf(2)
		start()
		const length = 20 * time.Second
		discards := n.increase(&n.discards, func() { n.stream(0, kernel.IPv4, length) })
		if most := int(length/busyPoll + length/unicastInterval + 2); discards == 0 || discards > most {
			t.Errorf("%d packets were sent, want at most %d", discards, most)
		}
	})
}
