package testnet

import (
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// Kind is a routing daemon.
type Kind string

// The daemons.
const (
	Ours   Kind = "ours"
	Olsrd  Kind = "olsr.org"
	Olsrd2 Kind = "oonf"
	Babeld Kind = "babeld"
	FRR    Kind = "frr" // OSPF with BFD
)

// variables name the environment variables that give each daemon's executable.
var variables = map[Kind]string{
	Ours:   "OLSRD",
	Olsrd:  "PEER_OLSRD",
	Olsrd2: "PEER_OLSRD2",
	Babeld: "PEER_BABELD",
	FRR:    "PEER_FRR",
}

// usualNames are where a daemon is looked for without its variable. A program named
// olsrd may be either ours or olsr.org's, so those two are not guessed.
var usualNames = map[Kind][]string{Olsrd2: {"olsrd2", "olsrd2_static"}, Babeld: {"babeld", "/usr/sbin/babeld"}}

// exitPatience is how long a daemon may take to end.
const exitPatience = 30 * time.Second

// Executable finds a daemon's program.
func (k Kind) Executable() (string, error) {
	variable, known := variables[k]
	if !known {
		return "", fmt.Errorf("unknown daemon %q; use ours, olsr.org, oonf, babeld or frr", k)
	}
	if k == FRR {
		return findFRR()
	}
	if path := os.Getenv(variable); path != "" {
		return exec.LookPath(path)
	}
	for _, name := range usualNames[k] {
		if path, err := exec.LookPath(name); err == nil {
			return path, nil
		}
	}
	return "", fmt.Errorf("%s was not found; set %s to its executable", k, variable)
}

// Daemon says how to start a daemon.
type Daemon struct {
	Kind Kind
	// Program is the executable, if it is not the kind's usual one.
	Program string
	// Settings are KEY=VALUE for ours and for olsrd2, lines of olsrd.conf for
	// olsrd, arguments for babeld, and BFD's interval in ms for FRR.
	Settings []string
	// Networks are IPv4 networks to announce.
	Networks []netip.Prefix
	// File is the text of our daemon's settings file.
	File string
	// Interfaces are the mesh interfaces. If nil, it is Radio.
	Interfaces []string
	// Wrapper is a command that the daemon's is appended to.
	Wrapper []string
	Env     []string
}

func (d Daemon) executable() (string, error) {
	if d.Program != "" {
		return d.Program, nil
	}
	return d.Kind.Executable()
}

func (d Daemon) interfaces() []string {
	if d.Interfaces == nil {
		return []string{Radio}
	}
	return d.Interfaces
}

type process struct {
	kind Kind
	cmd  *exec.Cmd
	done chan struct{}
}

// Path returns the path of one of the node's files.
func (n *Node) Path(extension string) string {
	return filepath.Join(n.mesh.Dir, strconv.Itoa(n.ID)+"."+extension)
}

// Socket returns the path of our daemon's control socket.
func (n *Node) Socket() string { return n.Path("sock") }

// commandLine prepares the node for a daemon, and returns the program and its arguments.
func (n *Node) commandLine(d Daemon) ([]string, error) {
	program, err := d.executable()
	if err != nil {
		return nil, err
	}
	if d.Kind == FRR {
		return n.configureFRR(program, d)
	}
	args, err := n.configure(d)
	return append([]string{program}, args...), err
}

// configure writes the daemon's settings file, if it has one, and returns its arguments.
func (n *Node) configure(d Daemon) (args []string, err error) {
	interfaces := d.interfaces()
	announcing, err := n.announce(d.Kind, d.Networks)
	if err != nil {
		return nil, err
	}
	d.Settings = slices.Concat(d.Settings, announcing)
	switch d.Kind {
	case Ours:
		err = os.WriteFile(n.Path("toml"), []byte(d.File), 0o644)
		args = []string{"run", "--config", n.Path("toml"), "--set", "control.socket=" + n.Socket()}
		args = slices.Concat(args, setFlags(d.Settings), interfaces)
	case Olsrd:
		text := fmt.Sprintf("LockFile %q\nUseNiit no\n%s\nInterface \"%s\" {\n}\n",
			n.Path("lock"), strings.Join(d.Settings, "\n"), strings.Join(interfaces, `" "`))
		err = os.WriteFile(n.Path("conf"), []byte(text), 0o644)
		args = []string{"-f", n.Path("conf"), "-d", "0", "-nofork"}
	case Olsrd2:
		args = slices.Concat([]string{"--set", "global.lockfile=-"}, setFlags(d.Settings), interfaces)
	case Babeld:
		args = slices.Concat([]string{"-c", os.DevNull, "-I", "", "-S", n.Path("babel"), "-w"}, d.Settings, interfaces)
	}
	return args, err
}

func setFlags(settings []string) (args []string) {
	for _, setting := range settings {
		args = append(args, "--set", setting)
	}
	return args
}

// Start starts a daemon on the node.
func (n *Node) Start(d Daemon) error {
	if n.Running() {
		return fmt.Errorf("node %d already runs a daemon", n.ID)
	}
	command, err := n.commandLine(d)
	if err != nil {
		return err
	}
	log, err := os.OpenFile(n.Path("log"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return err
	}
	defer log.Close()
	line := slices.Concat(d.Wrapper, command)
	p := &process{kind: d.Kind, cmd: exec.Command(line[0], line[1:]...), done: make(chan struct{})}
	p.cmd.Stdout = log
	p.cmd.Stderr = log
	p.cmd.Env = append(os.Environ(), d.Env...)
	// A group of its own keeps the terminal's Ctrl-C for the program that cleans up.
	p.cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: unix.SIGKILL, Setpgid: true}
	if d.Kind == FRR {
		// The end of the first process in a PID namespace ends the others. Go makes the mounts private.
		p.cmd.SysProcAttr.Cloneflags = unix.CLONE_NEWPID
		p.cmd.SysProcAttr.Unshareflags = unix.CLONE_NEWNS
	}
	if err := n.Do(p.cmd.Start); err != nil {
		return err
	}
	n.daemon = p
	if watch := n.mesh.watching(); watch != nil {
		watch.setBySubnet(n.ID, n.RoutesBySubnet())
	}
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
func (n *Node) Signal(s unix.Signal) error {
	if n.daemon.kind == FRR && n.Running() {
		return unix.Kill(-n.PID(), s) // its programs are a process group
	}
	return n.daemon.cmd.Process.Signal(s)
}

// Wait waits for the daemon to end, and returns its exit status.
func (n *Node) Wait() (int, error) {
	select {
	case <-n.daemon.done:
		return n.daemon.cmd.ProcessState.ExitCode(), nil
	case <-time.After(exitPatience):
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
