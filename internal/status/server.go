package status

import (
	"context"
	"encoding/json"
	"io"
	"log"
	"net"
	"net/http"
	"net/netip"
	"time"

	"github.com/olsrd/olsrd/internal/router"
)

// Limits on each listener. A stalled client holds a connection or a turn only until its timeout.
const (
	// maxBusy is how many replies are built or being written at once. It bounds the memory that clients can hold.
	maxBusy = 4
	// timeout is how long a client may take over its request, and how long it then waits for a turn and a snapshot.
	timeout = 5 * time.Second
	// writeTimeout runs from the end of the request, so it covers that wait and as long again for the reply.
	writeTimeout = 2 * timeout
	// maxHeaderBytes is enough for a browser, and keeps MaxClients requests small.
	maxHeaderBytes = 4 << 10
)

// Reply answers a request from a snapshot. The content type is JSON unless it sets another.
type Reply func(http.ResponseWriter, *http.Request, *State)

// Server answers over HTTP, on a TCP port or on the control socket.
type Server struct {
	// State takes a snapshot.
	State func(context.Context) (*State, error)
	// Refused is called for each client that is turned away.
	Refused func()

	// Each of these is offered if it is set.
	Metrics  Reply
	Page     http.HandlerFunc
	Commands Commands
}

// Commands change the daemon. An error is a refusal, with its reason.
type Commands interface {
	Reload(context.Context) error
	// Drain returns once the traffic has had the time to move.
	Drain(ctx context.Context, draining bool) error
	SetInterface(ctx context.Context, name string, meshes bool) error
}

// Serve answers until the listener is closed.
func (s Server) Serve(l net.Listener) {
	server := http.Server{
		Handler:        s.Handler(),
		ReadTimeout:    timeout,
		WriteTimeout:   writeTimeout,
		IdleTimeout:    timeout,
		MaxHeaderBytes: maxHeaderBytes,
		ErrorLog:       log.New(io.Discard, "", 0), // or any client could fill the log
	}
	_ = server.Serve(s.Limit(l)) // it returns only when l is closed
}

// Handler returns the routes of the server.
func (s Server) Handler() http.Handler {
	mux := http.NewServeMux()
	turns := NewTurns(maxBusy)
	for _, topic := range Topics {
		mux.Handle("GET /api/"+topic.Name, s.inTurn(turns, topic.serve))
	}
	mux.Handle("GET /api/path", s.inTurn(turns, servePath))
	mux.Handle("GET /api/netjson", s.inTurn(turns, serveGraph))
	if s.Metrics != nil {
		mux.Handle("GET /metrics", s.inTurn(turns, s.Metrics))
	}
	if s.Page != nil {
		mux.Handle("GET /{$}", s.Page)
		mux.Handle("GET /{file}", s.Page)
	}
	if s.Commands != nil {
		handleCommands(mux, s.Commands)
	}
	return mux
}

// inTurn returns a handler that waits for a turn, takes a snapshot and replies from it.
func (s Server) inTurn(turns Turns, reply Reply) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), timeout)
		defer cancel()
		if err := turns.Take(ctx); err != nil {
			clientWaits := r.Context().Err() == nil
			if clientWaits {
				s.Refused()
			}
			http.Error(w, "too many clients", http.StatusServiceUnavailable)
			return
		}
		defer turns.Release()
		state, err := s.State(ctx)
		if err != nil {
			http.Error(w, "the event loop does not answer: "+err.Error(), http.StatusServiceUnavailable)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		reply(w, r, state)
	}
}

func (t Topic) serve(w http.ResponseWriter, _ *http.Request, state *State) {
	_ = t.encode(w, state) // it fails only when the client has gone
}

func servePath(w http.ResponseWriter, r *http.Request, state *State) {
	to, err := netip.ParseAddr(r.FormValue("to"))
	if err != nil {
		http.Error(w, "give an IP address, as in /api/path?to=10.0.0.1", http.StatusBadRequest)
		return
	}
	_ = json.NewEncoder(w).Encode(state.Paths(to)) // it fails only when the client has gone
}

// serveGraph shows the first router that has the protocol and the family, if those are given.
func serveGraph(w http.ResponseWriter, r *http.Request, state *State) {
	protocol := router.Protocol(r.FormValue("protocol"))
	family := router.Family(r.FormValue("family"))
	for _, s := range state.Routers {
		protocolFits := protocol == "" || protocol == s.Config.Protocol
		familyFits := family == "" || family == s.Config.Family
		if protocolFits && familyFits {
			_ = writeGraph(w, s) // it fails only when the client has gone
			return
		}
	}
	http.Error(w, "the daemon does not run that protocol and family", http.StatusNotFound)
}

func handleCommands(mux *http.ServeMux, c Commands) {
	handle := func(pattern string, command func(*http.Request) error) {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			if err := command(r); err != nil {
				http.Error(w, err.Error(), http.StatusUnprocessableEntity)
			}
		})
	}
	handle("POST /api/reload", func(r *http.Request) error { return c.Reload(r.Context()) })
	handle("POST /api/drain", func(r *http.Request) error { return c.Drain(r.Context(), true) })
	handle("POST /api/undrain", func(r *http.Request) error { return c.Drain(r.Context(), false) })
	handle("POST /api/interface", func(r *http.Request) error {
		return c.SetInterface(r.Context(), r.FormValue("name"), true)
	})
	handle("DELETE /api/interface", func(r *http.Request) error {
		return c.SetInterface(r.Context(), r.FormValue("name"), false)
	})
}
