package olsrdconf

import (
	"fmt"
	"net/netip"
	"strconv"
	"strings"
)

// Each reader of a value notes a mistake in the importer, and then returns a harmless stand-in.

// value returns a directive's one value.
func (im *importer) value(d directive) string {
	if len(d.values) != 1 {
		im.fail(d, "one value")
		return ""
	}
	return d.values[0]
}

func (im *importer) number(d directive, least, most float64) float64 {
	n, err := strconv.ParseFloat(im.value(d), 64)
	inRange := n >= least && n <= most // which NaN is not
	if err != nil || !inRange {
		im.fail(d, fmt.Sprintf("a number from %.10g to %.10g", least, most))
		return least
	}
	return n
}

// integer reads a whole number as stock olsrd does: in hexadecimal after 0x, and in octal after 0.
func (im *importer) integer(d directive, least, most int) int {
	n, err := strconv.ParseInt(im.value(d), 0, 0)
	if err != nil || int(n) < least || int(n) > most {
		im.fail(d, fmt.Sprintf("a whole number from %d to %d", least, most))
		return least
	}
	return int(n)
}

// factorText returns a factor as TOML.
func factorText(factor float64) string { return fmt.Sprintf("%.3f", factor) }

func (im *importer) yes(d directive) bool {
	switch strings.ToLower(im.value(d)) {
	case "yes", "on":
		return true
	case "no", "off":
		return false
	}
	im.fail(d, "yes or no")
	return false
}

func (im *importer) addr(d directive, text string) netip.Addr {
	a, err := netip.ParseAddr(text)
	if err != nil {
		im.fail(d, "an IP address")
	}
	return a
}
