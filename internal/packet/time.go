package packet

import (
	"math"
	"math/bits"
	"sort"
	"time"
)

// Instant is the shortest validity that RFC 3626 can express: its C (§18.3). An entry
// advertised with it is being withdrawn.
const Instant = time.Second / 16

// MaxValidity is the longest time that both protocols can express: the greatest Vtime of RFC 3626.
const MaxValidity = 3968 * time.Second

// Vtime and Htime stand for C × (1 + a/16) × 2^b. The mantissa a is in the high
// four bits, and the exponent b in the low four (RFC 3626 §18.3).
const (
	vtimeExponentBits = 4
	vtimeExponentMask = 1<<vtimeExponentBits - 1
	vtimeSteps        = 16
)

func decodeVtime(code uint8) time.Duration {
	mantissa := time.Duration(code >> vtimeExponentBits)
	exponent := code & vtimeExponentMask
	scale := Instant << exponent
	return scale * (vtimeSteps + mantissa) / vtimeSteps
}

// encodeVtime returns the code of the shortest time that is at least d, or else of the longest.
func encodeVtime(d time.Duration) uint8 {
	// The codes are in the order of their times once the exponent is in the high bits.
	codeAt := func(rank int) uint8 { return bits.RotateLeft8(uint8(rank), vtimeExponentBits) }
	rank := sort.Search(math.MaxUint8, func(rank int) bool { return decodeVtime(codeAt(rank)) >= d })
	return codeAt(rank)
}

// A time-code stands for C × (1 + a/8) × 2^b. The exponent b is in the high five
// bits, and the mantissa a in the low three (RFC 5497 §5).
const (
	timeMantissaBits = 3
	timeMantissaMask = 1<<timeMantissaBits - 1
	timeSteps        = 8
	// timeTwiceC is twice the C of 1/1024 s, which is not itself a whole number of nanoseconds.
	timeTwiceC = time.Second / 512
)

func decodeTime(code uint8) time.Duration {
	mantissa := time.Duration(code & timeMantissaMask)
	exponent := code >> timeMantissaBits
	twiceScale := timeTwiceC << exponent
	return twiceScale * (timeSteps + mantissa) / (2 * timeSteps)
}

// encodeTime returns the code of the shortest time that is at least d, or else of the longest.
func encodeTime(d time.Duration) uint8 {
	return uint8(sort.Search(math.MaxUint8, func(code int) bool { return decodeTime(uint8(code)) >= d }))
}
