package status

import (
	"net"
	"sync"
	"time"
)

const (
	// MaxClients is the most open connections on each listener.
	MaxClients = 256
	// patience is how long a full listener waits for a client to leave before it
	// refuses newcomers. A burst of clients that do not stall is thus only queued.
	patience = time.Second
)

// Limit returns a listener that holds to MaxClients, and tells s of each refusal.
// Only one goroutine may accept from it.
func (s Server) Limit(l net.Listener) net.Listener {
	return &limited{Listener: l, places: make(chan struct{}, MaxClients), refused: s.Refused}
}

type limited struct {
	net.Listener
	places   chan struct{}
	refused  func()
	refusing bool
}

func (l *limited) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		l.refusing = !l.takePlace()
		if !l.refusing {
			return admitted{conn, sync.OnceFunc(func() { <-l.places })}, nil
		}
		l.refused()
		_ = conn.Close()
	}
}

func (l *limited) takePlace() bool {
	if l.refusing && len(l.places) == MaxClients {
		return false
	}
	select {
	case l.places <- struct{}{}:
		return true
	case <-time.After(patience):
		return false
	}
}

type admitted struct {
	net.Conn
	leave func()
}

func (c admitted) Close() error {
	defer c.leave()
	return c.Conn.Close()
}
