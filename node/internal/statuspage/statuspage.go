// Package statuspage serves a node's status page and its health probes.
//
// The page is drawn on the server from one report, and its script only fetches
// it again. Names come from peers and clients, so they reach it through
// html/template alone. A report holds no key or value. Start with page.html.
package statuspage

import (
	"embed"
	"html/template"
	"io"
	"net/http"

	"ebb/node/internal/report"
)

// policy lets the page load its own script and style, and fetch itself.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

//go:embed page.html status.css status.js
var files embed.FS

var layout = template.Must(template.New("page.html").
	Funcs(template.FuncMap{"size": report.HumanSize, "span": span, "count": count}).ParseFS(files, "page.html"))

// Handler serves /, /healthz and /readyz. source must be safe for concurrent use.
func Handler(source func() *report.Report) http.Handler {
	routes := http.NewServeMux()
	routes.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		_ = layout.Execute(w, newPage(source())) // fails only when the client has gone
	})
	routes.Handle("GET /status.css", http.FileServerFS(files))
	routes.Handle("GET /status.js", http.FileServerFS(files))
	// It takes no lock, so that a long script or load does not get the node restarted.
	routes.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { answer(w, http.StatusOK, "ok") })
	routes.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if why := source().Unready(); why != "" {
			answer(w, http.StatusServiceUnavailable, "not ready: "+why)
		} else {
			answer(w, http.StatusOK, "ready")
		}
	})
	return http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		w.Header().Set("Content-Security-Policy", policy)
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		routes.ServeHTTP(w, request)
	})
}

func answer(w http.ResponseWriter, status int, line string) {
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	w.WriteHeader(status)
	_, _ = io.WriteString(w, line+"\n") // fails only when the client has gone
}
