package host

import (
	"context"
	"encoding/json"
	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/sdk"
	"log/slog"
	"net/http"
	"net/url"
	"time"
)

type Context struct {
	Role         sdk.Role
	Registration sdk.RegistrationState
	Roaming      *bool
	Identities   []string
	Trusted      *bool
	Source       string
	Dialog       string
	Time         time.Time
	Offline      bool
	_            []int
}

type Explanation struct {
	Verdict  *verdict.Verdict
	Facts    sdk.Facts
	Decision sdk.Decision
}

type Host struct {
	_ []int
}

func (*Host) Reload(ctx context.Context) error                                            { panic(0) }
func (*Host) Close()                                                                      { panic(0) }
func (*Host) Process(ctx context.Context, message []byte, known Context) *verdict.Verdict { panic(0) }
func (*Host) Explain(ctx context.Context, message []byte, known Context) Explanation      { panic(0) }
func (*Host) Serve(ctx context.Context, options ServeOptions) error                       { panic(0) }
func (*Host) Status() Status                                                              { panic(0) }

type Options struct {
	ConfigFile string
	Executable string
	Inline     map[string]sdk.Factory
	Linked     map[string]sdk.Factory
	DryRun     bool
	Log        *slog.Logger
}

func ParseContext(query url.Values) (Context, error) { panic(0) }

type PluginStatus struct {
	Name     string
	Healthy  bool
	PID      int
	Restarts int
	Error    string
}

type ServeOptions struct {
	Listen  string
	Console http.Handler
}

func Start(ctx context.Context, options Options) (*Host, error) { panic(0) }

type Status struct {
	Role           sdk.Role
	Revision       int
	PolicyRevision string
	Plugins        []PluginStatus
	Recent         []json.RawMessage
}
