//go:build tools

package vm

import (
	"errors"
	"sync/atomic"

	"github.com/mdlayher/genetlink"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/kernel/radio"
)

// startAccessPoint has the shortest beacon that the kernel takes: a header, and the name "o".
const startAccessPoint = "ap start o 2412 100 1 head " +
	"80000000ffffffffffff0200000000000200000000000000" + "000000000000000064000100" + "00016f"

// accessPoint adds and removes stations, as hostapd would.
type accessPoint struct {
	conn   *genetlink.Conn
	family genetlink.Family
	index  int
}

func stationAddr(number int32) kernel.MAC {
	return kernel.MAC{2, 0x98, 0, byte(number >> 16), byte(number >> 8), byte(number)}
}

func (ap accessPoint) change(command uint8, station int32) error {
	mac := stationAddr(station)
	attrs := netlink.NewAttributeEncoder()
	attrs.Uint32(unix.NL80211_ATTR_IFINDEX, uint32(ap.index))
	attrs.Bytes(unix.NL80211_ATTR_MAC, mac[:])
	if command == unix.NL80211_CMD_NEW_STATION {
		attrs.Uint16(unix.NL80211_ATTR_STA_AID, uint16(1+station%2000))
		attrs.Uint16(unix.NL80211_ATTR_STA_LISTEN_INTERVAL, 1)
		attrs.Bytes(unix.NL80211_ATTR_STA_SUPPORTED_RATES, []byte{2})
	}
	data, err := attrs.Encode()
	if err != nil {
		return err
	}
	request := genetlink.Message{Header: genetlink.Header{Command: command}, Data: data}
	_, err = ap.conn.Execute(request, ap.family.ID, netlink.Request|netlink.Acknowledge)
	return err
}

// dumpWhileStationsLeave reads an access point with many pages of stations, whose oldest is
// replaced all the time. Nothing is ever sent to them, so any rate is one that the kernel made up.
func (r *ring) dumpWhileStationsLeave() {
	const stations, departures = 40, 100
	t := r.t
	n := r.Nodes[0]
	r.restart(n, "__ap", startAccessPoint)
	ap := accessPoint{index: n.Index("air0")}
	var client *radio.Client
	must(t, n.Do(func() (err error) {
		ap.conn, err = genetlink.Dial(nil)
		return err
	}))
	must(t, n.Do(func() (err error) {
		client, err = radio.Open()
		return err
	}))
	defer ap.conn.Close()
	defer client.Close()
	var err error
	ap.family, err = ap.conn.GetFamily(unix.NL80211_GENL_NAME)
	must(t, err)
	for s := range int32(stations) {
		must(t, ap.change(unix.NL80211_CMD_NEW_STATION, s))
	}
	last, err := client.Stations(ap.index, nil)
	if err != nil || len(last) != stations {
		t.Fatalf("%d stations: %v", len(last), err)
	}

	var oldest atomic.Int32 // of the stations that are sure to be there
	done := make(chan error, 1)
	go func() {
		var err error
		for s := int32(0); s < departures && err == nil; s++ {
			oldest.Store(s + 1)
			err = errors.Join(ap.change(unix.NL80211_CMD_DEL_STATION, s), ap.change(unix.NL80211_CMD_NEW_STATION, s+stations))
		}
		done <- err
	}()
	for len(done) == 0 {
		read, err := client.Stations(ap.index, last)
		must(t, err)
		for s := oldest.Load(); s < departures+stations; s++ {
			_, wasThere := last[stationAddr(s)]
			station, isThere := read[stationAddr(s)]
			if wasThere && !isThere || station.BitRate != 0 {
				t.Fatalf("station %d is listed: %v, with the rate %d", s, isThere, station.BitRate)
			}
		}
		last = read
	}
	must(t, <-done)
	last, err = client.Stations(ap.index, last)
	if err != nil || len(last) != stations {
		t.Errorf("%d stations at the end: %v", len(last), err)
	}
}
