package radio

import (
	"testing"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/neighbor"
)

var testMAC = kernel.MAC{2, 0, 0, 0, 0, 1}

type encoder = netlink.AttributeEncoder

func nest(e *encoder, kind uint16, fill func(*encoder)) {
	e.Nested(kind, func(inner *encoder) error {
		fill(inner)
		return nil
	})
}

func encodeStation(t *testing.T, info func(*encoder)) []byte {
	e := netlink.NewAttributeEncoder()
	e.Bytes(unix.NL80211_ATTR_MAC, testMAC[:])
	nest(e, unix.NL80211_ATTR_STA_INFO, info)
	data, err := e.Encode()
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func allFigures(e *encoder) {
	nest(e, unix.NL80211_STA_INFO_TX_BITRATE, func(e *encoder) { e.Uint32(unix.NL80211_RATE_INFO_BITRATE32, 96_000) })
	nest(e, unix.NL80211_STA_INFO_RX_BITRATE, func(e *encoder) { e.Uint16(unix.NL80211_RATE_INFO_BITRATE, 540) })
	e.Uint32(unix.NL80211_STA_INFO_EXPECTED_THROUGHPUT, 20_000)
	e.Int8(unix.NL80211_STA_INFO_SIGNAL, -67)
	e.Uint32(unix.NL80211_STA_INFO_TX_FAILED, 3)
	e.Uint32(unix.NL80211_STA_INFO_TX_RETRIES, 50)
	e.Uint32(unix.NL80211_STA_INFO_TX_PACKETS, 600)
	e.Uint32(unix.NL80211_STA_INFO_RX_PACKETS, 400)
}

func TestStationFiguresAreConverted(t *testing.T) {
	mac, got, ok := parseStation(encodeStation(t, allFigures))
	want := neighbor.Station{
		BitRate:    9_600_000_000,
		RxBitRate:  54_000_000,
		Throughput: 20_000_000,
		Signal:     -67,
		Failures:   3,
		Retries:    50,
		Sent:       600,
		Received:   400,
	}
	if !ok || mac != testMAC || got != want {
		t.Errorf("the station is %v %+v, usable: %v", mac, got, ok)
	}
}

func TestOnlyAnEstablishedMeshPeerCarriesData(t *testing.T) {
	for state, want := range map[uint8]bool{
		unix.NL80211_PLINK_ESTAB:   true,
		unix.NL80211_PLINK_LISTEN:  false,
		unix.NL80211_PLINK_HOLDING: false,
	} {
		data := encodeStation(t, func(e *encoder) { e.Uint8(unix.NL80211_STA_INFO_PLINK_STATE, state) })
		if _, _, ok := parseStation(data); ok != want {
			t.Errorf("a peer in state %d is usable: %v", state, ok)
		}
	}
}

func TestTruncatedStationHasNoFigures(t *testing.T) {
	data := encodeStation(t, allFigures)
	for size := range data {
		if _, got, _ := parseStation(data[:size:size]); got != (neighbor.Station{}) {
			t.Errorf("%d bytes gave %+v", size, got)
		}
	}
}
