package daemon

import (
	"maps"
	"time"

	"github.com/olsrd/olsrd/internal/neighbor"
)

// readings has the stations of the links, by the index of their radio.
type readings map[int]map[linkID]neighbor.Station

// reportGate decides which of a poller's reports are worth waking the event loop. Bad news is, at
// once. Rates and signals can wait for busyPoll, however often the radios are read.
type reportGate struct {
	// latest has each radio's last reading, and withheld those that the event loop has not had.
	latest, withheld readings
	nextRoutine      time.Time
}

// admit reports whether the event loop is to have a report, and if so completes it.
func (g *reportGate) admit(now time.Time, report *pollReport, forced bool) bool {
	urgent := g.hasNews(report.stations)
	if len(report.stations) > 0 { // otherwise the driver rests, and the last reading stands
		g.latest = report.stations
	}
	if !urgent && !forced && len(report.descriptions) == 0 && now.Before(g.nextRoutine) {
		if g.withheld == nil {
			g.withheld = readings{}
		}
		maps.Copy(g.withheld, report.stations)
		return false
	}
	// A radio that has not been read this time would otherwise never be heard of.
	if urgent || len(report.stations) < len(g.withheld) {
		report.previous = g.withheld
	}
	g.withheld = nil
	g.nextRoutine = now.Add(busyPoll)
	return true
}

// hasNews reports whether a station has come, gone or lost frames since the last reading.
func (g *reportGate) hasNews(current readings) bool {
	uneventful := func(s, old neighbor.Station) bool { return !s.LostFramesSince(old) }
	for index, stations := range current {
		old, known := g.latest[index]
		if !known || !maps.EqualFunc(stations, old, uneventful) {
			return true
		}
	}
	return false
}
