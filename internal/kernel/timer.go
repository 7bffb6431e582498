package kernel

import (
	"errors"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// Timer is a one-shot timer.
type Timer interface {
	// Set replaces the last setting.
	Set(after time.Duration)
	// Expired yields when the setting has run out, and may yield sooner: look at the clock.
	Expired() <-chan struct{}
	Close()
}

// timerFD is a Timer that the Go runtime does not know of. An idle daemon's processor time goes
// into waking threads, and a time.Timer also wakes the runtime's monitor thread.
// BenchmarkIdleTimer measures the difference.
type timerFD struct {
	fd      int
	file    *os.File
	expired chan struct{}
}

// OpenTimer returns a timer that is not set.
func OpenTimer() (Timer, error) {
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return nil, errors.Join(errors.New("making a timer, which needs CONFIG_TIMERFD"), err)
	}
	t := &timerFD{fd: fd, file: os.NewFile(uintptr(fd), "timer"), expired: make(chan struct{}, 1)}
	raw, err := t.file.SyscallConn()
	if err != nil {
		t.Close()
		return nil, err
	}
	go func() { _ = raw.Read(t.onReadable) }() // until the file is closed
	return t, nil
}

// onReadable leaves the timer unread, since setting it again clears it. The runtime also calls
// it once at the start, which makes up for an expiry before this goroutine has run.
func (t *timerFD) onReadable(uintptr) (done bool) {
	wake(t.expired)
	return false
}

func (t *timerFD) Set(after time.Duration) {
	after = max(after, time.Nanosecond) // zero would stop the timer
	setting := unix.ItimerSpec{Value: unix.NsecToTimespec(int64(after))}
	_ = unix.TimerfdSettime(t.fd, 0, &setting, nil) // it fails only for a bad argument
}

func (t *timerFD) Expired() <-chan struct{} { return t.expired }

func (t *timerFD) Close() { _ = t.file.Close() }

// AllowPreemption wakes the runtime's monitor thread, by making an ordinary system call. Timer
// and udp.Conn let that thread sleep, and only it preempts a goroutine. So work that may take
// long has to call this first.
func AllowPreemption() { _, _, _ = unix.Syscall(unix.SYS_GETPID, 0, 0, 0) }

// wake leaves a token in a channel with room for one, and never waits.
func wake(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
