// Package compat answers like stock olsrd's jsoninfo and txtinfo plugins, for the tools that read those. It decides
// which tables a request asks for, and how a router's state reads in stock olsrd's terms.
package compat

import (
	"bufio"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/olsrd/olsrd/internal/router"
	"github.com/olsrd/olsrd/internal/status"
)

// Plugin is one of the two formats.
type Plugin struct {
	contentType string
	notFound    string
	// askedInBothFamilies is set if some client joins the replies that it gets over IPv4 and IPv6.
	askedInBothFamilies bool
	// parts returns the parts of the reply to a request, or none if it names no table.
	parts func(*view, request) []part
}

// The plugins.
var (
	JSONInfo = Plugin{
		contentType:         "application/json",
		notFound:            `{"error": "no such table"}`,
		askedInBothFamilies: true,
		parts:               jsonParts,
	}
	TxtInfo = Plugin{contentType: "text/plain", notFound: "No such table.", parts: textParts}
)

// part writes a piece of a reply, and can do so again. The writer keeps the first error.
type part func(*bufio.Writer)

// literal returns a part that is always the same.
func literal(text string) part {
	return func(w *bufio.Writer) { _, _ = w.WriteString(text) }
}

// table is a part that can be asked for by name.
type table struct {
	name  string
	write part
}

// httpHead takes a status, a content type and a length. Any origin may read the reply, as maps in browsers need.
const httpHead = "HTTP/1.1 %s\r\n" +
	"Content-Type: %s\r\n" +
	"Content-Length: %d\r\n" +
	"Access-Control-Allow-Origin: *\r\n" +
	"Connection: close\r\n\r\n"

// Answer writes the reply to a request. It describes the first router of a family if there is one, since stock olsrd
// runs once for each.
func (p Plugin) Answer(w io.Writer, requestText string, state *status.State, family router.Family) error {
	asked := parseRequest(requestText)
	parts := p.parts(newView(state, family), asked)
	code := "200 OK"
	if len(parts) == 0 {
		parts = []part{literal(p.notFound + "\n")}
		code = "404 Not Found"
	}
	if asked.overHTTP {
		// The body is made twice, once to learn its length, so that it is never held in memory.
		var length byteCount
		_ = writeParts(&length, parts) // counting cannot fail
		parts = slices.Insert(parts, 0, literal(fmt.Sprintf(httpHead, code, p.contentType, length)))
	}
	return writeParts(w, parts)
}

func writeParts(w io.Writer, parts []part) error {
	out := bufio.NewWriter(w)
	for _, write := range parts {
		write(out)
	}
	return out.Flush()
}

// byteCount is a writer that only counts.
type byteCount int

func (c *byteCount) Write(data []byte) (int, error) {
	*c += byteCount(len(data))
	return len(data), nil
}

// shortestName is how many of its first letters name a table, as in stock olsrd's /lin and /top.
const shortestName = 3

// request is what a client asks for.
type request struct {
	words    []string // the segments of the path
	overHTTP bool
	empty    bool // it has no path, and so asks for everything
}

// parseRequest takes an HTTP request or a bare path, such as /links/routes. An empty one asks for everything.
func parseRequest(text string) request {
	var r request
	path, _, _ := strings.Cut(text, "\n")
	if fields := strings.Fields(path); len(fields) >= 2 && fields[0] == "GET" {
		path = fields[1]
		r.overHTTP = true
	}
	path, _, _ = strings.Cut(path, "?")
	r.words = strings.FieldsFunc(path, func(c rune) bool { return c == '/' || c <= ' ' })
	if len(r.words) == 0 {
		r.words = []string{"all"}
		r.empty = true
	}
	return r
}

// asksFor reports whether the request names a table: in full, by its first letters, or as one of a group.
func (r request) asksFor(table string) bool {
	return slices.ContainsFunc(r.words, func(word string) bool {
		switch word {
		case "all":
			return true
		case "runtime":
			return !slices.Contains(startupTables, table)
		case "startup":
			return slices.Contains(startupTables, table)
		}
		return len(word) >= shortestName && strings.HasPrefix(table, word)
	})
}

// pick returns the tables that are asked for, in the order given here and not in that of the request.
func (r request) pick(tables []table) (parts []part) {
	for _, t := range tables {
		if r.asksFor(t.name) {
			parts = append(parts, t.write)
		}
	}
	return parts
}
