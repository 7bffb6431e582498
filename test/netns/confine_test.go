package netns

import (
	"os"
	"strconv"

	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/lab/testnet"
)

const confineVariable = "OLSRD_TEST_CONFINE"

// confined starts the daemon through this test program, which first takes something away
// from it: the capability with the given number, or else the right to write sysctls.
func confined(how string) testnet.Daemon {
	self, _ := os.Executable() // TestMain has found it before
	return testnet.Daemon{Wrapper: []string{self}, Env: []string{confineVariable + "=" + how}}
}

// Package initialisation runs on the main thread, and exec keeps what it changes.
func init() {
	how := os.Getenv(confineVariable)
	if how == "" {
		return
	}
	if err := confine(how); err != nil {
		panic(err)
	}
	panic(unix.Exec(os.Args[1], os.Args[1:], os.Environ()))
}

func confine(how string) error {
	if capability, err := strconv.Atoi(how); err == nil {
		return unix.Prctl(unix.PR_CAPBSET_DROP, uintptr(capability), 0, 0, 0)
	}
	if err := unix.Unshare(unix.CLONE_NEWNS); err != nil {
		return err
	}
	// Private mounts keep what follows from reaching the host.
	if err := unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, ""); err != nil {
		return err
	}
	if err := unix.Mount("/proc/sys", "/proc/sys", "", unix.MS_BIND|unix.MS_REC, ""); err != nil {
		return err
	}
	return unix.MountSetattr(unix.AT_FDCWD, "/proc/sys", 0, &unix.MountAttr{Attr_set: unix.MOUNT_ATTR_RDONLY})
}
