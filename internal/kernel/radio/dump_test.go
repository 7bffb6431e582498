package radio

import (
	"slices"
	"testing"

	"github.com/mdlayher/genetlink"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/neighbor"
)

// pagedKernel dumps its stations by their place in a list, as Linux does.
type pagedKernel struct {
	t *testing.T
	// list has the first byte of each station's address. The first station leaves once leavesAfter
	// have been dumped.
	list        []byte
	leavesAfter int
	generation  uint32
	// refusal answers each request for a single station, unless it is nil.
	refusal error
	singles int
}

func (k *pagedKernel) reply(id byte) genetlink.Message {
	e := netlink.NewAttributeEncoder()
	e.Bytes(unix.NL80211_ATTR_MAC, []byte{id, 0, 0, 0, 0, 0})
	e.Uint32(unix.NL80211_ATTR_GENERATION, k.generation)
	data, err := e.Encode()
	if err != nil {
		k.t.Fatal(err)
	}
	return genetlink.Message{Data: data}
}

func (k *pagedKernel) ask(q query) (replies []genetlink.Message, _ error) {
	if q.station != nil {
		k.singles++
		switch {
		case k.refusal != nil:
			return nil, k.refusal
		case !slices.Contains(k.list, q.station[0]):
			return nil, unix.ENOENT
		}
		return []genetlink.Message{k.reply(q.station[0])}, nil
	}
	for place := 0; place < len(k.list); place++ {
		replies = append(replies, k.reply(k.list[place]))
		if len(replies) == k.leavesAfter {
			k.list = k.list[1:]
			k.generation++
		}
	}
	k.leavesAfter = 0
	return replies, nil
}

func (k *pagedKernel) expect(last Stations, want ...byte) Stations {
	k.t.Helper()
	stations, err := readStations(k.ask, 1, last)
	var got []byte
	for mac := range stations {
		got = append(got, mac[0])
	}
	slices.Sort(got)
	if err != nil || !slices.Equal(got, want) {
		k.t.Errorf("the stations are %v, want %v: %v", got, want, err)
	}
	return stations
}

func TestStationThatLeavesDuringADumpHidesNoOther(t *testing.T) {
	for name, c := range map[string]struct {
		pageEnd int
		refusal error
	}{
		"the generation shows it":     {pageEnd: 2},
		"no reply follows the change": {pageEnd: 3},
		"the driver only dumps":       {pageEnd: 2, refusal: unix.EOPNOTSUPP},
	} {
		t.Run(name, func(t *testing.T) {
			k := &pagedKernel{t: t, list: []byte{1, 2, 3, 4}, refusal: c.refusal}
			stations := k.expect(nil, 1, 2, 3, 4)
			stations = k.expect(stations, 1, 2, 3, 4)
			if k.singles > 0 {
				t.Errorf("%d needless requests", k.singles)
			}
			k.leavesAfter = c.pageEnd
			stations = k.expect(stations, 1, 2, 3, 4)
			k.expect(stations, 2, 3, 4)
		})
	}
}

func TestDepartureIsSeenEvenInADumpThatChanges(t *testing.T) {
	k := &pagedKernel{t: t, list: []byte{1, 2, 3, 4}, leavesAfter: 1}
	k.expect(Stations{kernel.MAC{2}: {}, kernel.MAC{9}: {}}, 1, 2, 3, 4)
}

func TestLowestRateCountsOnlyWithEvidence(t *testing.T) {
	type station = neighbor.Station
	for name, c := range map[string]struct {
		reported, last station
		want           uint64
	}{
		"filled in at 5 GHz":     {reported: station{BitRate: 6e6}},
		"filled in at 2.4 GHz":   {reported: station{BitRate: 1e6}},
		"belied by rate control": {reported: station{BitRate: 6e6, Throughput: 200e6}},
		"borne out by it":        {reported: station{BitRate: 6e6, Throughput: 4e6}, want: 6e6},
		"after a true rate":      {reported: station{BitRate: 6e6}, last: station{BitRate: 54e6}, want: 6e6},
		"not the lowest":         {reported: station{BitRate: 6.5e6}, want: 6.5e6},
	} {
		if got := withoutPlaceholder(c.reported, c.last).BitRate; got != c.want {
			t.Errorf("%s: the rate is %d, want %d", name, got, c.want)
		}
	}
}
