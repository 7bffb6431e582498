package status

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"io"
	"iter"
	"log"
	"net"
	"net/http"
	"net/netip"
	"time"

	"github.com/olsrd/olsrd/internal/router"
)

// Limits on each listener. A stalled client holds a connection or a turn only
// until its timeout.
const (
	// maxBusy is how many replies are built or being written at once. It bounds
	// the memory that clients can hold.
	maxBusy = 4
	timeout = 5 * time.Second
)

// Topic is something that `show` shows.
type Topic struct {
	Name, Summary string
	encode        func(io.Writer, *State) error
	render        func(io.Writer, []byte) error
}

func listTopic[Row any](name, summary string, view func(*State) iter.Seq[Row], write func(io.Writer, []Row) error) Topic {
	return Topic{
		Name: name, Summary: summary,
		encode: func(w io.Writer, s *State) error {
			out := bufio.NewWriter(w)
			WriteArray(out, "", view(s))
			return Finish(out, "\n")
		},
		render: func(w io.Writer, data []byte) error { return decodeAnd(w, data, write) },
	}
}

func decodeAnd[T any](w io.Writer, data []byte, write func(io.Writer, T) error) error {
	var value T
	if err := json.Unmarshal(data, &value); err != nil {
		return err
	}
	return write(w, value)
}

// Topics lists what can be shown. Each is JSON at /api/ and its name.
var Topics = []Topic{
	{
		Name: "status", Summary: "a summary of the daemon and the mesh",
		encode: func(w io.Writer, s *State) error { return json.NewEncoder(w).Encode(s.Status()) },
		render: func(w io.Writer, data []byte) error { return decodeAnd(w, data, writeStatus) },
	},
	listTopic("links", "each link, with its quality and cost", (*State).Links, writeLinks),
	listTopic("neighbors", "each neighbouring router, and who relays for whom", (*State).Neighbors, writeNeighbors),
	listTopic("topology", "what each router advertises, and its predictor state", (*State).Topology, writeTopology),
	listTopic("routes", "the wanted routes", (*State).Routes, writeRoutes),
	listTopic("scopes", "how far the loss of each link would be announced", (*State).Scopes, writeScopes),
}

// Server answers over HTTP, on a TCP port or on the control socket.
type Server struct {
	State func(context.Context) (*State, error)
	// Refused is called for each client that is turned away.
	Refused func()
	// Reload is offered if it is set.
	Reload func(context.Context) error
}

// Serve answers until the listener is closed.
func (s Server) Serve(l net.Listener) {
	server := http.Server{
		Handler: s.Handler(), ReadTimeout: timeout, WriteTimeout: 2 * timeout, IdleTimeout: timeout,
		MaxHeaderBytes: 4 << 10, ErrorLog: log.New(io.Discard, "", 0),
	}
	_ = server.Serve(s.Limit(l)) // it returns only when l is closed
}

// Handler returns the routes of the server.
func (s Server) Handler() http.Handler {
	mux := http.NewServeMux()
	turns := make(chan struct{}, maxBusy)
	handle := func(pattern string, reply func(http.ResponseWriter, *http.Request, *State)) {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			ctx, cancel := context.WithTimeout(r.Context(), timeout)
			defer cancel()
			select {
			case turns <- struct{}{}:
				defer func() { <-turns }()
			case <-ctx.Done():
				if r.Context().Err() == nil { // or else the client has gone
					s.Refused()
				}
				http.Error(w, "too many clients", http.StatusServiceUnavailable)
				return
			}
			state, err := s.State(ctx)
			if err != nil {
				http.Error(w, "the event loop does not answer: "+err.Error(), http.StatusServiceUnavailable)
				return
			}
			w.Header().Set("Content-Type", "application/json") // unless the reply says otherwise
			reply(w, r, state)
		})
	}
	for _, t := range Topics {
		handle("GET /api/"+t.Name, func(w http.ResponseWriter, _ *http.Request, state *State) {
			_ = t.encode(w, state) // it fails only when the client has gone
		})
	}
	handle("GET /api/path", servePath)
	handle("GET /api/netjson", serveGraph)
	mux.HandleFunc("GET /{$}", servePage)
	mux.HandleFunc("GET /{file}", servePage)
	handle("GET /metrics", serveMetrics)
	if s.Reload != nil {
		mux.HandleFunc("POST /api/reload", func(w http.ResponseWriter, r *http.Request) {
			if err := s.Reload(r.Context()); err != nil {
				http.Error(w, err.Error(), http.StatusUnprocessableEntity)
			}
		})
	}
	return mux
}

func servePath(w http.ResponseWriter, r *http.Request, state *State) {
	if to, err := netip.ParseAddr(r.FormValue("to")); err != nil {
		http.Error(w, "give an IP address, as in /api/path?to=10.0.0.1", http.StatusBadRequest)
	} else {
		_ = json.NewEncoder(w).Encode(state.Paths(to)) // it fails only when the client has gone
	}
}

// serveGraph shows the first router that has the protocol and the family, if those are given.
func serveGraph(w http.ResponseWriter, r *http.Request, state *State) {
	protocol := router.Protocol(r.FormValue("protocol"))
	family := router.Family(r.FormValue("family"))
	for _, s := range state.Routers {
		if (protocol == "" || protocol == s.Config.Protocol) && (family == "" || family == s.Config.Family) {
			_ = writeGraph(w, s) // it fails only when the client has gone
			return
		}
	}
	http.Error(w, "the daemon does not run that protocol and family", http.StatusNotFound)
}

// Show writes a reply as a table, or as indented JSON.
func (t Topic) Show(w io.Writer, reply []byte, asJSON bool) error {
	if !asJSON {
		return t.render(w, reply)
	}
	var indented bytes.Buffer
	if err := json.Indent(&indented, reply, "", "  "); err != nil {
		return err
	}
	_, err := indented.WriteTo(w)
	return err
}
