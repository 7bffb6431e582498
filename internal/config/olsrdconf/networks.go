package olsrdconf

import (
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/olsrd/olsrd/internal/packet"
)

const (
	wantNetwork     = "an address and a netmask or a length"
	wordsPerNetwork = 2
)

// network is an entry of Hna4 or Hna6.
type network struct {
	prefix netip.Prefix
	row    directive
}

// addNetworks takes "address netmask", "address length" and "address/length", however they are spread over lines.
func (im *importer) addNetworks(d directive) {
	if d.is("Hna6") && im.ipv6 && d.line < im.ipVersionLine {
		im.note(d, "left out, as stock olsrd ignores it above IpVersion 6; move it down to have it")
		return
	}
	var words []string
	for _, row := range d.block {
		words = append(words, strings.Fields(strings.ReplaceAll(row.String(), "/", " "))...)
		for len(words) >= wordsPerNetwork {
			im.addNetwork(row, netip.PrefixFrom(im.addr(row, words[0]), prefixLength(words[1])))
			words = words[wordsPerNetwork:]
		}
	}
	if len(words) > 0 {
		im.fail(d.block[len(d.block)-1], wantNetwork)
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
	if !im.usableNetwork(row, p) {
		return
	}
	im.networks = append(im.networks, network{prefix: p.Masked(), row: row})
	if p != p.Masked() {
		im.note(row, "has host bits set, and is announced as "+p.Masked().String())
	}
}

// usableNetwork reports whether a network can be announced, and tells the user if it cannot.
func (im *importer) usableNetwork(d directive, p netip.Prefix) bool {
	switch {
	case !p.IsValid():
		im.fail(d, wantNetwork)
		return false
	case p.Addr().Is6() != im.ipv6 || !packet.UsableNetwork(p.Masked()):
		im.note(d, "left out, as it is no network of this IpVersion")
		return false
	}
	return true
}

// finishNetworks lists the networks that are always announced. Those that a plugin watches are not among them,
// because it withdraws the fixed entry together with its own.
func (im *importer) finishNetworks() {
	var always []string
	for _, n := range im.networks {
		if slices.Contains(im.conditional, n.prefix) {
			im.note(n.row, n.prefix.String()+" is announced only while it is routed, since a plugin watches it")
			continue
		}
		always = append(always, strconv.Quote(n.prefix.String()))
	}
	if len(always) > 0 {
		im.general["announce.networks"] = "[" + strings.Join(always, ", ") + "]"
	}
}
