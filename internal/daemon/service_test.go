package daemon

import (
	"net"
	"path/filepath"
	"regexp"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/olsrd/olsrd/internal/mono"
)

func TestMessagesReachTheNotifySocket(t *testing.T) {
	path := filepath.Join(t.TempDir(), "s")
	manager, err := net.ListenPacket("unixgram", path)
	if err != nil {
		t.Fatal(err)
	}
	defer manager.Close()
	t.Setenv("NOTIFY_SOCKET", path)
	t.Setenv("WATCHDOG_USEC", "15000000")
	t.Setenv("WATCHDOG_PID", "1")
	m := newServiceManager()
	expect := func(pattern string) {
		buffer := make([]byte, 100)
		size, _, err := manager.ReadFrom(buffer)
		if err != nil || !regexp.MustCompile(pattern).Match(buffer[:size]) {
			t.Errorf("the message is %q, want %s; the error is %v", buffer[:size], pattern, err)
		}
	}
	if next := m.feedWatchdog(0); next != mono.Time(5*time.Second) {
		t.Fatalf("the watchdog is next fed at %v", next)
	}
	expect(`^WATCHDOG=1$`)
	m.reloading()
	expect(`^RELOADING=1\nMONOTONIC_USEC=\d+\n$`)
}

func TestWithoutAManagerThereIsNoWatchdog(t *testing.T) {
	t.Setenv("NOTIFY_SOCKET", "")
	t.Setenv("WATCHDOG_USEC", "15000000")
	m := newServiceManager()
	m.ready()
	if next := m.feedWatchdog(0); next != mono.Never {
		t.Errorf("the watchdog is next fed at %v", next)
	}
}

func TestManagerThatDoesNotReadStallsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		reading := make(chan struct{})
		var sent []string
		m := newServiceManagerOver(func(state string) {
			<-reading
			sent = append(sent, state)
		}, 0)
		m.ready()
		m.reloading() // which is dropped
		close(reading)
		m.stopping()
		if !slices.Equal(sent, []string{"READY=1", "STOPPING=1"}) {
			t.Errorf("sent were %q", sent)
		}
	})
}
