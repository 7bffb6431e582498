// Package compat answers like stock olsrd's jsoninfo and txtinfo plugins, for the
// tools that read those.
package compat

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/olsrd/olsrd/internal/router"
	"github.com/olsrd/olsrd/internal/status"
)

const (
	maxRequest = 4096
	maxBusy    = 2
	timeout    = 5 * time.Second
	// firstByte is how long a client that sends nothing waits for everything.
	firstByte = 500 * time.Millisecond
)

// Plugin is one of the two formats.
type Plugin struct {
	contentType, notFound string
	// tables returns the parts of the reply to a path, or none if it names no table.
	tables func(*view, []string) []table
}

// table is a part of a reply. Its writer keeps the first error.
type table struct {
	name  string
	write func(*bufio.Writer)
}

func text(s string) func(*bufio.Writer) {
	return func(w *bufio.Writer) { _, _ = w.WriteString(s) }
}

// asks reports whether a request names a table, in full or by its first letters, as in /lin.
func asks(words []string, table string) bool {
	return slices.ContainsFunc(words, func(w string) bool {
		return w == "all" || w == "runtime" && table != "version" || len(w) >= 3 && strings.HasPrefix(table, w)
	})
}

func pick(words []string, tables ...table) []table {
	return slices.DeleteFunc(tables, func(t table) bool { return !asks(words, t.name) })
}

// The plugins.
var (
	JSONInfo = Plugin{"application/json", `{"error": "no such table"}`, jsonTables}
	TxtInfo  = Plugin{"text/plain", "No such table.", textTables}
)

// parseRequest takes an HTTP request or a bare path, such as /links/routes.
func parseRequest(request string) (words []string, overHTTP bool) {
	line, _, _ := strings.Cut(request, "\n")
	if fields := strings.Fields(line); len(fields) >= 2 && fields[0] == "GET" {
		line = fields[1]
		overHTTP = true
	}
	line, _, _ = strings.Cut(line, "?")
	words = strings.FieldsFunc(line, func(r rune) bool { return r == '/' || r <= ' ' })
	if len(words) == 0 {
		words = []string{"all"}
	}
	return words, overHTTP
}

// byteCount is a writer that only counts.
type byteCount int

func (c *byteCount) Write(data []byte) (int, error) {
	*c += byteCount(len(data))
	return len(data), nil
}

// Answer writes the reply to a request. It describes the first router of a family
// if there is one, since stock olsrd runs once for each.
func (p Plugin) Answer(w io.Writer, request string, state *status.State, family router.Family) error {
	words, overHTTP := parseRequest(request)
	tables := p.tables(newView(state, family), words)
	code := "200 OK"
	if len(tables) == 0 {
		tables = []table{{write: text(p.notFound + "\n")}}
		code = "404 Not Found"
	}
	write := func(to io.Writer, head string) error {
		out := bufio.NewWriter(to)
		text(head)(out)
		for _, t := range tables {
			t.write(out)
		}
		return out.Flush()
	}
	if !overHTTP {
		return write(w, "")
	}
	var length byteCount
	_ = write(&length, "") // counting cannot fail
	return write(w, fmt.Sprintf("HTTP/1.1 %s\r\nContent-Type: %s\r\nContent-Length: %d\r\nAccess-Control-Allow-Origin: *\r\nConnection: close\r\n\r\n",
		code, p.contentType, length))
}

// Serve answers until the listener is closed.
func (p Plugin) Serve(l net.Listener, server status.Server) {
	l = server.Limit(l)
	turns := make(chan struct{}, maxBusy)
	for {
		conn, err := l.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			time.Sleep(100 * time.Millisecond)
			continue
		}
		go p.serve(conn, turns, server)
	}
}

// serve ignores errors of the connection: they can only mean that the client has gone.
func (p Plugin) serve(conn net.Conn, turns chan struct{}, server status.Server) {
	defer conn.Close()
	// Some clients send a path without a newline, and wait. So the request is whatever comes first.
	_ = conn.SetReadDeadline(time.Now().Add(firstByte))
	reader := bufio.NewReaderSize(conn, maxRequest)
	_, _ = reader.Peek(1)
	request, _ := reader.Peek(reader.Buffered())
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	select {
	case turns <- struct{}{}:
	case <-ctx.Done():
		server.Refused()
		return
	}
	_ = conn.SetDeadline(time.Now().Add(timeout))
	if s, err := server.State(ctx); err == nil {
		family := router.IPv4
		if local, ok := conn.LocalAddr().(*net.TCPAddr); ok {
			family = router.FamilyOf(local.AddrPort().Addr().Unmap())
		}
		_ = p.Answer(conn, string(request), s, family)
	}
	<-turns
	// Closing with a part of the request unread would reset the connection, and lose the reply.
	_ = conn.SetReadDeadline(time.Now().Add(20 * time.Millisecond))
	_, _ = io.CopyN(io.Discard, conn, maxRequest)
}
