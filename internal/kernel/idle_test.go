package kernel_test

// These benchmarks set the raw system calls beside the plain Go way, in a process that is idle
// between events, as a daemon mostly is. ns/op is only the gap; read cpu-ns/op and switches/op.
//
//	go test ./internal/kernel -run '^$' -bench Idle -benchtime 400x -count 5

import (
	"io"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"runtime"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/olsrd/olsrd/internal/kernel"
	"github.com/olsrd/olsrd/internal/kernel/udp"
)

const (
	// idleGap is long enough for all the runtime's threads to fall asleep.
	idleGap = 10 * time.Millisecond
	// senderVariable makes the test program send packets to the address in it.
	senderVariable = "OLSRD_TEST_SEND_TO"
)

var loopback = netip.MustParseAddr("127.0.0.1")

func TestMain(m *testing.M) {
	if to := os.Getenv(senderVariable); to != "" {
		sendUntilInputEnds(netip.MustParseAddrPort(to))
	}
	m.Run()
}

func sendUntilInputEnds(to netip.AddrPort) {
	conn, err := net.DialUDP("udp4", nil, net.UDPAddrFromAddrPort(to))
	if err != nil {
		panic(err)
	}
	go func() {
		for range time.Tick(idleGap) {
			_, _ = conn.Write(make([]byte, 60))
		}
	}()
	_, _ = io.Copy(io.Discard, os.Stdin)
	os.Exit(0)
}

func must(b *testing.B, err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}

// measure reports what the whole process spends on each event, with one processor as in the daemon.
func measure(b *testing.B, event func()) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	usage := func() (cpu, switches float64) {
		var u unix.Rusage
		must(b, unix.Getrusage(unix.RUSAGE_SELF, &u))
		return float64(u.Utime.Nano() + u.Stime.Nano()), float64(u.Nvcsw)
	}
	event()
	cpuBefore, switchesBefore := usage()
	for b.Loop() {
		event()
	}
	cpu, switches := usage()
	b.ReportMetric((cpu-cpuBefore)/float64(b.N), "cpu-ns/op")
	b.ReportMetric((switches-switchesBefore)/float64(b.N), "switches/op")
}

func BenchmarkIdleTimer(b *testing.B) {
	b.Run("raw", func(b *testing.B) {
		timer, err := kernel.OpenTimer()
		must(b, err)
		defer timer.Close()
		measure(b, func() {
			timer.Set(idleGap)
			<-timer.Expired()
		})
	})
	b.Run("plain", func(b *testing.B) {
		timer := time.NewTimer(idleGap)
		defer timer.Stop()
		measure(b, func() {
			timer.Reset(idleGap)
			<-timer.C
		})
	})
}

// plainConn is a udp.Conn that leaves the system calls to package net.
type plainConn struct {
	conn            *net.UDPConn
	buffer, control []byte
}

func (c plainConn) Receive(deliver func(udp.Packet)) error {
	size, from, err := c.conn.ReadFromUDPAddrPort(c.buffer)
	if err == nil {
		deliver(udp.Packet{Source: from.Addr(), Data: c.buffer[:size]})
	}
	return err
}

func (c plainConn) Send(data []byte, _ netip.Addr, to netip.AddrPort) error {
	_, _, err := c.conn.WriteMsgUDPAddrPort(data, c.control, to)
	return err
}

func (c plainConn) Close() { _ = c.conn.Close() }

func listenPlain(binding udp.Binding) (udp.Conn, error) {
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: loopback.AsSlice(), Port: binding.Port})
	control := unix.PktInfo4(&unix.Inet4Pktinfo{Ifindex: int32(binding.Index), Spec_dst: loopback.As4()})
	return plainConn{conn: conn, buffer: make([]byte, udp.MaxDatagram), control: control}, err
}

// openSink binds a port with a socket that the runtime does not poll, and so never wakes for.
func openSink(b *testing.B) (fd int, addr netip.AddrPort) {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	must(b, err)
	must(b, unix.Bind(fd, &unix.SockaddrInet4{Addr: loopback.As4()}))
	name, err := unix.Getsockname(fd)
	must(b, err)
	return fd, netip.AddrPortFrom(loopback, uint16(name.(*unix.SockaddrInet4).Port))
}

type listenFunc func(udp.Binding) (udp.Conn, error)

func listenOnLoopback(b *testing.B, listen listenFunc) (udp.Conn, netip.AddrPort) {
	lo, err := net.InterfaceByName("lo")
	must(b, err)
	fd, free := openSink(b)
	must(b, unix.Close(fd))
	conn, err := listen(udp.Binding{Family: kernel.IPv4, Port: int(free.Port()), Index: lo.Index, Name: lo.Name})
	must(b, err)
	b.Cleanup(conn.Close)
	return conn, free
}

func BenchmarkIdlePacket(b *testing.B) {
	b.Run("receive/raw", func(b *testing.B) { benchmarkReceive(b, udp.Listen) })
	b.Run("receive/plain", func(b *testing.B) { benchmarkReceive(b, listenPlain) })
	b.Run("send/raw", func(b *testing.B) { benchmarkSend(b, udp.Listen) })
	b.Run("send/plain", func(b *testing.B) { benchmarkSend(b, listenPlain) })
}

// benchmarkReceive takes packets from another process, whose work is not counted.
func benchmarkReceive(b *testing.B, listen listenFunc) {
	conn, addr := listenOnLoopback(b, listen)
	sender := exec.Command(os.Args[0])
	sender.Env = append(os.Environ(), senderVariable+"="+addr.String())
	input, err := sender.StdinPipe()
	must(b, err)
	must(b, sender.Start())
	measure(b, func() {
		if err := conn.Receive(func(udp.Packet) {}); err != nil {
			b.Fatal(err)
		}
	})
	must(b, input.Close())
	must(b, sender.Wait())
}

// benchmarkSend includes one wake-up by the raw timer for each packet.
func benchmarkSend(b *testing.B, listen listenFunc) {
	conn, _ := listenOnLoopback(b, listen)
	fd, sink := openSink(b)
	defer unix.Close(fd)
	timer, err := kernel.OpenTimer()
	must(b, err)
	defer timer.Close()
	data := make([]byte, 60)
	measure(b, func() {
		timer.Set(idleGap)
		<-timer.Expired()
		if err := conn.Send(data, loopback, sink); err != nil {
			b.Fatal(err)
		}
	})
}

func (plainConn) Rejoin() error { return nil }
