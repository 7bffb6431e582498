// Package netns tests real daemons on a real kernel. Each test builds a mesh of
// network namespaces of its own. Deadlines here are only there to end a test that
// has failed; how fast things are is for the benchmarks to say.
package netns

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"testing"

	"github.com/olsrd/olsrd/internal/lab/testnet"
)

// meshesAtOnce is far above the number of cores, since the tests mostly wait for
// protocol timers. What limits it is the kernel's neighbour table, whose 1,024
// entries all namespaces share.
const meshesAtOnce = "24"

// prepareTools fills a folder with what the tests under the tag "tools" need, and
// returns environment variables for them. It runs while there is still a network.
var prepareTools = func(string) []string { return nil }

func TestMain(m *testing.M) {
	if testnet.Inside() {
		_ = flag.Set("test.parallel", meshesAtOnce) // package testing has defined the flag
		os.Exit(m.Run())
	}
	code, err := buildAndReexec()
	if err != nil {
		fmt.Fprintln(os.Stderr, "test/netns:", err)
		code = 1
	}
	os.Exit(code)
}

// buildAndReexec builds the programs, unless the environment names them, and runs
// the tests in a namespace.
func buildAndReexec() (int, error) {
	dir, err := os.MkdirTemp("", "olsrd-bin-")
	if err != nil {
		return 0, err
	}
	defer os.RemoveAll(dir)
	env := prepareTools(dir)
	if os.Getenv("OLSRD") == "" || os.Getenv("OLSRLAB") == "" {
		if err := buildPrograms("../..", dir); err != nil {
			return 0, err
		}
		env = append(env, "OLSRD="+filepath.Join(dir, "olsrd"), "OLSRLAB="+filepath.Join(dir, "olsrlab"))
	}
	return testnet.Reexec(env...)
}

// buildPrograms builds olsrd and olsrlab from a source tree. Without debugging
// symbols they link sooner, and a panic still prints its stack.
func buildPrograms(source, dir string, flags ...string) error {
	build := exec.Command("go", "build", "-ldflags=-s -w", "-o", dir)
	build.Dir = source
	if hasRaceDetector() {
		build.Args = append(build.Args, "-race")
	} else {
		build.Env = append(build.Environ(), "CGO_ENABLED=0") // as in the packages
	}
	build.Args = slices.Concat(build.Args, flags, []string{"./cmd/olsrd", "./cmd/olsrlab"})
	if output, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("building the programs: %w\n%s", err, output)
	}
	return nil
}

func hasRaceDetector() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}
