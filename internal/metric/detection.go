package metric

import "math"

const (
	// Probing starts once chance would explain the silence less often than suspicionChance,
	// and ends the link once it would less often than verdictChance.
	suspicionChance = 0.1
	verdictChance   = 1e-6
	// In a crowd, the chance is lower still: all links of an interface together are
	// suspected needlessly once in this many HELLO intervals.
	intervalsPerSuspicion = 2
	// maxMissedHellos keeps the start of probing well within the validity of a HELLO.
	maxMissedHellos = 4
	// Even a clean link gets minProbes, since loss comes in bursts. maxProbes bounds their airtime.
	minProbes = 4
	maxProbes = 32
)

// DetectionMultipliers returns how many HELLOs may go missing before silence is more likely
// a dead link than chance, and how many unanswered probes then prove it. They play the part
// of BFD's detection multiplier, but follow the link's loss. links counts those of its interface.
func (m *Meter) DetectionMultipliers(links int) (hellos, probes int) {
	// The HELLOs that are overdue now are what is to be explained, and so are no evidence.
	known := max(m.samples-m.presumed, 0)
	losses := max(m.lostOf(m.samples)-m.presumed, 0)

	loss := float64(losses) / float64(max(known, 1))
	hellos = missesToSuspect(loss, suspicionChance)
	// One loss on a young link, as there are many among routers that move, is no reason to wait longer.
	surelyLost := float64(max(losses-1, 0)) / float64(max(known, 1))
	hellos = max(hellos, missesToSuspect(surelyLost, 1/float64(intervalsPerSuspicion*links)))

	// Few samples may hide loss, so the count of probes assumes one more loss and one more arrival.
	loss = float64(losses+1) / float64(known+2)
	lostEitherWay := 1 - (1-loss)*(1-loss)
	unanswered := max(lostEitherWay, m.ignored/(m.probes+1))
	chance := math.Pow(loss, float64(hellos))
	for (chance > verdictChance || probes < minProbes) && probes < maxProbes {
		chance *= unanswered
		probes++
	}
	return hellos, probes
}

// missesToSuspect returns how many losses in a row have at most the given chance.
func missesToSuspect(loss, most float64) (misses int) {
	for chance := 1.0; chance > most && misses < maxMissedHellos; chance *= loss {
		misses++
	}
	return misses
}
