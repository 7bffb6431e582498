package kernel

import (
	"bytes"
	"fmt"
	"strconv"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// countersPath shows the caller's own network namespace, which sysfs may not. RTM_GETSTATS
	// does too, but waits for the lock on interfaces, which a radio's driver can hold for seconds.
	countersPath = "/proc/thread-self/net/dev"
	// countersBuffer holds several lines, each of which has at most 360 bytes.
	countersBuffer = 1024
	// sentFramesColumn follows eight columns about reception, and the bytes sent.
	sentFramesColumn = 9
)

// FrameCounters tells how many frames the interfaces have sent. It is for one goroutine at a time.
type FrameCounters interface {
	// Read visits the interfaces until visit wants no more. It never waits. name is valid only
	// during the call.
	Read(visit func(name []byte, sent uint64) (more bool))
	Close()
}

// procCounters makes its system calls past the runtime, as udp.Conn does, and for the same reason.
type procCounters struct {
	fd     int
	buffer [countersBuffer]byte
}

// OpenFrameCounters returns the FrameCounters of the current network namespace.
func OpenFrameCounters() (FrameCounters, error) {
	fd, err := unix.Open(countersPath, unix.O_RDONLY|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("opening %s: %w", countersPath, err)
	}
	return &procCounters{fd: fd}, nil
}

func (c *procCounters) Close() { _ = unix.Close(c.fd) }

func (c *procCounters) Read(visit func(name []byte, sent uint64) (more bool)) {
	_, _, _ = unix.RawSyscall(unix.SYS_LSEEK, uintptr(c.fd), 0, unix.SEEK_SET) // if it fails, nothing is read
	for kept := 0; kept < len(c.buffer); {
		free := c.buffer[kept:]
		size, _, errno := unix.RawSyscall(unix.SYS_READ, uintptr(c.fd), uintptr(unsafe.Pointer(&free[0])), uintptr(len(free)))
		if errno != 0 || size == 0 {
			return
		}
		text := c.buffer[:kept+int(size)]
		whole := bytes.LastIndexByte(text, '\n') + 1
		for line := range bytes.Lines(text[:whole]) {
			name, sent, ok := parseCounters(line)
			if ok && !visit(name, sent) {
				return
			}
		}
		kept = copy(c.buffer[:], text[whole:])
	}
}

// parseCounters refuses the lines of the heading. No interface has a colon in its name.
func parseCounters(line []byte) (name []byte, sent uint64, ok bool) {
	name, figures, _ := bytes.Cut(line, []byte(":"))
	column := 0
	for figure := range bytes.FieldsSeq(figures) {
		if column == sentFramesColumn {
			sent, err := strconv.ParseUint(string(figure), 10, 64)
			return bytes.TrimLeft(name, " "), sent, err == nil
		}
		column++
	}
	return nil, 0, false
}
