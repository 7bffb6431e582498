package lab

import (
	"regexp"
	"strings"
	"testing"

	"github.com/olsrd/olsrd/internal/daemon/cli"
)

// None of these command lines gets as far as making a namespace.
func TestReleasedCommandLinesKeepTheirStatusAndStream(t *testing.T) {
	const (
		table  = `^source +target +heuristic +exact\n0 +1 `
		asJSON = `^\[\n  \{"source": "0", "target": "1", `
		asCSV  = `^source,target,heuristic,exact\n0,1,`
		tiny   = "sim -duration 1s -runs=1 -csv line:2"
	)
	// The pattern is for standard output if the status is 0, and otherwise for standard error.
	for _, c := range []struct {
		line    string
		status  int
		pattern string
	}{
		{"", 2, `(?s)Commands:.*bench`},
		{"-help", 0, `(?s)Commands:.*bench`},
		{"help sim", 0, `(?s)olsrlab sim \[OPTIONS\].*--plots`},
		{"experiment -h", 0, "staleness"},
		{"run", 2, `unknown command "run"`},

		{"scope ring:4", 0, table},
		{"--scope ring:4 -json", 0, asJSON},
		{"scope --json=true ring:4", 0, asJSON},
		{"scope -format csv ring:4", 0, asCSV},
		{"scope --json -- ring:4 --csv", 0, asCSV},
		{"scope --csv --format=table ring:4", 0, table},
		{"scope --format xml ring:4", 2, "use table, json or csv"},
		{"scope --plots out ring:4", 2, "--plots"},
		{"scope", 2, "name one NetJSON file"},
		{"scope missing.json", 1, "no such file"},

		{tiny + " -seed 0x10", 0, `\n16,2,1,`},
		{tiny + ` --set announce.networks=["10.1.0.0/16","10.2.0.0/16"]`, 0, `\n1,2,1,`},
		{tiny + " --set bogus=1", 1, "bogus"},
		{tiny + " --set family=both", 2, "one protocol in one family"},
		{tiny + " --loss -5", 2, "--loss is a percentage"},
		{tiny + " --loss NaN", 2, "--loss is a percentage"},
		{tiny + " --delay -1ms", 2, "cannot be negative"},
		{tiny + " --speed 1 --cuts 1", 2, "leave out --cuts"},
		{tiny + " --duration 5", 2, "--duration"},
		{tiny + " extra", 2, `unexpected argument "extra"`},

		{"experiment scopes -runs 1 ring:5 -csv", 0, `\nring:5,5,exact,`},
		{"experiment", 2, "name one of the experiments"},
		{"experiment bogus", 2, "name one of the experiments"},
		{"demo extra --topology bogus", 2, `unexpected argument "extra"`},
		{"demo -topology ring:1", 1, "whole number"},
		{"bench", 2, "name a topology"},
		{"bench --loss 101 ring:4", 2, "--loss from 0 to 100"},
		{"scale -routers 7", 2, "--routers is from 8"},
		{"flood babeld", 2, "only ours"},
		{"soak ring:4 -duration 1m", 2, "at least 1h"},
		{"soak ring:4 -real -set family=ipv6", 2, "runs over IPv4"},
	} {
		var stdout, stderr strings.Builder
		program := olsrlab()
		program.SetOut(&stdout)
		program.SetErr(&stderr)
		status := cli.Execute(program, strings.Fields(c.line))
		used := stdout.String()
		unused := stderr.String()
		if c.status != 0 {
			used, unused = unused, used
		}
		if status != c.status || unused != "" || !regexp.MustCompile(c.pattern).MatchString(used) {
			t.Errorf("olsrlab %s: status %d, output %q, errors %q; want %d and %q",
				c.line, status, &stdout, &stderr, c.status, c.pattern)
		}
	}
}
