package cli

import (
	"fmt"
	"net"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"
)

// outcome is an exit status, and a pattern for each stream. An empty pattern demands silence.
type outcome struct {
	status         int
	stdout, stderr string
}

func prints(pattern string) outcome { return outcome{stdout: pattern} }
func warns(pattern string) outcome  { return outcome{stderr: "^olsrd: warning: .*" + pattern} }

func fails(pattern string) outcome {
	return outcome{status: 1, stderr: `^olsrd: .*` + pattern + `.*\n$`}
}

func mistaken(pattern string) outcome {
	return outcome{status: 2, stderr: `^olsrd: .*` + pattern + ".*; see `olsrd.* --help`\n$"}
}

var (
	silent      = outcome{}
	programHelp = prints(`(?s)Commands:.*check the settings.*run the daemon`)
	runHelp     = prints(`(?s)olsrd run \[--config FILE\].*--set`)
	version     = prints(`^olsrd \S+ \(go.*, linux/\w+\)\n$`)
	fromFile    = prints(`protocol = "olsrv2"`)
	networks    = prints(`networks = \["10.1.0.0/16", "10.2.0.0/16"\]`)
)

// asked is the outcome when the daemon at a socket has been asked for a path, and JSON is printed.
func asked(socket, path string) outcome {
	return prints(regexp.QuoteMeta(socket + " GET " + path + `"`))
}

// releasedCommandLines are split at each space.
var releasedCommandLines = map[string]outcome{
	"":                     {status: 2, stderr: programHelp.stdout},
	"help":                 programHelp,
	"-h":                   programHelp,
	"-help":                programHelp,
	"--help":               programHelp,
	"help run":             runHelp,
	"help --run":           runHelp,
	"help run --bogus":     runHelp,
	"-h run":               runHelp,
	"--help run":           runHelp,
	"run -h":               runHelp,
	"run --h":              runHelp,
	"run -help":            runHelp,
	"run --help=false":     runHelp,
	"run mesh0 --help":     runHelp,
	"run --help --bogus":   runHelp,
	"--run --help":         runHelp,
	"run --bogus --help":   mistaken("--bogus"),
	"help bogus":           mistaken(`unknown command "bogus"`),
	"help help":            mistaken(`unknown command "help"`),
	"bogus":                mistaken(`unknown command "bogus"`),
	"ver":                  mistaken(`unknown command "ver"`),
	"completion bash":      mistaken(`unknown command "completion"`),
	"-version":             mistaken(`unknown command "-version"`),
	"-- version":           mistaken(`unknown command "--"`),
	"--config v2.toml run": mistaken(`unknown command "--config"`),

	"version":         version,
	"--version":       version,
	"version --":      version,
	"version extra":   mistaken(`unexpected argument "extra"`),
	"version -":       mistaken(`unexpected argument "-"`),
	"version -v":      mistaken("--v"),
	"version -hv":     mistaken("--hv"),
	"version -test.v": mistaken("--test.v"),
	"version ---x":    mistaken("bad flag syntax"),
	"version -=x":     mistaken("bad flag syntax"),

	"run --config missing.toml":  fails("missing.toml"),
	"--run -config missing.toml": fails("missing.toml"),

	"check --config v2.toml":                       fromFile,
	"check --config=v2.toml":                       fromFile,
	"check -config v2.toml":                        fromFile,
	"check -config=v2.toml":                        fromFile,
	"check mesh1 -config v2.toml mesh2":            prints(`(?s)"olsrv2".*"mesh1".*"mesh2"`),
	"check --config missing.toml --config v2.toml": fromFile,
	"check --config -v2.toml":                      fromFile,
	"check --config v2.toml -quiet":                silent,
	"check --config v2.toml --quiet=true":          silent,
	"check --config v2.toml -quiet=0":              fromFile,
	"check --quiet --config v2.toml false":         silent,
	"check --config v2.toml --quiet=maybe":         mistaken("maybe"),
	"check --config --help":                        fails("--help"),
	"check --config -- mesh0":                      fails("--"),
	"check --conf v2.toml":                         mistaken("--conf"),
	"check mesh0 --config":                         mistaken("needs an argument: --config"),
	"check --config v2.toml -- -mesh1":             prints(`name = "-mesh1"`),
	"check --config v2.toml -- --help":             prints(`name = "--help"`),
	"check --config v2.toml -- mesh1 --quiet":      silent,
	"check --config v2.toml -- -mesh1 -mesh2":      mistaken("--mesh2"),
	"check --quiet --config empty.toml":            warns("empty.toml names no interface"),
	"check --quiet v2.toml":                        warns("v2.toml is taken for an interface"),

	"check -config v2.toml -set=protocol=olsrv1":                                  prints(`protocol = "olsrv1"`),
	"check -config v2.toml -set family=ipv6 -set protocol=olsrv1":                 prints(`(?s)"olsrv1".*"ipv6"`),
	`check -config v2.toml --set announce.networks=["10.1.0.0/16","10.2.0.0/16"]`: networks,
	`check -config v2.toml --set=announce.networks=['10.1.0.0/16','10.2.0.0/16']`: networks,
	"check -config v2.toml --set bogus=1":                                         fails("bogus"),

	"show --json":                                  asked("env.sock", "/api/status"),
	"show -json links":                             asked("env.sock", "/api/links"),
	"show links --json=true":                       asked("env.sock", "/api/links"),
	"show neighbours -json":                        asked("env.sock", "/api/neighbors"),
	"show routes -json 10.0.0.1":                   asked("env.sock", "/api/path?to=10.0.0.1"),
	"show routes fe80::1%mesh0 -json":              asked("env.sock", "/api/path?to=fe80::1"),
	"show -socket option.sock -- routes --json":    asked("option.sock", "/api/routes"),
	"show --json --set control.socket=/dev/null/x": fails("/dev/null/x"),
	"show --socket missing.sock":                   fails("missing.sock"),
	"show bogus":                                   mistaken(`unknown topic "bogus"`),
	"show links extra":                             mistaken(`unexpected argument "extra"`),
	"show --json true":                             mistaken(`unknown topic "true"`),
	"show routes bogus":                            mistaken(`"bogus" is no IP address`),
	"show routes 10.0.0.1 extra":                   mistaken(`unexpected argument "extra"`),

	"reload":                      silent,
	"reload -socket=option.sock":  silent,
	"reload -socket missing.sock": fails("missing.sock"),
	"reload extra":                mistaken(`unexpected argument "extra"`),
	"reload --json":               mistaken("--json"),

	"import old.conf":          {stdout: `name = "mesh0"`, stderr: "unheard_of"},
	"import missing.conf":      fails("missing.conf"),
	"import":                   mistaken("name one olsrd.conf"),
	"import old.conf old.conf": mistaken("name one olsrd.conf"),
}

