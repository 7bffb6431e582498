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
	interfaceDefaults []directive

	general    table // by dotted keys
	networks   []netip.Prefix
	interfaces []meshInterface

	// These override other directives, whatever the order, and so are applied last.
	hopCount       bool      // LinkQualityLevel is 0
	dynamicGateway bool      // the plugin dyn_gw is loaded, and has IPv4 to work on
	lastTCTimer    directive // the last one that was carried over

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
	directives, err := parse(text)
	if err != nil {
		return Result{}, err
	}
	im := importer{general: table{}}
	for _, d := range directives {
		im.readAhead(d)
	}
	for _, d := range directives {
		im.directive(d)
	}
	if im.err != nil {
		return Result{}, im.err
	}
	if len(im.interfaces) == 0 {
		return Result{}, lineError{1, "the file names no Interface; is this an olsrd.conf?"}
	}
	im.finish()
	return im.result(), nil
}

func (im *importer) readAhead(d directive) {
	switch {
	case d.is("InterfaceDefaults"):
		im.interfaceDefaults = append(im.interfaceDefaults, d.block...)
	case d.is("IpVersion"):
		version := im.value(d)
		if version != "4" && version != "6" {
			im.fail(d, "to be 4 or 6")
		}
		im.ipv6 = version == "6"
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
	im.finishTimers()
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
