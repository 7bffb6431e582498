package radio

import (
	"encoding/binary"

	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/neighbor"
)

// number reads an attribute of 1, 2 or 4 bytes. Any other is 0.
func number(value []byte) uint32 {
	switch len(value) {
	case 1:
		return uint32(value[0])
	case 2:
		return uint32(binary.NativeEndian.Uint16(value))
	case 4:
		return binary.NativeEndian.Uint32(value)
	}
	return 0
}

// bitRate reads a nested rate, in bits per second.
func bitRate(rate []byte) uint64 {
	return 100_000 * uint64(max(number(find(rate, unix.NL80211_RATE_INFO_BITRATE32)), number(find(rate, unix.NL80211_RATE_INFO_BITRATE))))
}

func parseStation(data []byte) (MAC, neighbor.Station, bool) {
	mac := find(data, unix.NL80211_ATTR_MAC)
	info := find(data, unix.NL80211_ATTR_STA_INFO)
	// An 802.11s peer that has closed its link stays listed for a while.
	peering := find(info, unix.NL80211_STA_INFO_PLINK_STATE)
	if len(mac) != len(MAC{}) || peering != nil && number(peering) != unix.NL80211_PLINK_ESTAB {
		return MAC{}, neighbor.Station{}, false
	}
	return MAC(mac), neighbor.Station{
		BitRate:    bitRate(find(info, unix.NL80211_STA_INFO_TX_BITRATE)),
		RxBitRate:  bitRate(find(info, unix.NL80211_STA_INFO_RX_BITRATE)),
		Throughput: 1000 * uint64(number(find(info, unix.NL80211_STA_INFO_EXPECTED_THROUGHPUT))),
		Signal:     int(int8(number(find(info, unix.NL80211_STA_INFO_SIGNAL)))),
		Failures:   number(find(info, unix.NL80211_STA_INFO_TX_FAILED)),
		Received:   number(find(info, unix.NL80211_STA_INFO_RX_PACKETS)),
	}, true
}
