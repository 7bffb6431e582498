package metric

import "math"

const (
	// Probing starts once chance would explain the silence less often than suspicionChance,
	// and ends the link once it would less often than verdictChance.
	suspicionChance = 0.1
	verdictChance   = 1e-6
	// From crowdedLinks on an interface, needless probes would add up to more than the HELLOs.
	crowdedLinks           = 10
	crowdedSuspicionChance = 0.05
	// Beacons come ten times as often as HELLOs, and so would needless probes.
	beaconSuspicionChance = 0.05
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
	suspicious := suspicionChance
	// Among routers that move, most links are young, and their few losses are no reason to wait longer.
	if links >= crowdedLinks && known >= matureWindow {
		suspicious = crowdedSuspicionChance
	}
	hellos = suspiciousRun(loss, suspicious)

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

// SuspiciousBeacons returns how many beacons may go missing before the link is probed.
func (m *Meter) SuspiciousBeacons() int { return suspiciousRun(m.loss, beaconSuspicionChance) }

// suspiciousRun returns the least number of losses in a row that is no likelier than a given chance.
func suspiciousRun(loss, suspicious float64) (run int) {
	for chance := 1.0; chance > suspicious && run < maxMissedHellos; chance *= loss {
		run++
	}
	return run
}
