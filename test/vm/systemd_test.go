//go:build tools

package vm

import (
	"context"
	"fmt"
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

const (
	unitFile = "../../systemd/olsrd.service"
	settings = "routing.waypoint_hops = 2\n[[interface]]\nname = 'air0'\n"
	// othersKeys is the key file of the daemons beside the unit's.
	othersKeys = "/etc/olsrd/others.keys"
)

func TestToolUnitIsConfined(t *testing.T) {
	output, _ := exec.Command("systemd-analyze", "security", "--offline=true", unitFile).CombinedOutput()
	found := regexp.MustCompile(`exposure level for olsrd.service: ([\d.]+)`).FindSubmatch(output)
	if found == nil {
		t.Fatalf("%s", output)
	}
	t.Logf("%s", found[0])
	if exposure, _ := strconv.ParseFloat(string(found[1]), 64); exposure > 2.5 {
		t.Errorf("%s", output)
	}
}

// underSystemd is a machine whose systemd knows our unit, the journal and nothing else.
// With the host's units, ours would wait for all that sysinit.target wants. One of those,
// systemd-tmpfiles-setup, walks and empties the host's folders through 9p, without a timeout.
var underSystemd = guest{
	modules: []string{"mac80211_hwsim radios=5"},
	prepare: `
# Credentials need shared mounts, and systemd leaves that to the host if the files look like a container's.
mount --make-rshared /root
mkdir -p /root/etc/olsrd /root/units /root/no-generators
cd /root/units
cp /olsrd.service /root/lib/systemd/system/systemd-journald.service /root/lib/systemd/system/systemd-journald.socket .
printf '[Unit]\nDescription=Nothing\n' > sysinit.target
cat > guest.service <<END
[Unit]
DefaultDependencies=no
Wants=systemd-journald.service
After=systemd-journald.service
[Service]
ExecStart=/guest-test
END
export SYSTEMD_UNIT_PATH=/units
export SYSTEMD_GENERATOR_PATH=/no-generators SYSTEMD_ENVIRONMENT_GENERATOR_PATH=/no-generators`,
	init: "/lib/systemd/systemd --unit=guest.service --show-status=0",
	// While it is busy, the guest's clock advances by 2 ns for each instruction. On the host's clock,
	// a guest that is short of processor time spends what it gets on beacons and HELLOs, and nears
	// systemd's timeouts.
	qemuOptions: []string{"-icount", "shift=1"},
}

// The unit's daemon runs on a fifth radio, in range of node 0 of a line of three.
func TestToolUnitUnderSystemd(t *testing.T) {
	t.Parallel()
	if os.Getenv(inGuest) == "" {
		underSystemd.boot(t)
		return
	}
	u := newUnit(t)
	defer func() {
		if t.Failed() {
			t.Log(run(t, "", "systemctl", "list-jobs"))
			t.Log(run(t, "", "journalctl", "--no-pager", "-n", "60", "-u", "olsrd"))
		}
	}()
	// Each step goes on from the one before. The log shows how much of the guest's time each takes.
	for _, step := range []struct {
		name string
		run  func()
	}{
		{"refusing a bad file", u.refusesBadFile},
		{"starting", u.startsUnprivileged},
		{"reloading", u.reloads},
		{"detecting a loop", u.detectsLoop},
		{"restarting with keys", u.restartsWithKeys},
		{"recovering", u.recovers},
		{"stopping", u.stopsCleanly},
	} {
		started := time.Now()
		step.run()
		t.Logf("%s took %.1f s", step.name, time.Since(started).Seconds())
	}
}

// unit is olsrd.service, beside a ring of radios.
type unit struct{ *ring }

func newUnit(t *testing.T) unit {
	r := newRing(t)
	for _, n := range r.Nodes {
		r.iw(n.ID, "dev air0 set type ibss")
		must(t, n.SetUp("air0", true))
		r.iw(n.ID, "dev air0 "+joinAdHoc)
	}
	own := filepath.Base(hwsimPhys()[0])
	must(t, os.WriteFile("/sys/kernel/debug/ieee80211/"+own+"/hwsim/group", []byte("1"), 0)) // it hears nodes 0 and 3
	run(t, "", "iw", "phy", own, "interface", "add", "air0", "type", "ibss")
	run(t, "", "/busybox", "ip", "addr", "add", "10.80.0.9/24", "dev", "air0")
	run(t, "", "/busybox", "ip", "link", "set", "air0", "up")
	run(t, "", "iw", strings.Fields("dev air0 "+joinAdHoc)...)

	must(t, os.WriteFile(othersKeys, []byte("a key for the guest"), 0o600))
	other := testnet.Daemon{
		Kind:       testnet.Ours,
		Interfaces: []string{"air0"},
		Settings:   []string{"routing.waypoint_hops=2", "auth.mode=sign", "auth.key_file=" + othersKeys},
	}
	for _, n := range r.Nodes[:3] { // without node 3, the ring is a line
		must(t, n.Start(other))
	}
	return unit{r}
}

// systemctl gives the unit an order, and returns the error if that is refused.
func (u unit) systemctl(verb string) error {
	u.t.Helper()
	ctx, cancel := context.WithTimeout(u.t.Context(), patience)
	defer cancel()
	output, err := exec.CommandContext(ctx, "systemctl", verb, "olsrd").CombinedOutput()
	if ctx.Err() != nil {
		u.t.Fatalf("systemctl %s does not return", verb)
	}
	if err != nil {
		return fmt.Errorf("systemctl %s: %w\n%s", verb, err, output)
	}
	return nil
}

func (u unit) property(name string) string {
	return run(u.t, "", "systemctl", "show", "--value", "-p", name, "olsrd")
}

func (u unit) hasLogged(text string) bool {
	return strings.Contains(run(u.t, "", "journalctl", "-u", "olsrd"), text)
}

func (u unit) configure(text string) {
	must(u.t, os.WriteFile("/etc/olsrd/olsrd.toml", []byte(text), 0o644))
}

func (u unit) awaitRouting() {
	u.t.Helper()
	eventually(u.t, "a route through a waypoint, and radio figures", func() bool {
		shown, _ := exec.Command("sh", "-c", "olsrd show routes; olsrd show links").Output()
		return strings.Contains(string(shown), "waypoint 10.80.0.2") && strings.Contains(string(shown), "DBM")
	})
	eventually(u.t, "traffic through the waypoint", func() bool {
		return exec.Command("/busybox", "ping", "-c", "1", "-W", "2", airAddr(2).String()).Run() == nil
	})
}

func (u unit) refusesBadFile() {
	u.configure("nonsense = 1")
	if err := u.systemctl("start"); err == nil {
		u.t.Error("it starts with a bad file")
	}
	eventually(u.t, "the reason in the journal", func() bool { return u.hasLogged(`unknown key "nonsense"`) })
}

func (u unit) startsUnprivileged() {
	// systemd is still trying again, and an attempt that has read the bad file would fail the start.
	must(u.t, u.systemctl("stop"))
	u.configure(settings)
	must(u.t, u.systemctl("start"))
	run(u.t, "", "olsrd", "show", "status") // ready means that it answers
	u.awaitRouting()
	status, err := os.ReadFile("/proc/" + u.property("MainPID") + "/status")
	must(u.t, err)
	if strings.Contains(string(status), "Uid:\t0") {
		u.t.Errorf("it runs as root:\n%s", status)
	}
}

var (
	announced     = netip.MustParsePrefix("10.79.9.0/24")
	announcedHost = announced.Addr().Next()
)

func (u unit) reloads() {
	u.configure(fmt.Sprintf("announce.networks = ['%v']\n%s", announced, settings))
	must(u.t, u.systemctl("reload"))
	eventually(u.t, "the new network", func() bool { return u.Nodes[0].Routed(announcedHost) })
}

// detectsLoop has the unit's router send the packets for its network back.
func (u unit) detectsLoop() {
	link, err := netlink.LinkByName("air0")
	must(u.t, err)
	back := &netlink.Route{Dst: kernel.ToIPNet(announced), LinkIndex: link.Attrs().Index, Gw: airAddr(0).AsSlice()}
	must(u.t, netlink.RouteAdd(back))
	eventually(u.t, "the loop in the log", func() bool {
		u.Nodes[1].Ping(announcedHost, 500*time.Millisecond)
		return u.hasLogged(announcedHost.String())
	})
}

// restartsWithKeys brings in keys that only root can read, which takes a credential and so a restart.
func (u unit) restartsWithKeys() {
	u.configure("auth.mode = 'require'\n" + settings)
	must(u.t, os.Link(othersKeys, "/etc/olsrd/olsrd.keys"))
	if err := u.systemctl("reload"); err == nil {
		u.t.Error("a reload claims to have read keys that it cannot see")
	}
	pings := exec.Command("/busybox", "ping", "-q", "-c", "40", "-i", "0.2", "-W", "10", airAddr(2).String())
	var summary strings.Builder
	pings.Stdout = &summary
	must(u.t, pings.Start())
	must(u.t, u.systemctl("restart"))
	if err := pings.Wait(); err != nil || !strings.Contains(summary.String(), " 0% packet loss") {
		u.t.Errorf("over a restart: %v\n%s", err, &summary)
	}

	must(u.t, u.systemctl("reload"))
	if links := run(u.t, "", "olsrd", "show", "links"); !strings.Contains(links, "fresh, key 1") {
		u.t.Errorf("with the credential:\n%s", links)
	}
}

// recovers kills the daemon, and then stops the next one, which so feeds no watchdog.
func (u unit) recovers() {
	for _, signal := range []string{"KILL", "STOP"} {
		u.awaitRouting()
		old := u.property("MainPID")
		run(u.t, "", "/busybox", "kill", "-"+signal, old)
		eventually(u.t, "the old daemon to go after SIG"+signal, func() bool {
			_, err := os.Stat("/proc/" + old)
			return err != nil
		})
		eventually(u.t, "a new daemon after SIG"+signal, func() bool {
			return u.property("MainPID") != old && u.property("SubState") == "running"
		})
	}
	eventually(u.t, "the watchdog in the journal", func() bool { return u.hasLogged("Watchdog timeout") })
	u.awaitRouting()
}

func (u unit) stopsCleanly() {
	must(u.t, u.systemctl("stop"))
	ours := &netlink.Route{Protocol: 98} // the default of kernel.route_protocol
	left, err := netlink.RouteListFiltered(netlink.FAMILY_V4, ours, netlink.RT_FILTER_PROTOCOL)
	must(u.t, err)
	if len(left) > 0 {
		u.t.Errorf("routes left behind: %v", left)
	}
	if _, err := net.InterfaceByName(kernel.TunnelName); err == nil {
		u.t.Error("the tunnel is left behind")
	}
}
