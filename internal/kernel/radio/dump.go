package radio

import (
	"errors"
	"fmt"

	"github.com/mdlayher/genetlink"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/neighbor"
)

// Stations are those of one interface that can carry data.
type Stations map[kernel.MAC]neighbor.Station

// askFunc is Client.ask.
type askFunc func(query) ([]genetlink.Message, error)

// readStations dumps an interface's stations, and makes sure that those of last which the dump
// lacks have really left.
//
// The kernel resumes each page of a dump by counting along its list, so a station that leaves
// meanwhile hides a live one. The generation does not always show that: when the hidden station
// is the last, no reply follows the change. So each missing station is asked for by its address.
func readStations(ask askFunc, index int, last Stations) (Stations, error) {
	replies, err := ask(query{command: unix.NL80211_CMD_GET_STATION, index: index, flags: netlink.Dump})
	if err != nil {
		return nil, fmt.Errorf("reading stations: %w", err)
	}
	stations := Stations{}
	stations.add(replies, last)
	for mac, old := range last {
		if _, listed := stations[mac]; listed {
			continue
		}
		reply, err := ask(query{command: unix.NL80211_CMD_GET_STATION, index: index, station: &mac})
		switch {
		case err == nil:
			stations.add(reply, last)
		case errors.Is(err, unix.ENOENT): // it has left
		case generationChanges(replies): // the driver will not say, and the dump cannot be trusted
			stations[mac] = old
		}
	}
	return stations, nil
}

func (s Stations) add(replies []genetlink.Message, last Stations) {
	for _, reply := range replies {
		mac, station, usable := parseStation(reply.Data)
		if usable {
			s[mac] = withoutPlaceholder(station, last[mac])
		}
	}
}

// generationChanges reports whether a station came or went between two replies of a dump.
func generationChanges(replies []genetlink.Message) bool {
	generation := func(m genetlink.Message) uint32 { return number(find(m.Data, unix.NL80211_ATTR_GENERATION)) }
	return len(replies) > 0 && generation(replies[0]) != generation(replies[len(replies)-1])
}
