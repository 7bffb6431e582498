package daemon

import (
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/config"
	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/neighbor"
)

// The devices under mesh0.
const (
	radioIndex  = 20
	secondIndex = 21
)

const departure = "its station left"

func stationAt(position int) neighbor.Station { return neighbor.Station{Signal: -40 - 20*position} }

func hardware(index, master int) kernel.Link {
	return kernel.Link{Index: index, Name: "port", Up: true, Ethernet: true, Driver: "device", Master: master}
}

// bridge makes mesh0 a bridge of two devices.
func (n *node) bridge() {
	n.links[0].Driver = "bridge"
	n.links = append(n.links, hardware(radioIndex, meshIndex), hardware(secondIndex, meshIndex))
}

// meshRadio makes mesh0 itself a radio that has both neighbours as stations.
func (n *node) meshRadio() *fakeRadio {
	n.links[0].Driver = "device"
	return n.addRadio(meshIndex, 0, 2)
}

// withMiddle runs a test on the middle host of three. The test prepares it, and then calls start.
func withMiddle(t *testing.T, test func(t *testing.T, n *node, start func())) {
	withLine(t, 3, func(t *testing.T, nodes []*node) {
		n := nodes[1]
		test(t, n, func() {
			for _, each := range nodes {
				each.start("")
			}
			pass(settle)
		})
		n.stop(syscall.SIGTERM)
		pass(time.Hour) // for a driver that is still at work
	})
}

// expectStations checks that both links exist, and that just those to the given hosts have their station.
func (n *node) expectStations(positions ...int) {
	n.t.Helper()
	links := n.state().Routers[0].Links
	if len(links) != 2 {
		n.t.Fatalf("the links are %v", links)
	}
	for _, l := range links {
		position := int(l.Remote.As4()[3]) - 1
		wanted := slices.Contains(positions, position)
		if (l.Station != nil) != wanted || wanted && *l.Station != stationAt(position) {
			n.t.Errorf("the link to %s has the station %v", l.Remote, l.Station)
		}
	}
}

func (n *node) isWired() bool { return n.state().Routers[0].Interfaces[0].Medium.Wired }

// leave removes a host's station, with an event.
func (n *node) leave(r *fakeRadio, position int) {
	n.edit(func() {
		delete(r.stations, macOf(addrOf(position)))
		for _, changed := range n.watchers {
			changed()
		}
	})
	pass(time.Millisecond)
}

// increase returns by how much a counter of the fake host grows during f.
func (n *node) increase(counter *int, f func()) (by int) {
	n.edit(func() { by = -*counter })
	f()
	n.edit(func() { by += *counter })
	return by
}

func TestRadioFiguresReachTheirLink(t *testing.T) {
	withMiddle(t, func(_ *testing.T, n *node, start func()) {
		r := n.meshRadio()
		start()
		n.expectStations(0, 2)
		n.leave(r, 0)
		n.expectStations(2)
		n.expectLogged(departure, 1)
	})
}

func TestVLANIsWhatItsParentIs(t *testing.T) {
	for _, parentIsRadio := range []bool{false, true} {
		withMiddle(t, func(t *testing.T, n *node, start func()) {
			n.links[0].Driver = "vlan"
			n.links[0].Parent = radioIndex
			n.links = append(n.links, hardware(radioIndex, 0))
			var stations []int
			if parentIsRadio {
				stations = []int{0, 2}
				n.addRadio(radioIndex, stations...)
			}
			start()
			n.expectStations(stations...)
			if n.isWired() == parentIsRadio {
				t.Errorf("wired: %v, on a radio: %v", n.isWired(), parentIsRadio)
			}
		})
	}
}

func TestNeighborOnABridgesCableOutlivesItsRadio(t *testing.T) {
	for _, client := range []bool{false, true} {
		withMiddle(t, func(_ *testing.T, n *node, start func()) {
			n.bridge()
			r := n.addRadio(radioIndex, 0)
			r.Client = client
			start()
			n.expectStations(0)
			n.leave(r, 0)
			n.expectStations()
			n.expectLogged(departure, 1)
			n.expectLogged("link kept", 1)
			n.expectLogged("link down", 0)
		})
	}
}

