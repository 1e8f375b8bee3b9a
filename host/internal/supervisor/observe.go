package supervisor

import (
	"context"
	"errors"
	"fmt"

	"github.com/mayday/mayday/sdk"
)

var (
	// ErrDown tells that the plugin was not given the event.
	ErrDown = errors.New("it is down")
	// ErrDied tells that the plugin's process ended while it had the event.
	ErrDied = errors.New("it died over an event")
)

// Observe gives the plugin an event, and returns when ctx ends whatever the plugin does. A timeout here is no ground
// for a restart, which would cost calls the plugin's other steps.
func (p *Plugin) Observe(ctx context.Context, event *sdk.Event) error {
	if p.down.Load() != nil {
		return ErrDown
	}
	if declared := p.Declared(); declared.Observes(event.Kind) {
		return declared.Observe(ctx, event)
	}
	return nil
}

// whileAlive tells a process's death from its observer's own errors.
func whileAlive(ended <-chan struct{}, observe sdk.Observer) sdk.Observer {
	if observe == nil {
		return nil
	}
	dead := func() bool {
		select {
		case <-ended:
			return true
		default:
			return false
		}
	}
	return func(ctx context.Context, event *sdk.Event) error {
		if dead() {
			return ErrDown
		}
		err := observe(ctx, event)
		if err != nil && dead() {
			return fmt.Errorf("%w: %w", ErrDied, err)
		}
		return err
	}
}

// guardObserver is guard for an inline plugin's observer.
func guardObserver(life context.Context, idle chan job, observe sdk.Observer) sdk.Observer {
	if observe == nil {
		return nil
	}
	return func(ctx context.Context, event *sdk.Event) error {
		handler := func(ctx context.Context, _ *sdk.Request) (sdk.Result, error) {
			return sdk.Result{}, observe(ctx, event)
		}
		_, err := guard(life, idle, handler)(ctx, nil)
		return err
	}
}
