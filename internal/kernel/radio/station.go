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

// The lowest rates at 2.4 GHz and in the bands above, in bits per second.
const (
	lowestDSSSRate = 1_000_000
	lowestOFDMRate = 6_000_000
)

// withoutPlaceholder takes the sending rate for unknown if the kernel may have made it up. Where
// the driver has told none, mac80211 in Linux 6.1 reports the first rate of the band. That rate
// counts only if rate control bears it out, or if the station has had a true rate before.
func withoutPlaceholder(s, last neighbor.Station) neighbor.Station {
	isLowest := s.BitRate == lowestDSSSRate || s.BitRate == lowestOFDMRate
	borneOut := s.Throughput > 0 && s.Throughput <= 2*s.BitRate // drivers estimate loosely
	if isLowest && !borneOut && last.BitRate == 0 {
		s.BitRate = 0
	}
	return s
}

// bitRate reads a nested rate, in bits per second. The kernel leaves out the 16-bit attribute
// when the rate does not fit.
func bitRate(rate []byte) uint64 {
	wide := number(find(rate, unix.NL80211_RATE_INFO_BITRATE32))
	narrow := number(find(rate, unix.NL80211_RATE_INFO_BITRATE))
	return bitRateUnit * uint64(max(wide, narrow))
}

// parseStation reads one station of a dump, and reports whether it can carry data.
func parseStation(data []byte) (kernel.MAC, neighbor.Station, bool) {
	mac, hasMAC := hardwareAddr(find(data, unix.NL80211_ATTR_MAC))
	info := find(data, unix.NL80211_ATTR_STA_INFO)
	// An 802.11s peer that has closed its link stays listed for a while.
	peering := find(info, unix.NL80211_STA_INFO_PLINK_STATE)
	closed := peering != nil && number(peering) != unix.NL80211_PLINK_ESTAB
	if !hasMAC || closed {
		return mac, neighbor.Station{}, false
	}
	return mac, neighbor.Station{
		BitRate:    bitRate(find(info, unix.NL80211_STA_INFO_TX_BITRATE)),
		RxBitRate:  bitRate(find(info, unix.NL80211_STA_INFO_RX_BITRATE)),
		Throughput: throughputUnit * uint64(number(find(info, unix.NL80211_STA_INFO_EXPECTED_THROUGHPUT))),
		Signal:     int(int8(number(find(info, unix.NL80211_STA_INFO_SIGNAL)))),
		Failures:   number(find(info, unix.NL80211_STA_INFO_TX_FAILED)),
		Retries:    number(find(info, unix.NL80211_STA_INFO_TX_RETRIES)),
		Sent:       number(find(info, unix.NL80211_STA_INFO_TX_PACKETS)),
		Received:   number(find(info, unix.NL80211_STA_INFO_RX_PACKETS)),
	}, true
}
