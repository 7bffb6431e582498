//go:build tools

package netns

import "testing"

// stockOlsrdInBothFamilies has a case for each, since one stock olsrd serves only one.
var stockOlsrdInBothFamilies = []stockCase{stockOlsrd, olsrdWith("olsrd ipv6", "family=ipv6", "IpVersion 6")}

func TestToolPollsFindASilentStockRelay(t *testing.T) {
	withEachStock(t, stockOlsrdInBothFamilies, pollRing(), func(_ *testing.T, m *mesh, c stockCase) {
		m.runStock(flowRelay, c)
		m.silenceBusyLink()
	})
}
