package olsrdconf

import (
	"strconv"
	"time"

	"github.com/olsrd/olsrd/internal/config"
)

// timeRange is what one of our timers takes.
type timeRange struct{ least, most time.Duration }

// These repeat the bounds in config.Timers and config.Interface.
const (
	minInterval = 100 * time.Millisecond
	maxInterval = 10 * time.Minute
	minValidity = 200 * time.Millisecond
	maxValidity = time.Hour
)

var (
	intervalRange = timeRange{least: minInterval, most: maxInterval}
	validityRange = timeRange{least: minValidity, most: maxValidity}
)

const (
	// minSeconds is the shortest time that stock olsrd takes.
	minSeconds = 0.01
	// maxSeconds is the longest time that is shortened to fit. A longer one is taken for a mistake.
	maxSeconds = 1e6
	// leastValidity is the least multiple of its interval that package config takes for a validity.
	leastValidity = 2
)

// timerPair is an interval and its validity.
type timerPair struct{ interval, validity time.Duration }

// These are the defaults of stock olsrd.
const (
	stockHelloInterval = 2 * time.Second
	stockHelloValidity = 20 * time.Second
	stockTCInterval    = 5 * time.Second
	stockTCValidity    = 5 * time.Minute
)

var (
	stockHello = timerPair{interval: stockHelloInterval, validity: stockHelloValidity}
	stockTC    = timerPair{interval: stockTCInterval, validity: stockTCValidity}
)

func durationText(d time.Duration) string { return strconv.Quote(config.Duration(d).String()) }

// duration returns a directive's time, brought within what our setting takes.
func (im *importer) duration(d directive, allowed timeRange) time.Duration {
	seconds := im.number(d, minSeconds, maxSeconds)
	duration := time.Duration(seconds * float64(time.Second)).Round(time.Millisecond)
	switch {
	case duration > allowed.most:
		im.note(d, "shortened to "+config.Duration(allowed.most).String()+", the most that the setting takes")
		return allowed.most
	case duration < allowed.least:
		im.note(d, "raised to "+config.Duration(allowed.least).String()+", the least that the setting takes")
		return allowed.least
	}
	return duration
}

// workableValidity raises a validity that one lost message would let run out, which stock olsrd allows.
func (im *importer) workableValidity(d directive, timers timerPair) time.Duration {
	least := leastValidity * timers.interval
	if timers.validity >= least {
		return timers.validity
	}
	im.note(d, "the validity is raised to "+config.Duration(least).String()+", as it must be twice the interval")
	return least
}

// finishHello writes the validity even if only the interval was given. Ours would grow with the interval, and stock
// olsrd's stays as it is.
func (im *importer) finishHello(i *meshInterface) {
	if i.lastHelloTimer.name != "" {
		i.settings["hello_validity"] = durationText(im.workableValidity(i.lastHelloTimer, i.hello))
	}
}

// setTCTimer keeps the first value, since stock olsrd has TC timers for each interface and we have one set.
func (im *importer) setTCTimer(d directive, key string, timer *time.Duration, allowed timeRange) {
	duration := im.duration(d, allowed)
	value := durationText(duration)
	if first, isSet := im.general[key]; isSet && first != value {
		im.note(d, "one "+key+" serves all interfaces, and it is "+first)
		return
	}
	*timer = duration
	im.general[key] = value
	im.lastTCTimer = d
}

func (im *importer) finishTimers() {
	validity := im.workableValidity(im.lastTCTimer, im.tc)
	if validity != im.tc.validity {
		im.general["timers.tc_validity"] = durationText(validity)
	}
	im.fitFisheye()
}

// fitFisheye turns fisheye off if the old validity is too short for it. Package config decides that, from settings
// that have only the TC timers.
func (im *importer) fitFisheye() {
	if _, alreadyOff := im.general["fisheye.mode"]; alreadyOff {
		return
	}
	timers := table{}
	for _, key := range []string{"timers.tc_interval", "timers.tc_validity"} {
		if value, isSet := im.general[key]; isSet {
			timers[key] = value
		}
	}
	if _, err := (config.Source{}).Parse(timers.String()); err != nil {
		im.general.setText("fisheye.mode", "off")
		im.note(im.lastTCTimer,
			"the validity is too short for fisheye, which is turned off; raise timers.tc_validity to have it")
	}
}
