package status

import (
	"context"
	"net"
	"sync"
	"time"
)

const (
	// MaxClients is the most open connections on each listener. It bounds the open files that clients can hold.
	MaxClients = 256
	// admissionWait is how long a full listener waits for a client to leave before it refuses newcomers. A burst of
	// clients that do not stall is thus only queued.
	admissionWait = time.Second
)

// Turns is a counting semaphore: it lets a fixed number of clients do something at once.
type Turns struct{ taken chan struct{} }

// NewTurns returns so many free turns.
func NewTurns(count int) Turns { return Turns{make(chan struct{}, count)} }

// Take waits for a free turn, or until ctx ends.
func (t Turns) Take(ctx context.Context) error {
	select {
	case t.taken <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Release gives back a turn that was taken.
func (t Turns) Release() { <-t.taken }

func (t Turns) allTaken() bool { return len(t.taken) == cap(t.taken) }

// Limit returns a listener that holds to MaxClients, and tells s of each refusal.
// Only one goroutine may accept from it.
func (s Server) Limit(l net.Listener) net.Listener {
	return &limitedListener{Listener: l, open: NewTurns(MaxClients), refused: s.Refused}
}

type limitedListener struct {
	net.Listener
	open    Turns // one for each open connection
	refused func()
	// refusedLast is set if the last client was refused. The next one then gets no wait, so that a queue of clients
	// is not turned away at only one in each admissionWait.
	refusedLast bool
}

func (l *limitedListener) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		admitted := l.admit()
		l.refusedLast = !admitted
		if admitted {
			return admittedConn{Conn: conn, release: sync.OnceFunc(l.open.Release)}, nil
		}
		l.refused()
		_ = conn.Close()
	}
}

// admit takes a turn for a new client, and reports whether it got one.
func (l *limitedListener) admit() bool {
	if l.refusedLast && l.open.allTaken() {
		return false
	}
	ctx, cancel := context.WithTimeout(context.Background(), admissionWait)
	defer cancel()
	return l.open.Take(ctx) == nil
}

// admittedConn gives back its turn when it is first closed.
type admittedConn struct {
	net.Conn
	release func()
}

func (c admittedConn) Close() error {
	defer c.release()
	return c.Conn.Close()
}
