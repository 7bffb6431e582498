//go:build tools

package vm

import (
	"bytes"
	"encoding/json"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/testnet"
	"github.com/olsrd/olsrd/internal/status"
)

// ring is four simulated radios, each in a namespace and in range of two others.
type ring struct {
	*testnet.Mesh
	t *testing.T
	// phys names each node's radio.
	phys []string
}

const (
	joinAdHoc = "ibss join olsrd 2412 fixed-freq 02:00:00:00:06:98"
	joinMesh  = "mesh join olsrd freq 2412 mesh_fwding=0"
)

func airAddr(node int) netip.Addr { return netip.AddrFrom4([4]byte{10, 80, 0, byte(node + 1)}) }

// hwsimPhys returns the simulated radios that no namespace has taken.
func hwsimPhys() []string {
	phys, _ := filepath.Glob("/sys/devices/virtual/mac80211_hwsim/*/ieee80211/phy*")
	return phys
}

func newRing(t *testing.T) *ring {
	m, err := testnet.New(netgraph.New(4), false)
	must(t, err)
	t.Cleanup(m.Close)
	r := &ring{Mesh: m, t: t}
	for n, phy := range hwsimPhys()[:4] {
		r.phys = append(r.phys, filepath.Base(phy))
		r.setGroups(n, ringGroups(n))
		run(t, "", "iw", "phy", filepath.Base(phy), "interface", "add", "air0", "type", "managed")
		// iw names a namespace by a process in it.
		holder := exec.Command("sleep", "600")
		must(t, m.Nodes[n].Do(holder.Start))
		run(t, "", "iw", "phy", filepath.Base(phy), "set", "netns", strconv.Itoa(holder.Process.Pid))
		must(t, holder.Process.Kill())
		_ = holder.Wait()
		must(t, m.Nodes[n].AddAddr("air0", netip.PrefixFrom(airAddr(n), 24)))
	}
	return r
}

func ringGroups(node int) int { return 1<<node | 1<<((node+1)%4) }

// setGroups sets a radio's range. Radios hear each other if their groups share a bit.
func (r *ring) setGroups(node, groups int) {
	must(r.t, os.WriteFile("/sys/kernel/debug/ieee80211/"+r.phys[node]+"/hwsim/group", []byte(strconv.Itoa(groups)), 0))
}

func (r *ring) iw(node int, command string) { r.runIn(node, "iw", command) }

func (r *ring) ip(node int, commands ...string) {
	for _, command := range commands {
		r.runIn(node, "ip", command)
	}
}

func (r *ring) runIn(node int, program, command string) {
	r.t.Helper()
	var output []byte
	err := r.Nodes[node].Do(func() (err error) {
		output, err = exec.Command(program, strings.Fields(command)...).CombinedOutput()
		return err
	})
	if err != nil {
		r.t.Fatalf("%s %s: %v: %s", program, command, err, output)
	}
}

func (r *ring) gateways(node int, to netip.Addr) (gateways []netip.Addr) {
	routes, _ := testnet.Show[[]status.Route](r.Nodes[node], "routes")
	for _, found := range routes {
		for _, h := range found.NextHops {
			if found.Destination.Addr() == to {
				gateways = append(gateways, h.Gateway)
			}
		}
	}
	return gateways
}

func (r *ring) link(node, to int) status.Link {
	links, _ := testnet.Show[[]status.Link](r.Nodes[node], "links")
	if at := slices.IndexFunc(links, func(l status.Link) bool { return l.Remote == airAddr(to) }); at >= 0 {
		return links[at]
	}
	return status.Link{}
}

// awaitRadioCosts waits until the rates that the radios report have reached the costs and the routes.
func (r *ring) awaitRadioCosts() {
	isUnmeasured := func(l status.Link) bool { return l.Radio == nil || l.Cost == nil }
	eventually(r.t, "the slow radio's rate to reach the costs", func() bool {
		slow := r.link(3, 0)
		back := r.link(0, 3)
		fast := r.link(0, 1)
		if slices.ContainsFunc([]status.Link{slow, back, fast}, isUnmeasured) {
			return false
		}
		ratesKnown := slow.Radio.BitRate == 1e6 && back.Radio.RxBitRate == 1e6 && fast.Radio.BitRate > 5e6
		signalKnown := slow.Radio.Signal < 0
		slowCostsMore := *slow.Cost > *fast.Cost*1.5
		// ETT has one cost for both directions, and DAT charges the slow one only.
		directed := slow.Protocol != "olsrv2" || *slow.Cost > *back.Cost*1.5
		return ratesKnown && signalKnown && slowCostsMore && directed && r.routesVia(1)
	})
}

