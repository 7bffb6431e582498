// Package olsrdconf turns stock olsrd's olsrd.conf into our settings. It decides what each directive becomes, and
// what to advise where there is no counterpart. What it returns has passed the checks of package config.
package olsrdconf

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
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

// note is advice on one line of the old file.
type note struct {
	line int
	text string
}

// importer gathers the new settings, directive by directive.
type importer struct {
	// These hold for the whole file, wherever it has them, and so are read first.
	ipv6              bool
	ipVersionLine     int
	interfaceDefaults directive

	// These may be named several times, and are merged before they are carried over.
	interfaceBlocks []interfaceBlocks
	plugins         []directive

	general     table // by dotted keys
	networks    []network
	conditional []netip.Prefix
	interfaces  []meshInterface

	// These override other directives, whatever the order, and so are applied last.
	hopCount    bool // LinkQualityLevel is 0
	tables      routingTables
	tc          timerPair
	lastTCTimer directive // the last one that was carried over

	notes []note
	// err is the first mistake. The import goes on after it, so that no reader of a value needs to return an error.
	err error
}

// Import converts the contents of the file that has the given name.
func Import(name string, data []byte) (Result, error) {
	result, err := convert(textfile.Decode(data))
	if err != nil {
		return Result{}, fmt.Errorf("%s:%w", name, err)
	}
	if _, err := (config.Source{File: "result"}).Parse(result.TOML); err != nil {
		_, cause, _ := strings.Cut(err.Error(), " ") // its place is in a file that the user never sees
		return Result{}, errors.New(name + ": these settings cannot work together: " + cause)
	}
	return result, nil
}

func convert(text string) (Result, error) {
	if err := refuseForeign(text); err != nil {
		return Result{}, err
	}
	directives, err := parse(text)
	if err != nil {
		return Result{}, err
	}
	im := importer{general: table{}, tc: stockTC}
	for _, d := range directives {
		im.readAhead(d)
	}
	anyKnown := false
	for _, d := range directives {
		known := im.directive(d)
		anyKnown = anyKnown || known
	}
	if !anyKnown {
		return Result{}, lineError{1, "the file has no directive of stock olsrd; is this an olsrd.conf?"}
	}
	im.finish()
	if im.err != nil {
		return Result{}, im.err
	}
	return im.result(), nil
}

func (im *importer) readAhead(d directive) {
	switch {
	case d.is("InterfaceDefaults"):
		if len(im.interfaceDefaults.block) > 0 {
			im.note(im.interfaceDefaults, "left out, as stock olsrd keeps only the last such block")
		}
		im.interfaceDefaults = d
	case d.is("IpVersion"):
		version := im.value(d)
		if version != "4" && version != "6" {
			im.fail(d, "to be 4 or 6")
		}
		im.ipv6 = version == "6"
		im.ipVersionLine = d.line
	}
}

// finish sets what depends on several directives.
func (im *importer) finish() {
	if im.hopCount {
		im.general.setText("metric.kind", "hop")
	}
	if im.ipv6 {
		im.general.setText("family", "ipv6")
	}
	im.finishInterfaces()
	im.finishTimers()
	im.finishTables()
	im.finishPlugins()
	im.finishNetworks()
}

// note gives each advice once, though InterfaceDefaults are read again for each interface.
func (im *importer) note(d directive, advice string) {
	n := note{line: d.line, text: d.String() + ": " + advice}
	if !slices.Contains(im.notes, n) {
		im.notes = append(im.notes, n)
	}
}

func (im *importer) fail(d directive, wanted string) {
	if im.err == nil {
		im.err = lineError{d.line, fmt.Sprintf("%.80q needs %s", d, wanted)}
	}
}
