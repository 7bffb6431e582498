package testnet

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/status"
)

// Kind is a routing daemon.
type Kind string

// The daemons.
const (
	Ours   Kind = "ours"
	Olsrd  Kind = "olsr.org"
	Olsrd2 Kind = "oonf"
	Babeld Kind = "babeld"
)

// variables name the environment variables that give each daemon's executable.
var variables = map[Kind]string{Ours: "OLSRD", Olsrd: "PEER_OLSRD", Olsrd2: "PEER_OLSRD2", Babeld: "PEER_BABELD"}

// Executable finds a daemon's program.
func (k Kind) Executable() (string, error) {
	variable, known := variables[k]
	if !known {
		return "", fmt.Errorf("unknown daemon %q; use ours, olsr.org, oonf or babeld", k)
	}
	if path := os.Getenv(variable); path != "" {
		return exec.LookPath(path)
	}
	// A program named olsrd may be either ours or olsr.org's, so that one is not guessed.
	for _, name := range map[Kind][]string{Olsrd2: {"olsrd2", "olsrd2_static"}, Babeld: {"babeld", "/usr/sbin/babeld"}}[k] {
		if path, err := exec.LookPath(name); err == nil {
			return path, nil
		}
	}
	return "", fmt.Errorf("%s was not found; set %s to its executable", k, variable)
}

// Daemon says how to start a daemon.
type Daemon struct {
	Kind Kind
	// Settings are KEY=VALUE for ours and for olsrd2, lines of olsrd.conf for
	// olsrd, and arguments for babeld.
	Settings []string
	// File is the text of our daemon's settings file.
	File string
	// Interfaces are the mesh interfaces. If nil, it is Radio.
	Interfaces []string
	// Wrapper is a command that the daemon's is appended to.
	Wrapper []string
	Env     []string
}

type process struct {
	cmd  *exec.Cmd
	done chan struct{}
}

// Path returns the path of one of the node's files.
func (n *Node) Path(extension string) string {
	return filepath.Join(n.mesh.Dir, strconv.Itoa(n.ID)+"."+extension)
}

// Socket returns the path of our daemon's control socket.
func (n *Node) Socket() string { return n.Path("sock") }

func (n *Node) arguments(d Daemon) (args []string, err error) {
	interfaces := d.Interfaces
	if interfaces == nil {
		interfaces = []string{Radio}
	}
	sets := func(settings ...string) {
		for _, s := range append(settings, d.Settings...) {
			args = append(args, "--set", s)
		}
	}
	switch d.Kind {
	case Ours:
		args = []string{"run", "--config", n.Path("toml")}
		err = os.WriteFile(n.Path("toml"), []byte(d.File), 0o644)
		sets("control.socket=" + n.Socket())
	case Olsrd:
		text := fmt.Sprintf("LockFile %q\nUseNiit no\n%s\nInterface \"%s\" {\n}\n",
			n.Path("lock"), strings.Join(d.Settings, "\n"), strings.Join(interfaces, `" "`))
		return []string{"-f", n.Path("conf"), "-d", "0", "-nofork"}, os.WriteFile(n.Path("conf"), []byte(text), 0o644)
	case Olsrd2:
		sets("global.lockfile=-")
	case Babeld:
		args = append([]string{"-c", os.DevNull, "-I", "", "-S", n.Path("babel"), "-w"}, d.Settings...)
	}
	return append(args, interfaces...), err
}

// Start starts a daemon on the node.
func (n *Node) Start(d Daemon) error {
	if n.Running() {
		return fmt.Errorf("node %d already runs a daemon", n.ID)
	}
	program, err := d.Kind.Executable()
	if err != nil {
		return err
	}
	args, err := n.arguments(d)
	if err != nil {
		return err
	}
	log, err := os.OpenFile(n.Path("log"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return err
	}
	defer log.Close()
	line := slices.Concat(d.Wrapper, []string{program}, args)
	p := &process{exec.Command(line[0], line[1:]...), make(chan struct{})}
	p.cmd.Stdout = log
	p.cmd.Stderr = log
	p.cmd.Env = append(os.Environ(), d.Env...)
	// A group of its own keeps the terminal's Ctrl-C for the program that cleans up.
	p.cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: unix.SIGKILL, Setpgid: true}
	if err := n.Do(p.cmd.Start); err != nil {
		return err
	}
	n.daemon = p
	go func() {
		_ = p.cmd.Wait() // Wait on the node reads the status
		close(p.done)
	}()
	return nil
}

