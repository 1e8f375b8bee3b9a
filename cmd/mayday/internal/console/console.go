// Package console is the operator's web page. It changes nothing, and leaves authentication to the host.
package console

import (
	"context"
	"embed"
	"io/fs"
	"net/http"

	"github.com/mayday/mayday/host"
	"github.com/mayday/mayday/internal/oversight"
)

//go:embed page
var files embed.FS

// contentPolicy lets the page load only its own files, and makes the browser refuse text that is used as markup.
// The operator's tile server goes at its end.
const contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; " +
	"worker-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; " +
	"require-trusted-types-for 'script'; trusted-types painter; img-src 'self' "

type console struct {
	host   *host.Host
	window oversight.Host
	atlas  atlas
	routes http.Handler
}

// New returns the handler for host.ServeOptions. It reads no file before the page asks.
func New(h *host.Host) http.Handler { return &console{host: h} }

// Watch makes the console an oversight.Viewer.
func (c *console) Watch(window oversight.Host) {
	c.window, c.atlas.status, c.atlas.loaded = window, c.host.Status, window.Loaded
	page, _ := fs.Sub(files, "page") // only a malformed name fails
	mux := http.NewServeMux()
	mux.Handle("GET /console/", http.StripPrefix("/console", http.FileServerFS(page)))
	mux.Handle("GET /console/api/status", get(c.status))
	mux.Handle("GET /console/api/targets", get(c.targets))
	mux.Handle("GET /console/api/summary", get(window.Summary))
	mux.HandleFunc("GET /console/api/coverage", c.coverage)
	mux.Handle("POST /console/api/calls", post(c.calls))
	mux.Handle("POST /console/api/cells", post(c.cells))
	mux.Handle("POST /console/api/search", post(c.search))
	mux.Handle("POST /console/api/trial", post(c.try))
	c.routes = http.NewCrossOriginProtection().Handler(mux)
}

func (c *console) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Security-Policy", contentPolicy+c.window.Loaded().Config.Console.Tiles.Origin())
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Referrer-Policy", "no-referrer")
	w.Header().Set("Cross-Origin-Resource-Policy", "same-origin")
	w.Header().Set("Cache-Control", "no-store") // calls hold callers' identities and positions
	c.routes.ServeHTTP(w, r)
}

func (c *console) calls(ctx context.Context, q oversight.Query) (oversight.Page, error) {
	if err := checkText(q.Text); err != nil {
		return oversight.Page{}, err
	}
	return c.window.Calls(ctx, q)
}
