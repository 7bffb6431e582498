package udp

import (
	"errors"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/kernel"
)

var loopback = netip.MustParseAddr("127.0.0.1")

// listenOnLoopback returns a Conn on a free port, and a binding for that same port.
func listenOnLoopback(t *testing.T) (*rawConn, Binding) {
	lo, err := net.InterfaceByName("lo")
	if err != nil {
		t.Fatal(err)
	}
	binding := Binding{Family: kernel.IPv4, Index: lo.Index, Name: lo.Name}
	conn, err := Listen(binding)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(conn.Close)
	raw := conn.(*rawConn)
	binding.Port = raw.conn.LocalAddr().(*net.UDPAddr).Port
	return raw, binding
}

func TestPacketsArriveFromTheChosenSource(t *testing.T) {
	sender, _ := listenOnLoopback(t)
	receiver, binding := listenOnLoopback(t)
	want := []string{"127.0.0.2 one", "127.0.0.2 two", "127.0.0.3 three"}
	for _, line := range want {
		source := netip.MustParseAddr(line[:9])
		if err := sender.Send([]byte(line[10:]), source, netip.AddrPortFrom(loopback, uint16(binding.Port))); err != nil {
			t.Fatal(err)
		}
	}
	var got []string
	for len(got) < len(want) {
		err := receiver.Receive(func(p Packet) {
			got = append(got, p.Source.String()+" "+string(p.Data))
			if p.Arrived.After(time.Now()) || time.Since(p.Arrived) > time.Hour {
				t.Errorf("it arrived at %v", p.Arrived)
			}
		})
		if err != nil {
			t.Fatal(err)
		}
	}
	slices.Sort(got)
	if !slices.Equal(got, want) {
		t.Errorf("%q arrived, want %q", got, want)
	}
}

func TestReceiveReturnsDuringAFlood(t *testing.T) {
	conn, binding := listenOnLoopback(t)
	sendToSelf := func() {
		if err := conn.Send([]byte{1}, loopback, netip.AddrPortFrom(loopback, uint16(binding.Port))); err != nil {
			t.Fatal(err)
		}
	}
	sendToSelf()
	delivered := 0
	err := conn.Receive(func(Packet) {
		delivered++
		if delivered > maxBatch {
			t.Fatal("the batch has no end")
		}
		sendToSelf()
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestPacketsTravelOneHopAsNetworkControl(t *testing.T) {
	conn, _ := listenOnLoopback(t)
	for option, want := range map[int]int{unix.IP_TTL: 1, unix.IP_TOS: 0xc0, unix.IP_MTU_DISCOVER: unix.IP_PMTUDISC_DONT} {
		var got int
		err := withFD(conn.raw, func(fd int) (err error) {
			got, err = unix.GetsockoptInt(fd, unix.IPPROTO_IP, option)
			return err
		})
		if err != nil || got != want {
			t.Errorf("option %d is %d, want %d; the error is %v", option, got, want, err)
		}
	}
}

func TestPortInUseIsRefused(t *testing.T) {
	_, binding := listenOnLoopback(t)
	if _, err := Listen(binding); !errors.Is(err, unix.EADDRINUSE) {
		t.Errorf("the error is %v", err)
	}
}

func TestCloseEndsReceiveAndSend(t *testing.T) {
	conn, binding := listenOnLoopback(t)
	go conn.Close()
	if err := conn.Receive(func(Packet) {}); !errors.Is(err, net.ErrClosed) {
		t.Errorf("Receive gave %v", err)
	}
	err := conn.Send([]byte{1}, loopback, netip.AddrPortFrom(loopback, uint16(binding.Port)))
	if !errors.Is(err, net.ErrClosed) {
		t.Errorf("Send gave %v", err)
	}
}

func TestPacketsAreMarkedAsControlAndQueuedFirst(t *testing.T) {
	conn, _ := listenOnLoopback(t)
	raw, err := conn.conn.SyscallConn()
	if err != nil {
		t.Fatal(err)
	}
	err = withFD(raw, func(fd int) error {
		class, classErr := unix.GetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_TOS)
		priority, priorityErr := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_PRIORITY)
		if class != 0xc0 || priority != 6 {
			t.Errorf("the traffic class is %#x, and the priority %d", class, priority)
		}
		return errors.Join(classErr, priorityErr)
	})
	if err != nil {
		t.Fatal(err)
	}
}