// Running reports whether the node's daemon runs.
func (n *Node) Running() bool {
	if n.daemon == nil {
		return false
	}
	select {
	case <-n.daemon.done:
		return false
	default:
		return true
	}
}

// PID returns the process of the node's daemon.
func (n *Node) PID() int { return n.daemon.cmd.Process.Pid }

// Signal signals the node's daemon.
func (n *Node) Signal(s unix.Signal) error { return n.daemon.cmd.Process.Signal(s) }

// Wait waits for the daemon to end, and returns its exit status.
func (n *Node) Wait() (int, error) {
	select {
	case <-n.daemon.done:
		return n.daemon.cmd.ProcessState.ExitCode(), nil
	case <-time.After(30 * time.Second):
		return 0, fmt.Errorf("the daemon on node %d does not end", n.ID)
	}
}

// Stop ends the daemon with a signal, and expects a clean exit.
func (n *Node) Stop(s unix.Signal) error {
	if err := n.Signal(s); err != nil {
		return err
	}
	code, err := n.Wait()
	if err == nil && code != 0 {
		err = fmt.Errorf("the daemon on node %d ended with status %d", n.ID, code)
	}
	return err
}

// Kill ends the daemon, if there is one, with SIGKILL.
func (n *Node) Kill() {
	if n.Running() {
		_ = unix.Kill(-n.PID(), unix.SIGKILL) // it may have ended just now
		<-n.daemon.done
	}
}

// Log returns all that the node's daemons have written.
func (n *Node) Log() string {
	data, _ := os.ReadFile(n.Path("log")) // no file is an empty log
	return string(data)
}

// Show decodes one of our daemon's topics.
func Show[T any](n *Node, topic string) (value T, err error) {
	reply, err := status.Ask(n.Socket(), http.MethodGet, "/api/"+topic)
	if err == nil {
		err = json.Unmarshal(reply, &value)
	}
	return value, err
}

// Metric sums the samples of one of our daemon's metrics that have all the given
// labels, each written like type="tc".
func (n *Node) Metric(name string, labels ...string) (sum float64, err error) {
	text, err := status.Ask(n.Socket(), http.MethodGet, "/metrics")
	if err != nil {
		return 0, err
	}
	found := false
	for line := range strings.Lines(string(text)) {
		if (strings.HasPrefix(line, name+"{") || strings.HasPrefix(line, name+" ")) &&
			!slices.ContainsFunc(labels, func(l string) bool { return !strings.Contains(line, l) }) {
			value, err := strconv.ParseFloat(strings.TrimSpace(line[strings.LastIndex(line, " "):]), 64)
			if err != nil {
				return 0, err
			}
			sum = sum + value
			found = true
		}
	}
	if !found {
		err = fmt.Errorf("node %d has no metric %s%v", n.ID, name, labels)
	}
	return sum, err
}

// Usage returns the processor time and the resident memory of the node's daemon.
func (n *Node) Usage() (cpu time.Duration, residentKiB int, err error) {
	folder := "/proc/" + strconv.Itoa(n.PID())
	threads, _ := filepath.Glob(folder + "/task/*/schedstat") // the pattern is well-formed
	for _, path := range threads {
		var spent time.Duration
		if data, err := os.ReadFile(path); err == nil { // a thread may have ended
			_, _ = fmt.Sscanf(string(data), "%d", &spent)
		}
		cpu += spent
	}
	residentKiB, err = n.memory("VmRSS:")
	return cpu, residentKiB, err
}

// PeakKiB returns the most resident memory that the node's daemon has had.
func (n *Node) PeakKiB() (int, error) { return n.memory("VmHWM:") }

func (n *Node) memory(field string) (kib int, err error) {
	data, err := os.ReadFile("/proc/" + strconv.Itoa(n.PID()) + "/status")
	_, after, found := strings.Cut(string(data), field)
	if err != nil || !found {
		return 0, errors.Join(fmt.Errorf("the daemon on node %d has ended: %s", n.ID, n.Log()), err)
	}
	_, err = fmt.Sscanf(strings.TrimSpace(after), "%d", &kib)
	return kib, err
}
