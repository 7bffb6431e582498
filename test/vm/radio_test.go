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
}

const joinAdHoc = "ibss join olsrd 2412 fixed-freq 02:00:00:00:06:98"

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
		// Radios hear each other if their groups share a bit.
		groups := strconv.Itoa(1<<n | 1<<((n+1)%4))
		must(t, os.WriteFile("/sys/kernel/debug/ieee80211/"+filepath.Base(phy)+"/hwsim/group", []byte(groups), 0))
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

func (r *ring) iw(node int, command string) {
	r.t.Helper()
	var output []byte
	err := r.Nodes[node].Do(func() (err error) {
		output, err = exec.Command("iw", strings.Fields(command)...).CombinedOutput()
		return err
	})
	if err != nil {
		r.t.Fatalf("iw %s: %v: %s", command, err, output)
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

// exercise runs daemons on radios in one mode, of which node 3's is slow and node 1's then leaves.
func (r *ring) exercise(mode, join string, settings ...string) {
	t := r.t
	for _, n := range r.Nodes {
		must(t, n.SetUp("air0", false))
		r.iw(n.ID, "dev air0 set type "+mode)
		must(t, n.SetUp("air0", true))
		r.iw(n.ID, "dev air0 "+join)
		own := append([]string{"metric.max_change=0"}, settings...)
		switch {
		case n.ID == 3:
			r.iw(n.ID, "dev air0 set bitrates legacy-2.4 1")
		case n.ID == 1 && mode == "mp": // nobody probes it then, so no probe can be quicker than the radio
			own = append(own, "router.extensions=false")
		}
		must(t, n.Start(testnet.Daemon{Kind: testnet.Ours, Interfaces: []string{"air0"}, Settings: own}))
	}
	defer func() {
		for _, n := range r.Nodes {
			if t.Failed() {
				links, _ := testnet.Show[json.RawMessage](n, "links")
				t.Logf("%s%s", n.Log(), bytes.Join(bytes.Fields(links), nil))
			}
			n.Kill()
		}
	}()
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

func TestToolRadios(t *testing.T) {
	t.Parallel()
	if os.Getenv(inGuest) == "" && len(hwsimPhys()) < 4 {
		if err := exec.Command("modprobe", "--first-time", "mac80211_hwsim", "radios=4").Run(); err != nil {
			guest{modules: []string{"mac80211_hwsim radios=4"}, init: "/guest-test"}.boot(t)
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
	r.exercise("ibss", joinAdHoc, "metric.kind=ett")
	r.exercise("ibss", joinAdHoc, "protocol=olsrv2")
	r.exercise("mp", "mesh join olsrd freq 2412 mesh_fwding=0", "protocol=olsrv2")
	if !strings.Contains(r.Nodes[0].Log(), "its station left") {
		t.Errorf("the radio has ended no link:\n%s", r.Nodes[0].Log())
	}
	r.iw(0, "dev air0 set mesh_param mesh_fwding=1")
	must(t, r.Nodes[0].Start(testnet.Daemon{Kind: testnet.Ours, Interfaces: []string{"air0"}}))
	eventually(t, "a warning", func() bool { return strings.Contains(r.Nodes[0].Log(), "802.11s forwarding is on") })
}
