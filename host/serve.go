package host

import (
	"cmp"
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"crypto/tls"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mayday/mayday/host/internal/steer"
	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/internal/oversight"
)

const (
	// drainTimeout outlasts the longest deadline that can be set.
	drainTimeout = 12 * time.Second
	idleTimeout  = 2 * time.Minute
)

// ServeOptions says what Serve offers, and where.
type ServeOptions struct {
	// Listen takes the place of the config's address.
	Listen string
	// Console, if set, is served under /console/ on the admin address.
	Console http.Handler
	// Ready, if set, is closed once every address is listening.
	Ready chan<- struct{}
}

// Serve runs the SIP hop, the HTTP API, the admin address and the LRF until ctx ends, and then answers the requests that
// it has taken. It refuses to listen beyond loopback without authentication.
func (h *Host) Serve(ctx context.Context, options ServeOptions) error {
	cfg := h.current.Load().Config
	address := cmp.Or(options.Listen, cfg.Listen)
	if err := config.CheckEndpoint(address, cfg.API.Authenticated()); err != nil {
		return err
	}
	api := &api{host: h, hunts: steer.New(h.network, h.senders, h.log)}
	defer api.hunts.Close()
	main := h.probes()
	admin := main
	if cfg.API.AdminListen != "" {
		admin = h.probes()
	}
	for pattern, handler := range api.routes() {
		main.Handle(pattern, h.authenticate(handler))
	}
	admin.Handle("GET /metrics", h.authenticate(h.metrics.Handler().ServeHTTP))
	if viewer, ok := options.Console.(oversight.Viewer); ok {
		viewer.Watch(h.newWindow())
	}
	if options.Console != nil {
		admin.Handle("/console/", h.authenticate(h.ownOriginOnly(options.Console)))
		admin.Handle("GET /{$}", http.RedirectHandler("/console/", http.StatusFound))
	}

	apiTLS := func(c *config.Config) *tls.Config { return c.API.TLSConfig }
	endpoints := []endpoint{{"api", address, main, apiTLS, -1}, {"admin", cfg.API.AdminListen, admin, apiTLS, idleTimeout}}
	if !h.options.DryRun {
		held := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { h.current.Load().LRF.ServeHTTP(w, r) })
		lrfTLS := func(c *config.Config) *tls.Config { return c.LRF.TLSConfig() }
		endpoints = append(endpoints, endpoint{"lrf", cfg.LRF.Listen, held, lrfTLS, idleTimeout})
	}
	var listeners []net.Listener
	defer func() {
		for _, listener := range listeners {
			_ = listener.Close() // most are closed already
		}
	}()
	var serving []func(context.Context) error
	for _, e := range endpoints {
		if e.address == "" {
			continue
		}
		listener, err := h.listen(e)
		if err != nil {
			return fmt.Errorf("%s: %w", e.name, err)
		}
		listeners = append(listeners, listener)
		serving = append(serving, func(ctx context.Context) error { return h.serveUntil(ctx, listener, e) })
	}
	serveSIP := func(ctx context.Context) { <-ctx.Done() }
	if cfg.SIP.Listen != "" {
		hop, err := h.listenSIP()
		if err != nil {
			return fmt.Errorf("sip: %w", err)
		}
		defer hop.Close()
		serveSIP = hop.Serve
	}
	// Nothing is served until all listen, so /readyz speaks for each.
	listening, stopListening := context.WithCancel(context.WithoutCancel(ctx))
	defer stopListening()
	group, ctx := errgroup.WithContext(ctx)
	for _, serve := range serving {
		group.Go(func() error { return serve(listening) })
	}
	if options.Ready != nil {
		close(options.Ready)
	}
	// HTTP outlasts the hop's drain, as a PSAP that answers then still asks the LRF.
	serveSIP(ctx)
	api.tickets.drain(h.config().Deadline + 500*time.Millisecond)
	stopListening()
	return group.Wait()
}

type endpoint struct {
	name, address string
	handler       http.Handler
	tls           func(*config.Config) *tls.Config
	// idle is negative for the proxies' connections, which must not close under a request.
	idle time.Duration
}

func (h *Host) listen(e endpoint) (net.Listener, error) {
	listener, err := net.Listen("tcp", e.address)
	if err != nil {
		return nil, err
	}
	h.log.Info("listening", "for", e.name, "address", listener.Addr().String())
	if e.tls(h.current.Load().Config) == nil {
		return listener, nil
	}
	// Looked up for each connection, so that a reload renews the certificate.
	return tls.NewListener(listener, &tls.Config{
		GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) { return e.tls(h.current.Load().Config), nil },
	}), nil
}

func (h *Host) serveUntil(ctx context.Context, listener net.Listener, e endpoint) error {
	server := &http.Server{
		Handler: e.handler, ReadTimeout: 10 * time.Second, IdleTimeout: e.idle, WriteTimeout: e.idle, MaxHeaderBytes: 64 << 10,
		ErrorLog: slog.NewLogLogger(h.log.Handler(), slog.LevelWarn),
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	drain, cancel := context.WithTimeout(context.WithoutCancel(ctx), drainTimeout)
	defer cancel()
	return server.Shutdown(drain)
}

// probes need no authentication, and tell nothing. A host listens only once it is ready, and stays ready while a
// plugin is down: it still gets calls to a PSAP, and better than a proxy alone would.
func (h *Host) probes() *http.ServeMux {
	mux := http.NewServeMux()
	ok := func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "ok\n") }
	mux.HandleFunc("GET /healthz", ok)
	mux.HandleFunc("GET /readyz", ok)
	return mux
}

// authenticate takes the token as a bearer token or, for browsers, as the password of any user.
func (h *Host) authenticate(next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if token := h.current.Load().Config.API.Token; token != "" {
			_, given, isBasic := r.BasicAuth()
			if scheme, value, _ := strings.Cut(r.Header.Get("Authorization"), " "); !isBasic && strings.EqualFold(scheme, "Bearer") {
				given = strings.TrimSpace(value)
			}
			if want, got := sha256.Sum256([]byte(token)), sha256.Sum256([]byte(given)); subtle.ConstantTimeCompare(want[:], got[:]) != 1 {
				if strings.HasPrefix(r.URL.Path, "/v1/") {
					h.proxies.Refused(remoteHost(r))
				}
				w.Header().Set("WWW-Authenticate", `Basic realm="Mayday"`)
				http.Error(w, "the token is missing or wrong", http.StatusUnauthorized)
				return
			}
		}
		next(w, r)
	}
}

// ownOriginOnly keeps a web page from reading an open console through a name that it has pointed at loopback.
func (h *Host) ownOriginOnly(next http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if !h.current.Load().Config.API.Authenticated() && !config.IsLoopback((&url.URL{Host: r.Host}).Hostname()) {
			http.Error(w, "without api.token_file the console answers only as localhost", http.StatusForbidden)
			return
		}
		next.ServeHTTP(w, r)
	}
}
