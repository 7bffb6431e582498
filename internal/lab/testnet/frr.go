package testnet

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/kernel"
)

// BFD's intervals in ms: the default of FRR, and the range that it accepts.
const (
	defaultBFDInterval = 300
	minBFDInterval     = 10
	maxBFDInterval     = 60_000
)

// frrScript runs FRR's programs from the folder $1 with the files in $2, and ends when any of them does.
// They keep their sockets and crash logs in fixed places, and accept only a user who is in the group
// frrvty. The mounts see to both, in a namespace that nothing else shares.
const frrScript = `set -e
PATH=$PATH:/usr/bin:/bin
cd "$2"
mount -n --bind group /etc/group
mount -n -t tmpfs frr /var/run
mount -n -t tmpfs frr /var/tmp
mkdir /var/run/frr
cp ./*.conf /var/run/frr
for part in zebra bfdd ospfd; do
	"$1/$part" --user root --group root --vty_port 0 --log stdout --config_file /var/run/frr/$part.conf &
	until [ -S /var/run/frr/$part.vty ]; do
		kill -0 $!
		sleep 0.05
	done
done
wait -n
`

// zebraConfig keeps the next hops in the routes themselves, where a Watch reads them.
const zebraConfig = "no zebra nexthop kernel enable\n"

const bfdConfig = `bfd
 profile radio
  detect-multiplier 3
  transmit-interval %[1]d
  receive-interval %[1]d
`

// ospfConfig lifts the throttles, so that BFD's interval decides how long a repair takes.
const ospfConfig = `router ospf
 ospf router-id %v
 timers lsa min-arrival 0
 timers throttle lsa all 0
 timers throttle spf 0 50 1000
`

// ospfInterfaceConfig has the HELLO timers of OLSR. Point-to-multipoint gives a host route to each
// router, and does not assume that all on the subnet hear each other. On such an interface FRR 8.4 is
// seen to pass an LSA on only at the pace of its retransmissions, so those are as quick as it allows.
const ospfInterfaceConfig = `interface %s
 ip ospf area 0
 ip ospf network point-to-multipoint
 ip ospf hello-interval 2
 ip ospf dead-interval 20
 ip ospf retransmit-interval 1
 ip ospf bfd
 ip ospf bfd profile radio
`

// BFDInterval returns the interval in ms that the settings of FRR give.
func BFDInterval(settings []string) (int, error) {
	if len(settings) == 0 {
		return defaultBFDInterval, nil
	}
	interval, err := strconv.Atoi(settings[0])
	if err != nil || len(settings) > 1 || interval < minBFDInterval || interval > maxBFDInterval {
		return 0, fmt.Errorf("frr takes one setting, BFD's interval in ms from %d to %d, such as frr,100",
			minBFDInterval, maxBFDInterval)
	}
	return interval, nil
}

// findFRR returns the path of zebra, if the other programs lie beside it.
func findFRR() (string, error) {
	zebra := os.Getenv(variables[FRR])
	if zebra == "" {
		zebra = "/usr/lib/frr/zebra"
	}
	zebra, err := filepath.Abs(zebra)
	if err != nil {
		return "", err
	}
	folder := filepath.Dir(zebra)
	for _, program := range []string{zebra, filepath.Join(folder, "bfdd"), filepath.Join(folder, "ospfd")} {
		if _, err := exec.LookPath(program); err != nil {
			return "", fmt.Errorf("frr was not found, for want of %s; install the package frr, or set %s to its zebra",
				program, variables[FRR])
		}
	}
	return zebra, nil
}

// configureFRR writes FRR's files, and returns the command line that starts it.
func (n *Node) configureFRR(zebra string, d Daemon) ([]string, error) {
	interval, err := BFDInterval(d.Settings)
	if err != nil {
		return nil, err
	}
	var ospf strings.Builder
	fmt.Fprintf(&ospf, ospfConfig, n.IPv4)
	if len(d.Networks) > 0 {
		ospf.WriteString(" redistribute kernel\n")
	}
	for _, name := range d.interfaces() {
		fmt.Fprintf(&ospf, ospfInterfaceConfig, name)
	}
	folder := n.Path("frr")
	write := func(name, text string) error { return os.WriteFile(filepath.Join(folder, name), []byte(text), 0o644) }
	err = errors.Join(
		os.MkdirAll(folder, 0o755),
		write("group", "root:x:0:\nfrrvty:x:1:root\n"),
		write("zebra.conf", zebraConfig),
		write("bfdd.conf", fmt.Sprintf(bfdConfig, interval)),
		write("ospfd.conf", ospf.String()),
		n.routeToNowhere(d.Networks),
		n.routeToSubnet(),
	)
	return []string{"/bin/bash", "-c", frrScript, "frr", filepath.Dir(zebra), folder}, err
}

// RoutesBySubnet reports whether the node's daemon leaves its neighbours to the route to the subnet.
// FRR does, since it installs no route whose gateway is its own destination.
func (n *Node) RoutesBySubnet() bool { return n.daemon != nil && n.daemon.kind == FRR }

// routeToSubnet adds the route that a relayed mesh leaves out. FRR takes it for granted, to reach its neighbours.
func (n *Node) routeToSubnet() error {
	if n.mesh.Relay == nil {
		return nil
	}
	subnet := netip.PrefixFrom(n.IPv4, subnetBits).Masked()
	return n.Netlink.RouteReplace(&netlink.Route{
		Dst:       kernel.ToIPNet(subnet),
		LinkIndex: n.Index(Radio),
		Scope:     netlink.SCOPE_LINK,
		Protocol:  unix.RTPROT_KERNEL,
	})
}