func TestRadioThatLeavesItsBridgeTakesItsStationsAlong(t *testing.T) {
	withMiddle(t, func(t *testing.T, n *node, start func()) {
		n.bridge()
		r := n.addRadio(radioIndex, 0)
		start()
		n.changeLinks(func() { n.links[2].Master = 0 })
		n.expectStations()
		if dumps := n.increase(&r.dumps, func() { pass(settle) }); dumps > 0 {
			t.Errorf("it was read %d more times", dumps)
		}
	})
}

func TestAccessPointStandsForAllNeighborsOfAClient(t *testing.T) {
	withMiddle(t, func(t *testing.T, n *node, start func()) {
		r := n.meshRadio()
		r.Client = true
		delete(r.stations, macOf(addrOf(2)))
		start()
		n.leave(r, 0)
		n.expectLogged(departure, 2)
	})
}

func TestBridgedNeighborHasTheStationOfItsMeshPoint(t *testing.T) {
	withMiddle(t, func(_ *testing.T, n *node, start func()) {
		r := n.meshRadio()
		r.MeshPoint = true
		bridge := macOf(addrOf(2))
		meshPoint := macOf(addrOf(9))
		r.stations[meshPoint] = r.stations[bridge]
		delete(r.stations, bridge)
		r.proxies = map[kernel.MAC]kernel.MAC{bridge: meshPoint}
		start()
		n.expectStations(0, 2)
		n.edit(func() { r.proxies = nil }) // as in a dump that a change has spoilt
		pass(settle)
		n.expectLogged(departure, 0)
		n.leave(r, 9)
		n.expectStations(0)
	})
}

func TestFailedDumpEndsNoLink(t *testing.T) {
	withMiddle(t, func(_ *testing.T, n *node, start func()) {
		r := n.meshRadio()
		start()
		n.edit(func() { r.dumpError = syscall.EIO })
		pass(settle)
		n.expectStations(0, 2)
	})
}

func TestHangingDriverDoesNotHoldUpRouting(t *testing.T) {
	withMiddle(t, func(t *testing.T, n *node, start func()) {
		n.meshRadio().delay = 10 * time.Minute
		start()
		n.changeLinks(func() {})
		pass(settle)
		n.expectRoutes("10.0.0.1/32 via 10.0.0.1", "10.0.0.3/32 via 10.0.0.3")
		if n.isWired() {
			t.Error("a device that has not answered passes for a cable")
		}
	})
}

func TestSlowRadioRestsAndHoldsUpNoOther(t *testing.T) {
	withMiddle(t, func(t *testing.T, n *node, start func()) {
		n.bridge()
		slow := n.addRadio(radioIndex, 0)
		fast := n.addRadio(secondIndex, 2)
		start()
		n.edit(func() { slow.delay = 4 * time.Second })
		if dumps := n.increase(&slow.dumps, func() { pass(100 * time.Second) }); dumps != 5 {
			t.Errorf("a driver that takes 4 s was asked %d times in 100 s", dumps)
		}
		n.expectStations(0, 2)
		n.edit(func() { slow.delay = 10 * time.Minute })
		pass(settle)
		n.leave(fast, 2)
		n.expectStations(0)
		n.expectLogged(departure, 1)
	})
}

func TestWiphyGetsOneRequestAtATime(t *testing.T) {
	withMiddle(t, func(t *testing.T, n *node, start func()) {
		n.bridge()
		for index, position := range map[int]int{radioIndex: 0, secondIndex: 2} {
			r := n.addRadio(index, position)
			r.Wiphy = 7
			r.delay = 500 * time.Millisecond
		}
		start()
		for range 100 {
			n.changeLinks(func() {})
			pass(300 * time.Millisecond)
		}
		n.expectStations(0, 2)
		defer n.lock()()
		if n.overlaps > 0 {
			t.Errorf("%d requests had to wait for another", n.overlaps)
		}
	})
}

