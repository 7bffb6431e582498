package packet

// Series follows the sequence numbers that come from one address, to find out whether
// two senders use it. The zero value is ready.
type Series struct {
	// current is the last number, and left the last one before the latest jump.
	current, left uint16
	returns       uint8
}

// Note takes a number, and reports whether the numbers keep going back and forth between
// two series. Loss and reordering stay within one, and a restart does not come back.
func (s *Series) Note(seq uint16) (shared bool) {
	const reach, proof = 256, 4
	near := func(to uint16) bool { return seq-to+reach <= 2*reach }
	if !near(s.current) {
		if near(s.left) {
			s.returns = min(s.returns+1, proof)
		} else {
			s.returns = 0
		}
		s.left = s.current
		shared = s.returns == proof
	}
	s.current = seq
	return shared
}
