//go:build tools

package vm

import (
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/lab/testnet"
)

const settings = "routing.waypoint_hops = 2\n[[interface]]\nname = 'air0'\n"

func TestToolUnitIsConfined(t *testing.T) {
	output, _ := exec.Command(
		"systemd-analyze",
		"security",
		"--offline=true",
		"../../systemd/olsrd.service",
	).CombinedOutput()
	found := regexp.MustCompile(`exposure level for olsrd.service: ([\d.]+)`).FindSubmatch(output)
	if found == nil {
		t.Fatalf("%s", output)
	}
	t.Logf("%s", found[0])
	if exposure, _ := strconv.ParseFloat(string(found[1]), 64); exposure > 2.5 {
		t.Errorf("%s", output)
	}
}

func property(t *testing.T, name string) string {
	return run(t, "", "systemctl", "show", "--value", "-p", name, "olsrd")
}

// The unit's daemon runs on a fifth radio, in range of node 0 of a line of four.
func TestToolUnitUnderSystemd(t *testing.T) {
	t.Parallel()
	if os.Getenv(inGuest) == "" {
		unit, err := filepath.Abs("../../systemd/olsrd.service")
		must(t, err)
		boot(t, []string{"mac80211_hwsim radios=5"}, `cd /root/etc/systemd/system
mount --make-rshared /root # credentials need it, and systemd leaves it to the host if the files look like a container's
cp '/root`+unit+`' . && : > /root/etc/fstab && mkdir -p /root/etc/olsrd
printf '[Unit]\nDefaultDependencies=no\nWants=systemd-journald.service\n[Service]\nExecStart=/guest-test\n' > guest.service
printf '[Unit]\nDescription=Nothing\n' > sysinit.target`, "/lib/systemd/systemd --unit=guest.service --show-status=0")
		return
	}
	defer func() {
		if t.Failed() {
			t.Log(run(t, "", "journalctl", "--no-pager", "-n", "60", "-u", "olsrd"))
		}
	}()
	r := newRing(t)
	own := filepath.Base(hwsimPhys()[0])
	for _, n := range r.Nodes {
		r.iw(n.ID, "dev air0 set type ibss")
		must(t, n.SetUp("air0", true))
		r.iw(n.ID, "dev air0 "+joinAdHoc)
	}
	must(t, os.WriteFile("/sys/kernel/debug/ieee80211/"+own+"/hwsim/group", []byte("1"), 0)) // it hears nodes 0 and 3
	run(
		t,
		"",
		"sh",
		"-ec",
		"iw phy "+own+" interface add air0 type ibss; /busybox ip addr add 10.80.0.9/24 dev air0; /busybox ip link set air0 up; iw dev air0 "+joinAdHoc,
	)
	const keys = "/etc/olsrd/olsrd.keys"
	must(t, os.WriteFile("/etc/olsrd/others.keys", []byte("a key for the guest"), 0o600))
	for _, n := range r.Nodes[:3] { // without node 3, the ring is a line
		must(
			t,
			n.Start(
				testnet.Daemon{
					Kind:       testnet.Ours,
					Interfaces: []string{"air0"},
					Settings:   []string{"routing.waypoint_hops=2", "auth.mode=sign", "auth.key_file=/etc/olsrd/others.keys"},
				},
			),
		)
	}
	write := func(text string) { must(t, os.WriteFile("/etc/olsrd/olsrd.toml", []byte(text), 0o644)) }
	routing := func() {
		eventually(t, "traffic through a waypoint, and radio figures", func() bool {
			shown, _ := exec.Command("sh", "-c", "olsrd show routes; olsrd show links").Output()
			return strings.Contains(string(shown), "waypoint 10.80.0.2") && strings.Contains(string(shown), "DBM") &&
				exec.Command("/busybox", "ping", "-c", "1", airAddr(2).String()).Run() == nil
		})
	}

	write("nonsense = 1")
	if exec.Command("systemctl", "start", "olsrd").Run() == nil {
		t.Error("it starts with a bad file")
	}
	write(settings)
	run(t, "", "systemctl", "restart", "olsrd")
	run(t, "", "olsrd", "show", "status") // ready means that it answers
	routing()
	if status := run(t, "", "cat", "/proc/"+property(t, "MainPID")+"/status"); strings.Contains(status, "Uid:\t0") {
		t.Errorf("it runs as root:\n%s", status)
	}

	write("announce.networks = ['10.79.9.0/24']\n" + settings)
	run(t, "", "systemctl", "reload", "olsrd")
	eventually(t, "the new network", func() bool { return r.Nodes[0].Routed(netip.MustParseAddr("10.79.9.1")) })

	// The unit's router sends that network's packets back, which makes a loop.
	link, err := netlink.LinkByName("air0")
	must(t, err)
	must(
		t,
		netlink.RouteAdd(
			&netlink.Route{
				Dst:       kernel.ToIPNet(netip.MustParsePrefix("10.79.9.0/24")),
				LinkIndex: link.Attrs().Index,
				Gw:        airAddr(0).AsSlice(),
			},
		),
	)
	eventually(t, "the loop in the log", func() bool {
		r.Nodes[1].Ping(netip.MustParseAddr("10.79.9.1"), 500*time.Millisecond)
		return strings.Contains(run(t, "", "journalctl", "-u", "olsrd"), "10.79.9.1")
	})

	// The restart also brings the keys, which only root can read, as a credential.
	write("auth.mode = 'require'\n" + settings)
	must(t, os.Link("/etc/olsrd/others.keys", keys))
	if exec.Command("systemctl", "reload", "olsrd").Run() == nil {
		t.Error("a reload claims to have read keys that it cannot see")
	}
	pings := exec.Command("/busybox", "ping", "-q", "-c", "40", "-i", "0.2", "-W", "10", airAddr(2).String())
	var summary strings.Builder
	pings.Stdout = &summary
	must(t, pings.Start())
	run(t, "", "systemctl", "restart", "olsrd")
	if err := pings.Wait(); err != nil || !strings.Contains(summary.String(), " 0% packet loss") {
		t.Errorf("over a restart: %v\n%s", err, &summary)
	}

	run(t, "", "systemctl", "reload", "olsrd")
	if links := run(t, "", "olsrd", "show", "links"); !strings.Contains(links, "fresh, key 1") {
		t.Errorf("with the credential:\n%s", links)
	}

	for _, signal := range []string{"KILL", "STOP"} { // a stopped process feeds no watchdog
		routing()
		old := property(t, "MainPID")
		run(t, "", "/busybox", "kill", "-"+signal, old)
		eventually(
			t,
			"a new daemon after SIG"+signal,
			func() bool { return property(t, "MainPID") != old && property(t, "SubState") == "running" },
		)
	}
	if log := run(t, "", "journalctl", "-u", "olsrd"); !strings.Contains(log, "Watchdog timeout") {
		t.Error("the watchdog has not fired")
	}
	routing()
	run(t, "", "systemctl", "stop", "olsrd")
	left, err := netlink.RouteListFiltered(netlink.FAMILY_V4, &netlink.Route{Protocol: 98}, netlink.RT_FILTER_PROTOCOL)
	if _, absent := net.InterfaceByName(kernel.TunnelName); err != nil || len(left) > 0 || absent == nil {
		t.Errorf("left behind: %v, %v, or the tunnel", left, err)
	}
}