// furnish moves the test into a folder that has the files and sockets which the command lines name.
func furnish(t *testing.T) {
	t.Chdir(t.TempDir())
	const v2 = "protocol = 'olsrv2'\n[[interface]]\nname = 'mesh0'\n"
	for name, text := range map[string]string{
		"v2.toml":    v2,
		"-v2.toml":   v2,
		"empty.toml": "",
		"old.conf":   "LoadPlugin \"unheard_of.so\" {\n}\nInterface \"mesh0\" {\n}\n",
	} {
		if err := os.WriteFile(name, []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	serveEcho(t, "option.sock")
	serveEcho(t, "env.sock")
	t.Setenv("OLSRD_SOCKET", "env.sock")
}

// serveEcho stands in for a daemon. It answers each request with a description of it.
func serveEcho(t *testing.T, socket string) {
	listener, err := net.Listen("unix", socket)
	if err != nil {
		t.Fatal(err)
	}
	server := &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, `{"request": "%s %s %s"}`, socket, r.Method, r.URL)
	})}
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(func() { _ = server.Close() })
}

func execute(args []string) outcome {
	var stdout, stderr strings.Builder
	program := Olsrd()
	program.SetOut(&stdout)
	program.SetErr(&stderr)
	status := Execute(program, args)
	return outcome{status: status, stdout: stdout.String(), stderr: stderr.String()}
}

func matches(pattern, text string) bool {
	if pattern == "" {
		return text == ""
	}
	return regexp.MustCompile(pattern).MatchString(text)
}

func checkCommandLines(t *testing.T, lines map[string]outcome) {
	t.Helper()
	for line, want := range lines {
		got := execute(strings.Fields(line))
		if got.status != want.status {
			t.Errorf("olsrd %s: status %d, want %d", line, got.status, want.status)
		}
		if !matches(want.stdout, got.stdout) {
			t.Errorf("olsrd %s: standard output is %q, want %q", line, got.stdout, want.stdout)
		}
		if !matches(want.stderr, got.stderr) {
			t.Errorf("olsrd %s: standard error is %q, want %q", line, got.stderr, want.stderr)
		}
	}
}

func TestReleasedCommandLinesKeepTheirStatusAndStream(t *testing.T) {
	furnish(t)
	checkCommandLines(t, releasedCommandLines)
}

func TestCompletionOffersCommandsOptionsAndTopics(t *testing.T) {
	// The last line holds cobra's directive: 4 keeps the shell from offering files, and 0 lets it.
	offers := func(lines string) outcome { return outcome{stdout: "^" + lines + "\n$", stderr: "Completion ended"} }
	checkCommandLines(t, map[string]outcome{
		"__completeNoDesc r":               offers("reload\nrun\n:4"),
		"__completeNoDesc show top":        offers("topology\n:4"),
		"__completeNoDesc show links top":  offers(":4"),
		"__completeNoDesc show --j":        offers("--json\n:4"),
		"__completeNoDesc run --config /e": offers(":0"),
		"__completeNoDesc import /e":       offers(":0"),
	})
}
