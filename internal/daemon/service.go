package daemon

import (
	"errors"
	"math"
	"os"
	"strconv"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"github.com/olsrd/olsrd/internal/mono"
)

const (
	// notifyTimeout keeps a service manager that does not read from stalling the event loop.
	notifyTimeout = 100 * time.Millisecond
	// feedsPerTimeout lets one message to the watchdog be lost.
	feedsPerTimeout = 3
)

// serviceManager speaks sd_notify(3). Without a manager it does nothing.
type serviceManager struct {
	// send is nil without a manager. It may block for any time.
	send func(state string)
	// idle holds a token while no message is under way.
	idle chan struct{}

	feedEvery time.Duration
	feedAt    mono.Time
}

func newServiceManager() *serviceManager {
	if os.Getenv("NOTIFY_SOCKET") == "" {
		return &serviceManager{feedAt: mono.Never}
	}
	send := func(state string) {
		_, _ = systemd.SdNotify(false, state) // a manager that misses it acts on its own timeout
	}
	return newServiceManagerOver(send, watchdogTimeout())
}

// newServiceManagerOver takes a watchdog timeout of 0 for none.
func newServiceManagerOver(send func(state string), watchdog time.Duration) *serviceManager {
	m := &serviceManager{send: send, idle: make(chan struct{}, 1), feedEvery: watchdog / feedsPerTimeout}
	m.idle <- struct{}{}
	if watchdog == 0 {
		m.feedAt = mono.Never
	}
	return m
}

// watchdogTimeout returns 0 if there is no watchdog.
func watchdogTimeout() time.Duration {
	// Under a wrapper script, this names the wrapper, and the watchdog still has to be fed.
	_ = os.Unsetenv("WATCHDOG_PID")
	timeout, err := systemd.SdWatchdogEnabled(false)
	if errors.Is(err, strconv.ErrRange) { // the library counts microseconds in an int, which may have 32 bits
		return math.MaxInt32 * time.Microsecond
	}
	return timeout
}

func (m *serviceManager) ready() { m.notify(systemd.SdNotifyReady) }

func (m *serviceManager) stopping() { m.notify(systemd.SdNotifyStopping) }

func (m *serviceManager) reloading() {
	m.notify(systemd.SdNotifyReloading + "\n" + systemd.SdNotifyMonotonicUsec())
}

// feedWatchdog tells the watchdog that the event loop turns, and returns when to do so next.
func (m *serviceManager) feedWatchdog(now mono.Time) mono.Time {
	if m.feedAt <= now {
		m.feedAt = now.Add(m.feedEvery)
		m.notify(systemd.SdNotifyWatchdog)
	}
	return m.feedAt
}

// notify waits for at most notifyTimeout. The library has no deadline, so the message is sent
// from another goroutine. One at a time keeps them in order, and bounds what can be stuck.
func (m *serviceManager) notify(state string) {
	if m.send == nil {
		return
	}
	timeout := time.NewTimer(notifyTimeout)
	defer timeout.Stop()
	select {
	case <-m.idle:
	case <-timeout.C:
		return
	}
	sent := make(chan struct{})
	go func() {
		m.send(state)
		m.idle <- struct{}{}
		close(sent)
	}()
	select {
	case <-sent:
	case <-timeout.C:
	}
}
