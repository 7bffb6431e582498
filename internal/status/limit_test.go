package status

import (
	"errors"
	"io"
	"net"
	"path/filepath"
	"sync/atomic"
	"testing"
)

func TestFullListenerRefusesUntilAClientLeaves(t *testing.T) {
	t.Parallel()
	must := func(conn net.Conn, err error) net.Conn {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = conn.Close() })
		return conn
	}
	addr := &net.UnixAddr{Net: "unix", Name: filepath.Join(t.TempDir(), "s")}
	inner, err := net.ListenUnix("unix", addr)
	if err != nil {
		t.Fatal(err)
	}
	defer inner.Close()
	var refused atomic.Int32
	l := Server{Refused: func() { refused.Add(1) }}.Limit(inner)
	var last net.Conn
	for range MaxClients {
		must(net.DialUnix("unix", nil, addr))
		last = must(l.Accept())
	}
	accepted := make(chan net.Conn)
	go func() {
		conn, _ := l.Accept()
		accepted <- conn
	}()
	turnAway := func() {
		conn := must(net.DialUnix("unix", nil, addr))
		if _, err := conn.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
			t.Errorf("a client past the limit reads %v", err)
		}
	}
	turnAway()
	turnAway()
	_ = last.Close()
	_ = last.Close() // which must not free a second place
	must(net.DialUnix("unix", nil, addr))
	must(<-accepted, nil)
	go func() { _, _ = l.Accept() }()
	turnAway()
	if refused.Load() != 3 {
		t.Errorf("%d refusals, want 3", refused.Load())
	}
}