// routesVia reports whether node 0's only path to node 2 leads through a node.
func (r *ring) routesVia(node int) bool {
	return slices.Equal(r.gateways(0, airAddr(2)), []netip.Addr{airAddr(node)})
}

// restart puts a radio in a mode, and has it join a network.
func (r *ring) restart(n *testnet.Node, mode, join string) {
	must(r.t, n.SetUp("air0", false))
	r.iw(n.ID, "dev air0 set type "+mode)
	must(r.t, n.SetUp("air0", true))
	r.iw(n.ID, "dev air0 "+join)
}

func (r *ring) start(n *testnet.Node, iface string, settings ...string) {
	settings = append([]string{"metric.max_change=0"}, settings...)
	must(r.t, n.Start(testnet.Daemon{Kind: testnet.Ours, Interfaces: []string{iface}, Settings: settings}))
}

func (r *ring) killDaemons() {
	for _, n := range r.Nodes {
		if r.t.Failed() {
			links, _ := testnet.Show[json.RawMessage](n, "links")
			r.t.Logf("%s%s", n.Log(), bytes.Join(bytes.Fields(links), nil))
		}
		n.Kill()
	}
}

// exercise runs daemons on radios in one mode, of which node 3's is slow and node 1's then leaves.
func (r *ring) exercise(mode, join string, settings ...string) {
	t := r.t
	for _, n := range r.Nodes {
		r.restart(n, mode, join)
		own := slices.Clone(settings)
		switch {
		case n.ID == 3:
			r.iw(n.ID, "dev air0 set bitrates legacy-2.4 1")
		case n.ID == 1 && mode == "mp": // nobody probes it then, so no probe can be quicker than the radio
			own = append(own, "router.extensions=false")
		}
		r.start(n, "air0", own...)
	}
	defer r.killDaemons()
	eventually(t, "a route over two hops", func() bool { return r.Nodes[0].Routed(airAddr(2)) })
	eventually(t, "traffic over two hops", func() bool { return r.Nodes[0].Ping(airAddr(2), time.Second) })
	stream, err := r.Nodes[0].Stream(airAddr(2), 50*time.Millisecond)
	must(t, err)
	defer stream.Stop()
	r.awaitRadioCosts()
	rate, err := r.Nodes[3].Metric("olsrd_link_rate_bytes_per_second", `neighbor="10.80.0.1"`)
	if err != nil || rate != 125_000 {
		t.Errorf("the metric says %v, %v", rate, err)
	}
	if strings.Contains(r.Nodes[0].Log(), "802.11s forwarding is on") {
		t.Error("a warning about forwarding, which is off")
	}

	r.iw(1, "dev air0 "+strings.Fields(join)[0]+" leave")
	left := time.Now()
	eventually(t, "the detour", func() bool { return r.routesVia(3) })
	t.Logf("%s: routed around the departed station after %.2f s", mode, time.Since(left).Seconds())
	eventually(t, "traffic over the detour", func() bool { return r.Nodes[0].Ping(airAddr(2), time.Second) })
}

// isFast reports whether the radio has measured a link at more than the lowest rates.
func (r *ring) isFast(node, to int) bool {
	l := r.link(node, to)
	return l.Radio != nil && l.Radio.BitRate > 6e6
}

// measureUnusedLink brings nodes 0 and 2 into range. Their new link is dearer than the relay
// until it has been measured, and nothing but the daemons sends anything over it.
func (r *ring) measureUnusedLink() {
	for _, n := range r.Nodes[:3] {
		r.restart(n, "ibss", joinAdHoc)
		r.start(n, "air0", "metric.kind=ett", "metric.link_speed=100kbit")
	}
	defer r.killDaemons()
	eventually(r.t, "a measured path over the relay", func() bool {
		return r.isFast(0, 1) && r.isFast(1, 0) && r.isFast(1, 2) && r.isFast(2, 1) && r.routesVia(1)
	})
	r.setGroups(2, ringGroups(2)|ringGroups(0))
	defer r.setGroups(2, ringGroups(2))
	eventually(r.t, "the unused link to be measured and used", func() bool {
		return r.isFast(0, 2) && r.isFast(2, 0) && r.routesVia(2)
	})
}

