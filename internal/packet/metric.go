package packet

import "sort"

// Metric is a link metric in the form it has on the wire: LQ or NLQ in an
// RFC 3626 HELLO, both in a TC, or the 12 bits of RFC 7181 §6.2 under a marker.
type Metric uint16

// NoMetric is UNKNOWN_METRIC.
const NoMetric Metric = 0

// A compressed metric stands for (257 + a) × 2^b − 256. The exponent b is in the
// high four of its twelve bits, and the mantissa a in the low eight (RFC 7181 §6.2).
const (
	compressedMask         = 0x0fff
	compressedMantissaBits = 8
	compressedMantissaMask = 1<<compressedMantissaBits - 1
	compressedBase         = 257
	compressedOffset       = 256
)

// compressedMarker keeps the least compressed metric, whose bits are all zero, apart from NoMetric.
const compressedMarker Metric = 0x1000

// Compress returns the least RFC 7181 §6.2 metric that is at least value, or else the greatest.
func Compress(value uint32) Metric {
	code := sort.Search(compressedMask, func(code int) bool { return Metric(code).Expand() >= value })
	return compressedMarker | Metric(code)
}

// Expand returns the value of a compressed metric.
func (m Metric) Expand() uint32 {
	mantissa := uint32(m & compressedMantissaMask)
	exponent := (m & compressedMask) >> compressedMantissaBits
	return (compressedBase+mantissa)<<exponent - compressedOffset
}

// Quality packs the LQ and NLQ of a link into the metric of an LQ_TC.
func Quality(lq, nlq uint8) Metric { return Metric(lq)<<8 | Metric(nlq) }

// LQ returns the share of the neighbour's packets that arrive, out of 255.
func (m Metric) LQ() uint8 { return uint8(m >> 8) }

// NLQ returns the share of packets that reach the neighbour, out of 255.
func (m Metric) NLQ() uint8 { return uint8(m) }