func TestRadioIsReadAsOftenAsItsTrafficNeeds(t *testing.T) {
	withMiddle(t, func(t *testing.T, n *node, start func()) {
		r := n.meshRadio()
		start()
		carry := func(frames uint32) func() {
			return func() {
				for range 80 {
					n.edit(func() {
						s := r.stations[macOf(addrOf(0))]
						s.Sent += frames
						r.stations[macOf(addrOf(0))] = s
					})
					pass(busyPoll)
				}
			}
		}
		for _, c := range []struct {
			frames uint32
			dumps  int
		}{{0, 20}, {100, 80}, {1, 20}} {
			carry(c.frames)()
			if dumps := n.increase(&r.dumps, carry(c.frames)); dumps != c.dumps {
				t.Errorf("%d dumps in 20 s at %d frames a second, want %d", dumps, 4*c.frames, c.dumps)
			}
			if discards := n.increase(&n.discards, carry(c.frames)); discards != 10 {
				t.Errorf("%d packets to two neighbours in 20 s", discards)
			}
		}
	})
}

func TestRadioWithoutNeighborsIsDescribedButNotRead(t *testing.T) {
	withLine(t, 1, func(t *testing.T, nodes []*node) {
		n := nodes[0]
		r := n.meshRadio()
		n.start("")
		pass(settle)
		n.expectLogged("802.11s forwarding is on", 0)
		n.changeLinks(func() { r.Forwards = true })
		pass(settle)
		n.expectLogged("802.11s forwarding is on", 1)
		if r.dumps > 0 {
			t.Errorf("%d dumps", r.dumps)
		}
	})
}

func TestLowerDevicesAreFoundAtAnyDepth(t *testing.T) {
	links := []kernel.Link{
		{Index: 1, Driver: "device"},
		{Index: 2, Driver: "vlan", Parent: 1, Master: 4},
		{Index: 3, Driver: "dsa", Parent: 12, Master: 4},
		{Index: 4, Driver: "bridge"},
		{Index: 5, Driver: "vlan", Parent: 4},
		{Index: 6, Driver: "macvlan", Parent: 5},
		{Index: 7, Driver: "gretap", Parent: 1},
		{Index: 8, Driver: "macvlan", ForeignParent: true},
		{Index: 9, Driver: "vlan", Parent: 8},
		{Index: 10, Driver: "veth", ForeignParent: true},
		{Index: 11, Driver: "vlan", Parent: 11},
		{Index: 12, Driver: "device"},
		{Index: 13, Driver: "vlan", Parent: 1, Master: 4},
	}
	for top, want := range map[int][]int{1: {1}, 2: {1}, 4: {1, 3}, 6: {1, 3}, 7: {7}, 9: nil, 10: {10}, 11: nil} {
		lower := findLower(links[top-1], links)
		var got []int
		for _, l := range lower.links {
			got = append(got, l.Index)
		}
		slices.Sort(got)
		if !slices.Equal(got, want) || lower.foreign != (top == 9) {
			t.Errorf("under %d are %v, and foreign ones: %v", top, got, lower.foreign)
		}
	}
}

type fixedSpeed struct {
	linkReader
	speed uint64
}

func (s fixedSpeed) Speed(string) uint64 { return s.speed }

func TestVLANOnAForeignDeviceIsWiredOnlyWithASpeed(t *testing.T) {
	vlan := kernel.Link{Ethernet: true, Driver: "vlan", ForeignParent: true}
	m := meshInterface{Link: vlan, lower: findLower(vlan, nil)}
	for speed, want := range map[uint64]config.Mode{0: config.Radio, 1e9: config.Wired} {
		if mode, _ := m.medium(fixedSpeed{speed: speed}, false); mode != want {
			t.Errorf("at a speed of %d it is %v", speed, mode)
		}
	}
}
