package web

import (
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"
)

func get(path string) *httptest.ResponseRecorder {
	reply := httptest.NewRecorder()
	Serve(reply, httptest.NewRequest(http.MethodGet, path, nil))
	return reply
}

func TestFilesHaveTheirTypeAndThePolicy(t *testing.T) {
	for path, want := range map[string]string{
		"/":           "text/html; charset=utf-8",
		"/index.html": "text/html; charset=utf-8",
		"/page.css":   "text/css; charset=utf-8",
		"/page.js":    "text/javascript; charset=utf-8",
		"/layout.js":  "text/javascript; charset=utf-8",
	} {
		reply := get(path)
		if reply.Code != http.StatusOK || reply.Body.Len() == 0 {
			t.Errorf("%s: status %d, %d bytes", path, reply.Code, reply.Body.Len())
		}
		if got := reply.Header().Get("Content-Type"); got != want {
			t.Errorf("%s has the type %s, want %s", path, got, want)
		}
		if got := reply.Header().Get("Content-Security-Policy"); got != "default-src 'self'; img-src data:" {
			t.Errorf("%s has the policy %q", path, got)
		}
	}
}

func TestOnlyThePagesFilesAreServed(t *testing.T) {
	for _, path := range []string{"/missing.js", "/page", "/page/page.js", "/../web.go", "/."} {
		if code := get(path).Code; code != http.StatusNotFound {
			t.Errorf("%s: status %d", path, code)
		}
	}
}

func TestPageLoadsOnlyFilesThatAreServed(t *testing.T) {
	references := regexp.MustCompile(`(?:src|href)="([^"]*)"`).FindAllStringSubmatch(get("/").Body.String(), -1)
	if len(references) == 0 {
		t.Fatal("the page loads nothing")
	}
	for _, reference := range references {
		file := reference[1]
		if strings.HasPrefix(file, "data:") {
			continue
		}
		if code := get("/" + file).Code; code != http.StatusOK {
			t.Errorf("%s: status %d", file, code)
		}
	}
}

func TestScriptUsesOnlyElementsOfThePage(t *testing.T) {
	html := get("/").Body.String()
	uses := regexp.MustCompile(`\$\('(\w+)'\)`).FindAllStringSubmatch(get("/page.js").Body.String(), -1)
	if len(uses) == 0 {
		t.Fatal("the script uses no element")
	}
	for _, use := range uses {
		if !strings.Contains(html, `id="`+use[1]+`"`) {
			t.Errorf("the page has no element %s", use[1])
		}
	}
}
