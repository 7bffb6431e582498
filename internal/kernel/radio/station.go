package radio

import (
	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/neighbor"
)

// The units of linux/nl80211.h, in bits per second.
const (
	bitRateUnit    = 100_000
	throughputUnit = 1000
)

// bitRate reads a nested rate, in bits per second. The kernel leaves out the 16-bit attribute
// when the rate does not fit.
func bitRate(rate []byte) uint64 {
	wide := number(find(rate, unix.NL80211_RATE_INFO_BITRATE32))
	narrow := number(find(rate, unix.NL80211_RATE_INFO_BITRATE))
	return bitRateUnit * uint64(max(wide, narrow))
}

// parseStation reads one station of a dump, and reports whether it can carry data.
func parseStation(data []byte) (kernel.MAC, neighbor.Station, bool) {
	mac := find(data, unix.NL80211_ATTR_MAC)
	info := find(data, unix.NL80211_ATTR_STA_INFO)
	// An 802.11s peer that has closed its link stays listed for a while.
	peering := find(info, unix.NL80211_STA_INFO_PLINK_STATE)
	closed := peering != nil && number(peering) != unix.NL80211_PLINK_ESTAB
	if len(mac) != len(kernel.MAC{}) || closed {
		return kernel.MAC{}, neighbor.Station{}, false
	}
	return kernel.MAC(mac), neighbor.Station{
		BitRate:    bitRate(find(info, unix.NL80211_STA_INFO_TX_BITRATE)),
		RxBitRate:  bitRate(find(info, unix.NL80211_STA_INFO_RX_BITRATE)),
		Throughput: throughputUnit * uint64(number(find(info, unix.NL80211_STA_INFO_EXPECTED_THROUGHPUT))),
		Signal:     int(int8(number(find(info, unix.NL80211_STA_INFO_SIGNAL)))),
		Failures:   number(find(info, unix.NL80211_STA_INFO_TX_FAILED)),
		Received:   number(find(info, unix.NL80211_STA_INFO_RX_PACKETS)),
	}, true
}
