package status_test

import (
	"bufio"
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/olsrd/olsrd/internal/lab/netgraph"
	"github.com/olsrd/olsrd/internal/router"
	"github.com/olsrd/olsrd/internal/status"
	"github.com/olsrd/olsrd/internal/status/compat"
	"github.com/olsrd/olsrd/internal/status/metrics"
	"github.com/olsrd/olsrd/internal/status/web"
)

// FuzzRequests sends one request to the HTTP server and to both of stock olsrd's ports.
func FuzzRequests(f *testing.F) {
	state := simulated(netgraph.Diamond(), router.OLSRv1)
	server := serverOf(state)
	server.Metrics = metrics.Serve
	server.Page = web.Serve
	handler := server.Handler()
	for _, path := range []string{
		"/", "/page.js", "/metrics", "/api/status", "/api/topology", "/api/path?to=10.77.0.4", "/api/netjson?family=ipv4",
		"/all", "/lin/2hop", "/../x",
	} {
		f.Add("GET " + path + " HTTP/1.1\r\nHost: router\r\n\r\n")
		f.Add(path)
	}
	f.Add("POST /api/reload HTTP/1.0\r\n\r\n")
	f.Fuzz(func(t *testing.T, text string) {
		checkHTTP(t, handler, text)
		pluginBody(t, compat.TxtInfo, text, state)
		if body := pluginBody(t, compat.JSONInfo, text, state); !json.Valid(body) {
			t.Errorf("jsoninfo gives no JSON: %s", body)
		}
	})
}

func checkHTTP(t *testing.T, handler http.Handler, text string) {
	request, err := http.ReadRequest(bufio.NewReader(strings.NewReader(text)))
	if err != nil {
		return
	}
	reply := httptest.NewRecorder()
	handler.ServeHTTP(reply, request)
	claimsJSON := reply.Header().Get("Content-Type") == "application/json"
	onlyReads := request.Method == http.MethodGet || request.Method == http.MethodHead
	switch {
	case reply.Code >= http.StatusInternalServerError:
		t.Errorf("status %d: %s", reply.Code, reply.Body)
	case claimsJSON && !json.Valid(reply.Body.Bytes()):
		t.Errorf("the reply is no JSON: %s", reply.Body)
	case reply.Code == http.StatusOK && !onlyReads:
		t.Errorf("%s is accepted", request.Method)
	}
}

// pluginBody returns a plugin's reply without any HTTP header, and checks its length.
func pluginBody(t *testing.T, plugin compat.Plugin, text string, state *status.State) []byte {
	var reply bytes.Buffer
	if err := plugin.Answer(&reply, text, state, router.IPv4); err != nil {
		t.Fatal(err)
	}
	body := reply.Bytes()
	parsed, err := http.ReadResponse(bufio.NewReader(bytes.NewReader(body)), nil)
	if err == nil {
		defer parsed.Body.Close()
		body, err = io.ReadAll(parsed.Body)
		if err != nil || !bytes.HasSuffix(reply.Bytes(), body) {
			t.Errorf("the content length is wrong (%v): %s", err, &reply)
		}
	}
	if len(body) == 0 || len(body) > 20000 {
		t.Errorf("the body has %d bytes", len(body))
	}
	return body
}
