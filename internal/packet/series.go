package packet

const (
	// seriesReach is how far loss or reordering is taken to move a sender's sequence number.
	// A number further from the last one is a jump to another series.
	seriesReach = 256
	// seriesProof is the number of jumps back in a row that show two senders. A
	// restart comes near the series before the last by chance, but not so often.
	seriesProof = 4
)

// Series follows the sequence numbers that come from one address, to find out whether
// two senders use it. The zero value is ready.
type Series struct {
	// current is the last number, and beforeJump the last one before the latest jump.
	current, beforeJump uint16
	// jumpsBack counts the jumps in a row that went back to the series before, up to seriesProof.
	jumpsBack uint8
}

// Note takes a number, and reports whether the numbers keep going back and forth between
// two series. Loss and reordering stay within one, and a restart does not come back.
func (s *Series) Note(seq uint16) (shared bool) {
	last := s.current
	s.current = seq
	if sameSeries(seq, last) {
		return false
	}
	if sameSeries(seq, s.beforeJump) {
		s.jumpsBack = min(s.jumpsBack+1, seriesProof)
	} else {
		s.jumpsBack = 0
	}
	s.beforeJump = last
	return s.jumpsBack == seriesProof
}

func sameSeries(a, b uint16) bool {
	gap := int16(a - b) // signed, so that it is small across a wrap too
	return -seriesReach <= gap && gap <= seriesReach
}
