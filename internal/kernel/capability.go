package kernel

import "golang.org/x/sys/unix"

// Capability is one of the privileges of capabilities(7).
type Capability uint

// The capabilities that the daemon uses.
const (
	NetAdmin Capability = unix.CAP_NET_ADMIN
	NetRaw   Capability = unix.CAP_NET_RAW
)

// Held reports whether this process has the capability.
func (c Capability) Held() bool {
	var sets [2]unix.CapUserData // version 3 fills two, and ours are all in the first
	err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0])
	return err == nil && sets[0].Effective&(1<<c) != 0
}
