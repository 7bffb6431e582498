package status_test

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/lab/sim"
	"github.com/olsrd/olsrd/internal/router"
	"github.com/olsrd/olsrd/internal/status"
	"github.com/olsrd/olsrd/internal/status/compat"
)

// FuzzRequests sends one request to the HTTP server and to both of stock olsrd's ports.
func FuzzRequests(f *testing.F) {
	s := sim.New(netgraph.Diamond(), sim.Options{Config: router.DefaultConfig(router.OLSRv1, router.IPv4)})
	s.Run(time.Minute)
	state := &status.State{
		Routers: []*router.Snapshot{s.Nodes[0].Router.Snapshot(s.Now())},
		Timings: make([]status.Timings, 1),
	}
	handler := status.Server{State: func(context.Context) (*status.State, error) { return state, nil }}.Handler()
	for _, path := range strings.Fields("/ /page.js /metrics /api/status /api/topology /api/path?to=10.77.0.4 /api/netjson?family=ipv4 /all /lin/2hop /../x") {
		f.Add("GET " + path + " HTTP/1.1\r\nHost: router\r\n\r\n")
		f.Add(path)
	}
	f.Add("POST /api/reload HTTP/1.0\r\n\r\n")
	f.Fuzz(func(t *testing.T, text string) {
		if request, err := http.ReadRequest(bufio.NewReader(strings.NewReader(text))); err == nil {
			reply := httptest.NewRecorder()
			handler.ServeHTTP(reply, request)
			isJSON := reply.Header().Get("Content-Type") == "application/json"
			if reply.Code >= 500 || isJSON && !json.Valid(reply.Body.Bytes()) ||
				reply.Code == http.StatusOK && request.Method != http.MethodGet && request.Method != http.MethodHead {
				t.Errorf("%d: %s", reply.Code, reply.Body)
			}
		}
		for i, plugin := range []compat.Plugin{compat.JSONInfo, compat.TxtInfo} {
			var reply bytes.Buffer
			err := plugin.Answer(&reply, text, state, router.IPv4)
			body := reply.Bytes()
			if parsed, bare := http.ReadResponse(bufio.NewReader(bytes.NewReader(body)), nil); bare == nil {
				body, err = io.ReadAll(parsed.Body)
				_ = parsed.Body.Close()
			}
			if err != nil || !bytes.HasSuffix(reply.Bytes(), body) || len(body) == 0 || len(body) > 20000 ||
				i == 0 && !json.Valid(body) {
				t.Errorf("%v: %s", err, &reply)
			}
		}
	})
}
