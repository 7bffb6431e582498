package netns

import (
	"strings"
	"testing"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/testnet"
)

func TestADRReroutesWithoutATCUntilRule1(t *testing.T) {
	// A ring of six, and a seventh router that hears both 0 and 1.
	g := netgraph.Ring(6)
	g.Names = append(g.Names, "6")
	g.Links = append(g.Links, netgraph.Link{A: 0, B: 6, Cost: 1}, netgraph.Link{A: 1, B: 6, Cost: 1})
	onBothProtocols(t, g, func(t *testing.T, m *mesh) {
		// A threshold of 1 puts every link on the map at the start.
		m.settings = append(m.settings, "routing.mode=adr", "routing.jump_threshold=1")
		m.must(m.Nodes[2].AddAddr("lo", prefix("10.79.0.1/32")))
		m.run(2, testnet.Daemon{File: "announce.networks = ['10.79.0.0/24']"})
		m.startAll()
		m.connected()
		versions := func() float64 { return m.total("olsrd_tc_versions_total") }
		hellos := func() float64 { return m.metric(0, "olsrd_messages_total", `type="hello"`, `"originated"`) }
		m.eventually("the TCs to stop", func() bool {
			sent := versions()
			before := hellos()
			m.eventually("HELLOs", func() bool { return hellos() > before+4 })
			return versions() == sent
		})

		sent := versions()
		byRule1 := m.total("olsrd_adr_tcs_total", `rule="1"`)
		m.must(m.SetLink(0, 1, false))
		m.awaitNextHop(0, "10.77.0.2/32", "10.77.0.7")
		m.connected()
		m.delivers(0, addr("10.79.0.1"))
		if versions() != sent || m.total("olsrd_adr_silent_changes_total") == 0 {
			t.Errorf("the first break cost %v TCs", versions()-sent)
		}

		m.must(m.SetLink(6, 1, false))
		m.eventually("a TC by Rule 1", func() bool { return m.total("olsrd_adr_tcs_total", `rule="1"`) > byRule1 })
		m.connected()

		m.Nodes[3].Kill()
		m.run(3, testnet.Daemon{Settings: []string{"routing.mode=spf"}})
		m.eventually("the fallback", func() bool { return m.metric(0, "olsrd_adr_fallback") == 2 })
		text, _ := m.olsrd(0, "show", "status")
		if m.status(0).Instances[0].Routing != "spf" || !strings.Contains(text, "fallen back from adr") {
			t.Errorf("the status is:\n%s", text)
		}
		m.connected()
	})
}
