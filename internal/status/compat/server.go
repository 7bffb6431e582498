package compat

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"time"

	"github.com/olsrd/olsrd/internal/router"
	"github.com/olsrd/olsrd/internal/status"
)

const (
	// maxRequest is how many bytes of a request are read. Only its first line matters.
	maxRequest = 4096
	// maxBusy is how many replies are written at once. It bounds the snapshots that clients can hold.
	maxBusy = 2
	// timeout is how long a client may wait for its turn, and how long it may then take to read the reply.
	timeout = 5 * time.Second
	// requestWait is how long a client may be silent before it is taken to ask for everything.
	requestWait = 500 * time.Millisecond
	// drainWait is how long the rest of a request may take to come, once the reply has been sent.
	drainWait = 20 * time.Millisecond
	// acceptRetry keeps a listener that fails, as when there are no files left, from taking the processor.
	acceptRetry = 100 * time.Millisecond
)

// Serve answers until the listener is closed.
func (p Plugin) Serve(l net.Listener, server status.Server) {
	l = server.Limit(l)
	turns := status.NewTurns(maxBusy)
	for {
		conn, err := l.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil:
			time.Sleep(acceptRetry)
		default:
			go p.serveClient(conn, turns, server)
		}
	}
}

// serveClient ignores errors of the connection: they can only mean that the client has gone.
func (p Plugin) serveClient(conn net.Conn, turns status.Turns, server status.Server) {
	defer conn.Close()
	request := readRequest(conn)
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	if err := turns.Take(ctx); err != nil {
		server.Refused()
		return
	}
	_ = conn.SetDeadline(time.Now().Add(timeout))
	if state, err := server.State(ctx); err == nil {
		p.reply(conn, request, state)
	}
	turns.Release()
	// Closing with a part of the request unread would reset the connection, and lose the reply.
	_ = conn.SetReadDeadline(time.Now().Add(drainWait))
	_, _ = io.CopyN(io.Discard, conn, maxRequest)
}

// readRequest returns whatever comes first, since some clients send a path without a newline, and wait.
func readRequest(conn net.Conn) string {
	_ = conn.SetReadDeadline(time.Now().Add(requestWait))
	reader := bufio.NewReaderSize(conn, maxRequest)
	_, _ = reader.Peek(1)
	request, _ := reader.Peek(reader.Buffered())
	return string(request)
}

// reply answers for the family over which the client has come.
func (p Plugin) reply(conn net.Conn, request string, state *status.State) {
	local := localAddr(conn)
	if refusal := p.refusal(parseRequest(request), state, local); refusal != "" {
		_, _ = io.WriteString(conn, refusal)
		return
	}
	_ = p.Answer(conn, request, state, router.FamilyOf(local))
}
