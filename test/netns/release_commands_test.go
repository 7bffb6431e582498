//go:build tools

package netns

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/BurntSushi/toml"
)

// today returns the path of today's olsrd or olsrlab.
func today(program string) string { return os.Getenv(strings.ToUpper(program)) }

// try runs a program that is expected to end at once.
func try(t *testing.T, program string, args ...string) (output string, err error) {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	data, err := exec.CommandContext(ctx, program, args...).CombinedOutput()
	return string(data), err
}

// stdout returns what a program prints, and ends the test if the program fails.
func stdout(t *testing.T, program string, args ...string) string {
	t.Helper()
	var complaint strings.Builder
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Stderr = &complaint
	data, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s", cmd, err, &complaint)
	}
	return string(data)
}

// listed returns the first word of each line under a heading of a help text.
func listed(t *testing.T, help, heading string) (names []string) {
	t.Helper()
	_, section, _ := strings.Cut(help, "\n"+heading+":\n")
	section, _, _ = strings.Cut(section, "\n\n")
	for line := range strings.Lines(section) {
		names = append(names, strings.Fields(line)[0])
	}
	if len(names) == 0 {
		t.Fatalf("the release's help lists no %s:\n%s", heading, help)
	}
	return names
}

// option is a flag of a command, with a value that suits it. A switch has none.
type option struct{ name, value string }

var (
	optionLine    = regexp.MustCompile(`(?m)^ +(--[\w-]+)(?: ([A-Z]\S*))? .*?(?:\(default (\S+)\))?$`)
	exampleValues = map[string]string{"TIME": "1s", "KEY=VALUE": "family=ipv4"}
)

// options returns the flags in a command's help. The value is the default, if there is one;
// else "1" will do as a number and as the name of a file that --help never opens.
func options(help string) (all []option) {
	for _, found := range optionLine.FindAllStringSubmatch(help, -1) {
		o := option{name: found[1]}
		if placeholder := found[2]; placeholder != "" {
			o.value = cmp.Or(found[3], exampleValues[placeholder], "1")
		}
		all = append(all, o)
	}
	return all
}

// A command line that ends in --help is parsed in full, and then does nothing.
func TestToolReleaseCommandsAndFlagsRemain(t *testing.T) {
	withEachRelease(t, func(t *testing.T, r release) {
		for _, program := range []string{"olsrd", "olsrlab"} {
			expect := func(accepted bool, args ...string) {
				t.Helper()
				output, err := try(t, today(program), append(args, "--help")...)
				if (err == nil) != accepted {
					t.Errorf("%s %s: %v, want it accepted: %v\n%s", program, strings.Join(args, " "), err, accepted, output)
				}
			}
			expect(false, "no-such-command")
			flags := 0
			for _, command := range listed(t, stdout(t, r.program(program), "--help"), "Commands") {
				expect(true, command)
				expect(false, command, "--no-such-flag")
				for _, o := range options(stdout(t, r.program(program), command, "--help")) {
					flags++
					if o.value == "" {
						expect(true, command, o.name)
						expect(false, command, o.name, "--no-such-flag") // which it would swallow, if it took a value
					} else {
						expect(true, command, o.name, o.value)
						expect(true, command, o.name+"="+o.value)
					}
				}
			}
			if flags == 0 {
				t.Errorf("the release's %s lists no flag", program)
			}
		}
	})
}

// An experiment is looked up before its settings are read, so a bad setting shows that
// it exists, without running it.
func TestToolReleaseExperimentsRemain(t *testing.T) {
	withEachRelease(t, func(t *testing.T, r release) {
		exists := func(name string) bool {
			output, _ := try(t, today("olsrlab"), "experiment", name, "--set", "nonsense=1")
			return strings.Contains(output, `unknown key "nonsense"`)
		}
		if exists("no-such-experiment") {
			t.Fatal("a bad setting no longer tells whether an experiment exists")
		}
		for _, name := range listed(t, stdout(t, r.program("olsrlab"), "experiment", "--help"), "Experiments") {
			if !exists(name) {
				t.Errorf("the experiment %s is gone", name)
			}
		}
	})
}

// The reference file shows optional keys and tables behind a # without a space.
var commentedKey = regexp.MustCompile(`(?m)^#([\w\[])`)

func TestToolReleaseSettingsKeepTheirKeysAndValues(t *testing.T) {
	withEachRelease(t, func(t *testing.T, r release) {
		files := map[string]string{"the defaults": stdout(t, r.program("olsrd"), "check", "wlan0")}
		examples, _ := filepath.Glob(filepath.Join(r.dir, "configs/*.toml")) // the pattern is well-formed
		if len(examples) == 0 {
			t.Fatal("the release has no example settings")
		}
		for _, path := range examples {
			text := readFile(t, path)
			files[filepath.Base(path)] = text
			files[filepath.Base(path)+" with its optional keys"] = commentedKey.ReplaceAllString(text, "$1")
		}
		for name, text := range files {
			path := filepath.Join(t.TempDir(), "olsrd.toml")
			if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
				t.Fatal(err)
			}
			for _, protocol := range []string{"olsrv1", "olsrv2"} {
				args := []string{"check", "--config", path}
				if protocol == "olsrv2" {
					args = append(args, "--set", "protocol=olsrv2", "--set", "metric.kind=auto")
				}
				want := settingFacts(t, stdout(t, r.program("olsrd"), args...))
				got := settingFacts(t, stdout(t, today("olsrd"), args...))
				if err := got.include(want); err != nil {
					t.Errorf("%s on %s: %v", name, protocol, err)
				}
			}
		}
	})
}

// settingFacts returns each key of a TOML text, with its type and value.
func settingFacts(t *testing.T, text string) facts {
	t.Helper()
	var settings map[string]any
	if _, err := toml.Decode(text, &settings); err != nil || len(settings) == 0 {
		t.Fatalf("no settings (%v) in:\n%s", err, text)
	}
	found := facts{}
	found.addSettings("", settings)
	return found
}

func (f facts) addSettings(path string, value any) {
	switch value := value.(type) {
	case map[string]any:
		for key, inner := range value {
			f.addSettings(path+"."+key, inner)
		}
	case []map[string]any:
		f.add("%s has %d tables", path, len(value))
		for i, table := range value {
			f.addSettings(fmt.Sprintf("%s[%d]", path, i), table)
		}
	default:
		f.add("%s is the %T %v", path, value, value)
	}
}
