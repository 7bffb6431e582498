package olsrdconf

import (
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/olsrd/olsrd/internal/packet"
)

const wantNetwork = "an address and a netmask or a length"

// addNetworks takes "address netmask", "address length" and "address/length", also several on a line.
func (im *importer) addNetworks(d directive) {
	for _, row := range d.block {
		words := strings.Fields(strings.ReplaceAll(row.String(), "/", " "))
		for pair := range slices.Chunk(words, 2) {
			if len(pair) < 2 {
				im.fail(row, wantNetwork)
				return
			}
			im.addNetwork(row, netip.PrefixFrom(im.addr(row, pair[0]), prefixLength(pair[1])))
		}
	}
}

// prefixLength reads a length or an IPv4 netmask. For anything else it returns -1, which makes a prefix invalid.
func prefixLength(text string) int {
	if length, err := strconv.Atoi(text); err == nil {
		return length
	}
	ones, bits := net.IPMask(net.ParseIP(text).To4()).Size()
	if bits == 0 { // no address, or its ones are not contiguous
		return -1
	}
	return ones
}

func (im *importer) addNetwork(row directive, p netip.Prefix) {
	switch {
	case !p.IsValid():
		im.fail(row, wantNetwork)
	case p.Addr().Is6() != im.ipv6 || !packet.UsableNetwork(p.Masked()):
		im.note(row, "left out, as it is no network of this IpVersion")
	default:
		im.networks = append(im.networks, p.Masked())
		if p != p.Masked() {
			im.note(row, "has host bits set, and is announced as "+p.Masked().String())
		}
	}
}

// finishNetworks lists the networks that are always announced. With dyn_gw, the default route is not among them.
func (im *importer) finishNetworks() {
	var always []string
	for _, p := range im.networks {
		conditional := im.dynamicGateway && p.Bits() == 0
		if !conditional {
			always = append(always, strconv.Quote(p.String()))
		}
	}
	if len(always) > 0 {
		im.general["announce.networks"] = "[" + strings.Join(always, ", ") + "]"
	}
}
