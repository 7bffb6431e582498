// Package web serves the read-only page that draws the mesh. It decides which files a browser may load; the page
// itself gets its data from the JSON under /api/.
package web

import (
	"embed"
	"net/http"
	"path"
	"strings"
)

//go:embed page
var page embed.FS

// securityPolicy keeps the page from loading anything from elsewhere, and from running a script that came as text
// from the mesh. The one data: image is the empty icon.
const securityPolicy = "default-src 'self'; img-src data:"

// mediaTypes are by extension. Package mime would read them from files that a router does not have.
var mediaTypes = map[string]string{
	".html": "text/html",
	".css":  "text/css",
	".js":   "text/javascript",
}

// Serve answers with the page at /, and with each of its files at /NAME.
func Serve(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Security-Policy", securityPolicy)
	name := strings.TrimPrefix(r.URL.Path, "/")
	if name == "" {
		name = "index.html"
	}
	data, err := page.ReadFile("page/" + name)
	if err != nil {
		http.NotFound(w, r)
		return
	}
	w.Header().Set("Content-Type", mediaTypes[path.Ext(name)]+"; charset=utf-8")
	_, _ = w.Write(data) // it fails only when the client has gone
}
