// Package supervisor runs plugins, in child processes or inline, and brings back those that fail.
package supervisor

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime"
	"strings"
	"sync/atomic"
	"time"

	"github.com/mayday/mayday/sdk"
)

const (
	pingInterval = 250 * time.Millisecond
	// Calls fail at once while a ping has been out for suspectAfter. After frozenAfter the plugin is killed.
	suspectAfter = 500 * time.Millisecond
	frozenAfter  = 1500 * time.Millisecond
	// A plugin that answers pings, but has let stuckCalls in a row time out over frozenAfter, is killed too.
	stuckCalls = 3

	// A plugin that ran for less than steadyAfter is in a crash loop.
	steadyAfter  = 2 * time.Second
	firstBackoff = 50 * time.Millisecond
	maxBackoff   = 5 * time.Second
)

// Spec says how to run a plugin: by Factory, inline, or else by Command.
type Spec struct {
	Name    string
	Config  sdk.Config
	Factory sdk.Factory
	Command Command
}

// Plugin is a supervised plugin.
type Plugin struct {
	Name string

	spec     Spec
	log      *slog.Logger
	declared atomic.Pointer[sdk.Plugin]
	down     atomic.Pointer[error]
	pid      atomic.Int64
	restarts atomic.Int64
	// timeouts counts the calls that timed out since the last answer, from stuckSince to stuckUntil.
	timeouts, stuckSince, stuckUntil atomic.Int64

	stop    context.CancelFunc
	stopped chan struct{}
}

// Start returns once the plugin is configured.
func Start(ctx context.Context, spec Spec, log *slog.Logger) (*Plugin, error) {
	p := &Plugin{Name: spec.Name, spec: spec, log: log.With("plugin", spec.Name), stopped: make(chan struct{})}
	life, stop := context.WithCancel(context.WithoutCancel(ctx))
	p.stop = stop
	defer context.AfterFunc(ctx, stop)()
	run, started := p.supervise, make(chan error, 1)
	if spec.Factory != nil {
		run = p.runInline
	}
	go func() {
		defer close(p.stopped)
		run(life, started)
	}()
	if err := <-started; err != nil {
		p.Close()
		return nil, fmt.Errorf("plugin %s: %w", spec.Name, err)
	}
	return p, nil
}

// Close stops the plugin. No call may be in flight.
func (p *Plugin) Close() {
	p.stop()
	<-p.stopped
}

// Declared returns what the plugin last declared, which stands while it is down.
func (p *Plugin) Declared() *sdk.Plugin { return p.declared.Load() }

// Status tells the process id (0 inline or when down), the number of restarts, and why the plugin is down.
func (p *Plugin) Status() (pid, restarts int, err error) {
	if cause := p.down.Load(); cause != nil {
		err = *cause
	}
	return int(p.pid.Load()), int(p.restarts.Load()), err
}

// Call runs one of the declared handlers, and returns when ctx ends whatever the plugin does.
func (p *Plugin) Call(ctx context.Context, handler sdk.Handler, request *sdk.Request) (sdk.Result, error) {
	if cause := p.down.Load(); cause != nil {
		return sdk.Result{}, *cause
	}
	if handler == nil {
		return sdk.Result{}, errors.New("it has no handler for this step")
	}
	if err := ctx.Err(); err != nil {
		return sdk.Result{}, errors.New("no time was left to call it")
	}
	result, err := handler(ctx, request)
	if errors.Is(err, context.DeadlineExceeded) {
		now := time.Now().UnixNano()
		if p.timeouts.Add(1) == 1 {
			p.stuckSince.Store(now)
		}
		p.stuckUntil.Store(now)
		return result, errors.New("no answer in time")
	}
	p.timeouts.Store(0)
	return result, err
}

func (p *Plugin) declare(declared *sdk.Plugin) error {
	for _, standing := range declared.Standing {
		for _, edit := range standing.Edits {
			if err := edit.Check(emptyMessage); err != nil {
				return fmt.Errorf("standing %w", err)
			}
		}
	}
	p.declared.Store(declared)
	p.timeouts.Store(0)
	p.down.Store(nil)
	return nil
}

func (p *Plugin) supervise(life context.Context, started chan<- error) {
	// The kernel's parent-death signal follows the thread that started the child, so that thread must stay.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	child, err := p.launch(life)
	if started <- err; err != nil {
		return
	}
	for backoff := time.Duration(0); ; {
		if born := time.Now(); child != nil {
			if err = p.watch(life, child); life.Err() != nil {
				child.stop()
				return
			}
			child.kill()
			if time.Since(born) > steadyAfter {
				backoff = 0
			}
		}
		summary, _, _ := strings.Cut(err.Error(), "\n") // each verdict repeats it, so the plugin's output stays out
		cause := errors.New("it is down: " + summary)
		p.down.Store(&cause)
		p.pid.Store(0)
		p.log.Error("plugin is down", "cause", err, "restart_in", backoff)
		select {
		case <-life.Done():
			return
		case <-time.After(backoff):
		}
		backoff = min(max(2*backoff, firstBackoff), maxBackoff)
		p.restarts.Add(1)
		if child, err = p.launch(life); err == nil {
			p.log.Info("plugin is back")
		}
	}
}

func (p *Plugin) launch(ctx context.Context) (*process, error) {
	child, err := startProcess(ctx, p.spec, p.log)
	if err != nil {
		return nil, err
	}
	p.pid.Store(int64(child.cmd.Process.Pid))
	child.remote.Observe = whileAlive(child.remote.Done(), child.remote.Observe)
	if err := p.declare(&child.remote.Plugin); err != nil {
		child.kill()
		return nil, err
	}
	return child, nil
}

var errFrozen = errors.New("it does not answer")

// watch returns why the child is of no more use.
func (p *Plugin) watch(life context.Context, child *process) error {
	ping := func(patience time.Duration) error {
		ctx, cancel := context.WithTimeout(life, patience)
		defer cancel()
		return child.remote.Ping(ctx)
	}
	for {
		select {
		case <-life.Done():
			return life.Err()
		case <-child.remote.Done():
			return errors.New("it exited or broke off its stream")
		case <-time.After(pingInterval):
		}
		if p.timeouts.Load() >= stuckCalls && time.Duration(p.stuckUntil.Load()-p.stuckSince.Load()) > frozenAfter {
			return errors.New("it answers no call in time")
		}
		if ping(suspectAfter) != nil {
			p.down.Store(&errFrozen)
			if ping(frozenAfter-suspectAfter) != nil {
				return errFrozen
			}
			p.down.Store(nil)
		}
	}
}
