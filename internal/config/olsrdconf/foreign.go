package olsrdconf

import (
	"regexp"
	"strings"
)

// foreignFormats are the files that are most easily taken for an olsrd.conf, each with a line that only it has.
// The first that fits counts, because a TOML heading also looks like a section of olsrd2.
var foreignFormats = []struct {
	telltale *regexp.Regexp
	cause    string
}{
	{
		regexp.MustCompile(`^\s*(package|config|option|list)\s+['"]?\w`),
		"this is a UCI file, as OpenWrt keeps them, and cannot be imported; " +
			"import the olsrd.conf that the start script of stock olsrd makes of it",
	},
	{
		regexp.MustCompile(`^\s*(\[\[\w|[a-z][a-z0-9_.]*\s*=)`),
		"this looks like TOML, which needs no import; try it with `olsrd check --config`",
	},
	{
		regexp.MustCompile(`^\s*\[\s*\w+\s*(=[^\]]*)?\]`),
		`this is a file of olsrd2, and cannot be imported; write olsrd.toml anew, with protocol = "olsrv2"`,
	},
}

// refuseForeign names the format of a file that is no olsrd.conf.
func refuseForeign(text string) error {
	lines := strings.Split(text, "\n")
	for _, format := range foreignFormats {
		for n, line := range lines {
			if format.telltale.MatchString(line) {
				return lineError{n + 1, format.cause}
			}
		}
	}
	return nil
}