// stackInterfaces routes over a VLAN. Node 0 has it on a bridge of its radio and a cable to node 2.
// Node 1 has it on its radio, and node 3 on a bridge whose address is not that of its radio.
func (r *ring) stackInterfaces() {
	t := r.t
	must(t, r.Wire(0, 2, "cable"))
	for _, n := range []int{0, 1, 3} {
		r.restart(r.Nodes[n], "mp", joinMesh)
	}
	must(t, r.Nodes[2].SetUp("air0", false))
	for _, n := range []int{0, 3} {
		r.ip(n, "link add br0 address 02:00:00:00:98:0"+strconv.Itoa(n)+" up type bridge", "link set air0 master br0")
	}
	r.ip(0, "link set cable up master br0")
	r.ip(2, "link set cable up")
	for n, parent := range []string{"br0", "air0", "cable", "br0"} {
		r.ip(n, "addr flush dev air0", "link add link "+parent+" name vlan7 up type vlan id 7")
		must(t, r.Nodes[n].AddAddr("vlan7", netip.PrefixFrom(airAddr(n), 24)))
		r.start(r.Nodes[n], "vlan7", "metric.kind=ett")
	}
	defer r.killDaemons()
	eventually(t, "stations under the VLANs", func() bool {
		return r.isFast(0, 1) && r.isFast(1, 0) && r.isFast(0, 3) && r.isFast(3, 0) && r.routesVia(2)
	})
	r.iw(3, "dev air0 mesh leave")
	eventually(t, "the radio to end a link", func() bool {
		return strings.Contains(r.Nodes[0].Log(), `neighbor=10.80.0.4 reason="its station left`)
	})
	eventually(t, "node 3 to see that it has left", func() bool {
		return strings.Contains(r.Nodes[3].Log(), `"waiting for the interface to come up" interface=vlan7`)
	})
	if strings.Contains(r.Nodes[3].Log(), "802.11s forwarding is on") {
		t.Error("a warning about forwarding, on a radio that is in no mesh")
	}
	endedCable := strings.Contains(r.Nodes[0].Log(), `neighbor=10.80.0.3 reason="its station left`)
	if cable := r.link(0, 2); cable.Radio != nil || cable.Cost == nil || endedCable {
		t.Errorf("the link over the cable is %+v", cable)
	}
}

func TestToolRadios(t *testing.T) {
	t.Parallel()
	if os.Getenv(inGuest) == "" && len(hwsimPhys()) < 4 {
		if err := exec.Command("modprobe", "--first-time", "mac80211_hwsim", "radios=4").Run(); err != nil {
			guest{modules: []string{"mac80211_hwsim radios=4", "8021q"}, init: "/guest-test"}.boot(t)
			return
		}
		t.Cleanup(func() { run(t, "", "modprobe", "-r", "mac80211_hwsim") })
	}
	if os.Getenv("OLSRD") == "" {
		program := filepath.Join(t.TempDir(), "olsrd")
		run(t, "", "go", "build", "-o", program, "../../cmd/olsrd")
		must(t, os.Setenv("OLSRD", program))
	}
	r := newRing(t)
	r.dumpWhileStationsLeave()
	r.measureUnusedLink()
	r.silenceBusyLink()
	r.exercise("ibss", joinAdHoc, "metric.kind=ett")
	r.exercise("ibss", joinAdHoc, "protocol=olsrv2")
	r.exercise("mp", joinMesh, "protocol=olsrv2")
	if !strings.Contains(r.Nodes[0].Log(), "its station left") {
		t.Errorf("the radio has ended no link:\n%s", r.Nodes[0].Log())
	}
	r.iw(0, "dev air0 set mesh_param mesh_fwding=1")
	must(t, r.Nodes[0].Start(testnet.Daemon{Kind: testnet.Ours, Interfaces: []string{"air0"}}))
	eventually(t, "a warning", func() bool { return strings.Contains(r.Nodes[0].Log(), "802.11s forwarding is on") })
	r.killDaemons()
	r.iw(3, "dev air0 set bitrates")
	r.stackInterfaces()
}
