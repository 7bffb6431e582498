package olsrdconf

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/olsrd/olsrd/internal/config"
	"github.com/olsrd/olsrd/internal/config/textfile"
)

// Result is an imported file.
type Result struct {
	TOML string
	// Notes name all that was not carried over as it stood, and what to do instead.
	Notes []string
}

// table holds TOML values by their keys.
type table map[string]string

func (t table) String() string {
	var text strings.Builder
	for _, key := range slices.Sorted(maps.Keys(t)) {
		fmt.Fprintf(&text, "%s = %s\n", key, t[key])
	}
	return text.String()
}

// inSections writes dotted keys under headings, as the examples do, so that the two can be mixed.
func (t table) inSections() (text string) {
	sections := map[string]table{}
	for key, value := range t {
		section, name, dotted := strings.Cut(key, ".")
		if !dotted {
			section = ""
			name = key
		}
		if sections[section] == nil {
			sections[section] = table{}
		}
		sections[section][name] = value
	}
	for _, section := range slices.Sorted(maps.Keys(sections)) {
		if section != "" {
			text += "\n[" + section + "]\n"
		}
		text += sections[section].String()
	}
	return text
}

type importer struct {
	// timer is the last TC timer that was carried over.
	timer      directive
	general    table
	networks   []netip.Prefix
	interfaces []meshInterface
	// plainHops is LinkQualityLevel 0, and dynamicGateway the plugin dyn_gw.
	plainHops, dynamicGateway, ipv6 bool
	notes                           []lineError
	err                             error
}

func (im *importer) note(d directive, advice string) {
	if n := (lineError{d.line, d.String() + ": " + advice}); !slices.Contains(im.notes, n) {
		im.notes = append(im.notes, n)
	}
}

func (im *importer) fail(d directive, wanted string) {
	im.err = cmp.Or[error](im.err, lineError{d.line, fmt.Sprintf("%.80q needs %s", d, wanted)})
}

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
	if err != nil || !(n >= least && n <= most) {
		im.fail(d, fmt.Sprintf("a number from %.10g to %.10g", least, most))
		return least
	}
	return n
}

func (im *importer) whole(d directive, least, most float64) string {
	return strconv.Itoa(int(im.number(d, least, most)))
}

func (im *importer) yes(d directive) bool {
	word := strings.ToLower(im.value(d))
	if !slices.Contains([]string{"yes", "no", "on", "off"}, word) {
		im.fail(d, "yes or no")
	}
	return word == "yes" || word == "on"
}

func (im *importer) addr(d directive, text string) netip.Addr {
	a, err := netip.ParseAddr(text)
	if err != nil {
		im.fail(d, "an IP address")
	}
	return a
}

// Import converts the contents of the file that has the given name.
func Import(name string, data []byte) (Result, error) {
	directives, err := parse(textfile.Decode(data))
	im := importer{general: table{}, err: err}
	var defaults []directive
	for _, d := range directives {
		if d.is("InterfaceDefaults") {
			defaults = append(defaults, d.block...)
		} else if d.is("IpVersion") {
			im.ipv6 = im.value(d) == "6"
			if !im.ipv6 && im.value(d) != "4" {
				im.fail(d, "to be 4 or 6")
			}
		}
	}
	for _, d := range directives {
		im.directive(d, defaults)
	}
	if len(im.interfaces) == 0 {
		im.err = cmp.Or[error](im.err, lineError{1, "the file names no Interface; is this an olsrd.conf?"})
	}
	if im.err != nil {
		return Result{}, fmt.Errorf("%s:%w", name, im.err)
	}
	result := im.result()
	if _, err := (config.Source{File: "result"}).Parse(result.TOML); err != nil {
		_, cause, _ := strings.Cut(err.Error(), " ")
		return Result{}, errors.New(name + ": these settings cannot work together: " + cause)
	}
	return result, nil
}

func (im *importer) result() (r Result) {
	if im.plainHops {
		im.general["metric.kind"] = `"hop"`
	}
	im.finishTimers()
	var networks []string
	conditional := ""
	for _, p := range im.networks {
		if p.Bits() > 0 || !im.dynamicGateway || im.ipv6 {
			networks = append(networks, strconv.Quote(p.String()))
		}
	}
	if len(networks) > 0 {
		im.general["announce.networks"] = "[" + strings.Join(networks, ", ") + "]"
	}
	if im.ipv6 {
		im.general["family"] = `"ipv6"`
	} else if im.dynamicGateway {
		conditional = "\n[[announce.conditional]]\nnetwork = \"0.0.0.0/0\"\n"
	}
	slices.SortStableFunc(im.notes, func(a, b lineError) int { return a.line - b.line })
	r.TOML = "# Imported from stock olsrd's settings.\n"
	for _, n := range im.notes {
		advice := strconv.QuoteToGraphic(n.cause)
		advice = strings.ReplaceAll(advice[1:len(advice)-1], `\"`, `"`)
		r.Notes = append(r.Notes, fmt.Sprintf("line %d: %s", n.line, advice))
		r.TOML = r.TOML + "# " + advice + "\n"
	}
	r.TOML += im.general.inSections() + conditional
	for _, i := range im.interfaces {
		r.TOML += "\n[[interface]]\n" + i.settings.String()
		for _, n := range i.neighbors {
			r.TOML += "\n[[interface.neighbor]]\n" + n.String()
		}
	}
	return r
}
