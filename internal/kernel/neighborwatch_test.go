package kernel

import (
	"net/netip"
	"slices"
	"testing"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

var someNeighbor = netip.MustParseAddr("10.0.0.2")

func neighborMessage(kind int, family uint8, index uint32, state uint16) []byte {
	message := nl.NewNetlinkRequest(kind, 0)
	message.AddData(&netlink.Ndmsg{Family: family, Index: index, State: state})
	message.AddData(nl.NewRtAttr(unix.NDA_DST, someNeighbor.AsSlice()))
	return message.Serialize()
}

func TestNeighborFilterKeepsFindingsOnTheSelectedInterfaces(t *testing.T) {
	for _, c := range []struct {
		selected []int
		state    uint16
		kept     bool
	}{
		{[]int{1, 300}, unix.NUD_FAILED, true},
		{[]int{1, 300}, unix.NUD_STALE, false},
		{[]int{1}, unix.NUD_FAILED, false},
		{nil, unix.NUD_FAILED, false},
		{make([]int, maxWatched+1), unix.NUD_FAILED, true},
	} {
		vm, err := bpf.NewVM(neighborFilter(c.selected))
		if err != nil {
			t.Fatal(err)
		}
		size, err := vm.Run(neighborMessage(unix.RTM_NEWNEIGH, unix.AF_INET, 300, c.state))
		if err != nil || (size > 0) != c.kept {
			t.Errorf("%v: %d bytes were kept, with the error %v", c, size, err)
		}
	}
}

func TestDeletionTakesBackOnlyItsOwnFailure(t *testing.T) {
	whole := neighborMessage(unix.RTM_NEWNEIGH, unix.AF_INET, 4, unix.NUD_PROBE)
	messages := [][]byte{
		neighborMessage(unix.RTM_NEWNEIGH, unix.AF_INET, 2, unix.NUD_REACHABLE),
		neighborMessage(unix.RTM_NEWNEIGH, unix.AF_INET, 2, unix.NUD_FAILED),
		neighborMessage(unix.RTM_NEWNEIGH, unix.AF_INET, 3, unix.NUD_FAILED),
		neighborMessage(unix.RTM_DELNEIGH, unix.AF_INET, 2, unix.NUD_FAILED),
		neighborMessage(unix.RTM_NEWNEIGH, unix.AF_BRIDGE, 2, unix.NUD_REACHABLE),
	}
	for size := range whole {
		messages = append(messages, whole[:size])
	}
	var events []NeighborEvent
	for _, message := range messages {
		events = applyNeighborMessage(events, message)
	}
	want := []NeighborEvent{{2, someNeighbor, NeighborReachable}, {3, someNeighbor, NeighborFailed}}
	if !slices.Equal(events, want) {
		t.Errorf("the events are %v", events)
	}
}
