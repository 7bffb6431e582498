package netns

import (
	"bufio"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

// olsrlab returns a command that runs as it would for a user, with its temporary
// files in a folder that has to be empty afterwards.
func olsrlab(t *testing.T, args ...string) *exec.Cmd {
	dir, err := os.MkdirTemp("", "lab") // short, for the sockets in it
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := os.Remove(dir); err != nil {
			t.Errorf("files were left behind: %v", err)
		}
	})
	cmd := exec.CommandContext(t.Context(), os.Getenv("OLSRLAB"), args...)
	cmd.Env = []string{"TMPDIR=" + dir}
	return cmd
}

func TestDemoCutsAndRepairs(t *testing.T) {
	t.Parallel()
	output, err := olsrlab(t, "demo").CombinedOutput()
	if err != nil || !strings.Contains(string(output), "Repaired after") {
		t.Errorf("%v:\n%s", err, output)
	}
}

func TestDemoStaysUpUntilInterrupted(t *testing.T) {
	t.Parallel()
	cmd := olsrlab(t, "demo", "--stay", "--topology", "grid:3", "--set", "protocol=olsrv2")
	cmd.Stdin = strings.NewReader("ping 0 8\nshow 4 neighbors\n")
	pipe, err := cmd.StdoutPipe()
	if err != nil {
		t.Fatal(err)
	}
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	var seen string
	output := bufio.NewReader(pipe)
	for !strings.Contains(seen, "10.77.0.8 ") {
		line, err := output.ReadString('\n')
		seen += line
		if err != nil {
			t.Fatalf("%v:\n%s", err, seen)
		}
	}
	if err := cmd.Process.Signal(unix.SIGINT); err != nil {
		t.Fatal(err)
	}
	rest, _ := io.ReadAll(output)
	if err := cmd.Wait(); err != nil || !strings.Contains(seen, "delivered") ||
		!strings.Contains(string(rest), "nothing is left behind") {
		t.Errorf("%v:\n%s%s", err, seen, rest)
	}
}
