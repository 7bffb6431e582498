package daemon

import (
	"fmt"
	"net"
	"os"
	"strconv"
	"time"

	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/mono"
)

// serviceManager speaks sd_notify(3). Without a manager it does nothing.
type serviceManager struct {
	conn     net.Conn
	watchdog time.Duration
	feedAt   mono.Time
}

func newServiceManager() serviceManager {
	m := serviceManager{feedAt: mono.Never}
	conn, err := net.DialUnix("unixgram", nil, &net.UnixAddr{Name: os.Getenv("NOTIFY_SOCKET"), Net: "unixgram"})
	if os.Getenv("NOTIFY_SOCKET") == "" || err != nil {
		return m
	}
	m.conn = conn
	if micros, err := strconv.ParseInt(os.Getenv("WATCHDOG_USEC"), 10, 64); err == nil && micros > 0 {
		m.watchdog = time.Duration(micros) * time.Microsecond
		m.feedAt = 0
	}
	return m
}

func (m *serviceManager) notify(message string) {
	if m.conn != nil && m.conn.SetWriteDeadline(time.Now().Add(100*time.Millisecond)) == nil {
		_, _ = m.conn.Write([]byte(message)) // a manager that misses it acts on its own timeout
	}
}

func (m *serviceManager) reloading() {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &now) // cannot fail for this clock
	m.notify(fmt.Sprintf("RELOADING=1\nMONOTONIC_USEC=%d", now.Nano()/1000))
}

// feed tells the watchdog that the event loop turns, and returns when to do so next.
func (m *serviceManager) feed(now mono.Time) mono.Time {
	if m.feedAt <= now {
		m.feedAt = now.Add(m.watchdog / 3)
		m.notify("WATCHDOG=1")
	}
	return m.feedAt
}
