// Package sdktest tests a plugin over real gRPC, inside the test's process.
package sdktest

import (
	"context"
	"log/slog"
	"net"
	"slices"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/test/bufconn"

	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

const patience = 5 * time.Second

// Harness plays the host for one plugin. It fails the test on any error.
type Harness struct {
	t      testing.TB
	plugin *sdk.Remote
}

// Start serves and configures the plugin until the test ends.
func Start(t testing.TB, factory sdk.Factory, config sdk.Config) *Harness {
	t.Helper()
	listener, server := bufconn.Listen(1<<20), grpc.NewServer()
	sdk.Register(server, factory, slog.New(slog.DiscardHandler))
	go func() { _ = server.Serve(listener) }() // it returns when the server stops
	t.Cleanup(server.Stop)
	conn, err := grpc.NewClient("passthrough:///plugin", grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) { return listener.DialContext(ctx) }))
	if err != nil {
		t.Fatalf("connecting to the plugin: %v", err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	plugin, err := sdk.Connect(t.Context(), conn, config)
	if err != nil {
		t.Fatalf("configuring the plugin: %v", err)
	}
	t.Cleanup(plugin.Close)
	return &Harness{t: t, plugin: plugin}
}

// Message reads a message from a test's source, with LF line ends and no Content-Length if need be.
func Message(t testing.TB, text string) *sipmsg.Message {
	t.Helper()
	message, err := sipmsg.ParseSaved([]byte(text))
	if err != nil {
		t.Fatalf("reading the message: %v", err)
	}
	return message
}

// Inspect calls the plugin's Inspect. As with the host, the result is empty when no filter matches
// the request's message and traits.
func (h *Harness) Inspect(request sdk.Request) sdk.Result {
	h.t.Helper()
	return h.call(h.plugin.Inspect, h.plugin.InspectWhen, request)
}

// Apply calls the plugin's Apply if a filter matches. It returns the result, and the message as it would go
// to the first target after the plugin's standing edits and those of the result.
func (h *Harness) Apply(request sdk.Request) (sdk.Result, *sipmsg.Message) {
	h.t.Helper()
	result := h.call(h.plugin.Apply, h.plugin.ApplyWhen, request)
	var edits []sdk.Edit
	for _, standing := range h.plugin.Standing {
		if standing.When.Matches(request.Message, request.Traits) {
			edits = append(edits, standing.Edits...)
		}
	}
	edited := request.Message.Clone()
	for _, edit := range append(edits, result.Edits...) {
		if err := edit.Check(request.Message); err != nil {
			h.t.Fatalf("the host would refuse this: %v", err)
		}
		edit.Apply(edited, 0)
	}
	return result, edited
}

// Observe gives the plugin an event, if it wants that kind, and tells whether it does.
func (h *Harness) Observe(event sdk.Event) bool {
	h.t.Helper()
	if !h.plugin.Observes(event.Kind) {
		return false
	}
	if event.Time.IsZero() {
		event.Time = time.Now()
	}
	ctx, cancel := context.WithTimeout(h.t.Context(), patience)
	defer cancel()
	if err := h.plugin.Observe(ctx, &event); err != nil {
		h.t.Fatalf("the plugin failed: %v", err)
	}
	return true
}

func (h *Harness) call(handler sdk.Handler, filters []sdk.Filter, request sdk.Request) sdk.Result {
	h.t.Helper()
	if !slices.ContainsFunc(filters, func(f sdk.Filter) bool { return f.Matches(request.Message, request.Traits) }) {
		return sdk.Result{}
	}
	if request.Context.Time.IsZero() {
		request.Context.Time = time.Now()
	}
	ctx, cancel := context.WithTimeout(h.t.Context(), patience)
	defer cancel()
	result, err := handler(ctx, &request)
	if err != nil {
		h.t.Fatalf("the plugin failed: %v", err)
	}
	return result
}
