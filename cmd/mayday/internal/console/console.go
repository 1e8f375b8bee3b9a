// Package console is the operator's web page. It changes nothing, and leaves authentication to the host.
package console

import (
	"embed"
	"encoding/json"
	"io/fs"
	"net/http"

	"github.com/mayday/mayday/host"
)

//go:embed page
var files embed.FS

// contentPolicy lets the page load only its own files, and makes the browser refuse text that is used as markup.
const contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"worker-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; " +
	"require-trusted-types-for 'script'; trusted-types painter"

// New returns the handler for /console/ and all below it. It reads no file before the map is asked for.
func New(h *host.Host, configFile string) http.Handler {
	page, _ := fs.Sub(files, "page") // only a malformed name fails
	mux := http.NewServeMux()
	mux.Handle("GET /console/", http.StripPrefix("/console", http.FileServerFS(page)))
	mux.HandleFunc("GET /console/api/status", func(w http.ResponseWriter, _ *http.Request) { writeJSON(w, h.Status()) })
	mux.Handle("GET /console/api/coverage", &coverage{host: h, configFile: configFile})
	mux.Handle("POST /console/api/trial", trials{h})
	guarded := http.NewCrossOriginProtection().Handler(mux)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", contentPolicy)
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Referrer-Policy", "no-referrer")
		w.Header().Set("Cross-Origin-Resource-Policy", "same-origin")
		w.Header().Set("Cache-Control", "no-store") // recent decisions hold callers' positions
		guarded.ServeHTTP(w, r)
	})
}

func writeJSON(w http.ResponseWriter, value any) {
	encoded, err := json.Marshal(value)
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	_, _ = w.Write(encoded) // the browser has gone
}
