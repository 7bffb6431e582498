package testnet

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"runtime"
	"slices"
	"syscall"

	"golang.org/x/sys/unix"
)

const insideVariable = "OLSRD_TESTNET_INSIDE"

const namespaceAdvice = "run this as root, or allow user namespaces: `sysctl -w user.max_user_namespaces=15000`, " +
	"on Debian also kernel.unprivileged_userns_clone=1, on Ubuntu kernel.apparmor_restrict_unprivileged_userns=0; " +
	"a container needs --privileged"

// Inside reports whether Reexec started this process.
func Inside() bool { return os.Getenv(insideVariable) != "" }

// Reexec runs this program again in a network namespace of its own, and for an
// ordinary user in a user namespace too, and returns its exit status. No slip can
// then reach the host's network.
func Reexec(env ...string) (int, error) {
	if Inside() {
		return 0, errors.New("already inside a namespace")
	}
	self, err := os.Executable()
	if err != nil {
		return 0, err
	}
	runtime.LockOSThread() // the child dies with the thread that started it
	defer runtime.UnlockOSThread()
	asRoot := &syscall.SysProcAttr{Cloneflags: unix.CLONE_NEWNET, Pdeathsig: unix.SIGTERM}
	asUser := &syscall.SysProcAttr{
		Cloneflags:  unix.CLONE_NEWNET | unix.CLONE_NEWUSER,
		Pdeathsig:   unix.SIGTERM,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
	}
	for _, attributes := range []*syscall.SysProcAttr{asRoot, asUser} {
		cmd := exec.Command(self, os.Args[1:]...)
		cmd.Stdin = os.Stdin
		cmd.Stdout = os.Stdout
		cmd.Stderr = os.Stderr
		cmd.Env = slices.Concat(os.Environ(), env, []string{insideVariable + "=1"})
		cmd.SysProcAttr = attributes
		err = cmd.Start()
		if err == nil {
			return await(cmd), nil
		}
	}
	return 0, fmt.Errorf("this system does not allow network namespaces (%w); %s", err, namespaceAdvice)
}

// await passes signals on to a child until it ends, and returns its exit status.
func await(cmd *exec.Cmd) int {
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, unix.SIGINT, unix.SIGTERM, unix.SIGHUP, unix.SIGQUIT)
	defer signal.Stop(signals)
	go func() {
		for s := range signals {
			_ = cmd.Process.Signal(s) // it may have ended already
		}
	}()
	if err := cmd.Wait(); err != nil {
		return max(cmd.ProcessState.ExitCode(), 1) // the code is -1 after a signal
	}
	return 0
}
