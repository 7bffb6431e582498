package olsrdconf

import (
	"net/netip"
	"slices"
	"strings"
)

// minMultiplier is the least that the setting multiplier takes.
const minMultiplier = 0.01

// multiplier is one LinkQualityMult.
type multiplier struct {
	// neighbor is the zero address in the default for all neighbours.
	neighbor netip.Addr
	factor   float64
}

// setMultipliers gives each neighbour one factor. The interface's own come before those of the InterfaceDefaults.
func (im *importer) setMultipliers(i *meshInterface, own []directive) {
	seen := map[netip.Addr]bool{}
	for _, m := range slices.Concat(im.multipliers(own), im.multipliers(im.interfaceDefaults.block)) {
		if seen[m.neighbor] {
			continue
		}
		seen[m.neighbor] = true
		if !m.neighbor.IsValid() {
			i.settings["multiplier"] = factorText(m.factor)
			continue
		}
		neighbor := table{"multiplier": factorText(m.factor)}
		neighbor.setText("address", m.neighbor.String())
		i.neighbors = append(i.neighbors, neighbor)
	}
}

// multipliers returns those among some options, the one that counts first. In stock olsrd that is the first for a
// neighbour, but the last default.
func (im *importer) multipliers(options []directive) (list []multiplier) {
	for _, d := range options {
		if !d.is("LinkQualityMult") {
			continue
		}
		m := im.multiplier(d)
		if m.neighbor.IsValid() {
			list = append(list, m)
		} else {
			list = slices.Insert(list, 0, m)
		}
	}
	return list
}

func (im *importer) multiplier(d directive) multiplier {
	if len(d.values) != 2 {
		im.fail(d, "an address or `default`, and a factor")
		return multiplier{factor: 1}
	}
	m := multiplier{factor: im.number(directive{name: d.name, line: d.line, values: d.values[1:]}, 0, 1)}
	switch {
	case m.factor == 0:
		m.factor = 1
		im.note(d, "became 1, since stock olsrd takes 0 for no factor; 0.01 makes a link unusable")
	case m.factor < minMultiplier:
		m.factor = minMultiplier
		im.note(d, "raised to 0.01, which also makes the link unusable")
	}
	if strings.EqualFold(d.values[0], "default") {
		return m
	}
	address := im.addr(d, d.values[0])
	if !address.IsUnspecified() { // which is another way to write the default
		m.neighbor = address
	}
	return m
}
