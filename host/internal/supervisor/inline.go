package supervisor

import (
	"context"
	"fmt"

	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// emptyMessage stands in when edits are checked ahead of any message.
var emptyMessage = &sipmsg.Message{}

type job struct {
	ctx     context.Context
	handler sdk.Handler
	request *sdk.Request
	done    chan outcome
}

type outcome struct {
	result sdk.Result
	err    error
}

func (p *Plugin) runInline(life context.Context, started chan<- error) {
	config := p.spec.Config
	config.Log = p.log
	plugin, err := p.spec.Factory(life, config)
	if err != nil {
		started <- err
		return
	}
	if plugin.Close != nil {
		defer plugin.Close()
	}
	idle := make(chan job)
	guarded := *plugin
	guarded.Inspect, guarded.Apply = guard(life, idle, plugin.Inspect), guard(life, idle, plugin.Apply)
	guarded.Observe = guardObserver(life, idle, plugin.Observe)
	started <- p.declare(&guarded)
	<-life.Done()
}

// guard runs a handler on another goroutine, so that neither a panic nor a hang in it takes the call along.
// The goroutines stay for later calls, which spares growing a stack each time.
func guard(life context.Context, idle chan job, handler sdk.Handler) sdk.Handler {
	if handler == nil {
		return nil
	}
	work := func(j job) {
		for {
			j.done <- j.run()
			select {
			case j = <-idle:
			case <-life.Done():
				return
			}
		}
	}
	return func(ctx context.Context, request *sdk.Request) (sdk.Result, error) {
		j := job{ctx: ctx, handler: handler, request: request, done: make(chan outcome, 1)}
		select {
		case idle <- j:
		default:
			go work(j)
		}
		select {
		case o := <-j.done:
			return o.result, o.err
		case <-ctx.Done():
			return sdk.Result{}, ctx.Err()
		}
	}
}

func (j job) run() (o outcome) {
	defer func() {
		if cause := recover(); cause != nil {
			o.err = fmt.Errorf("panic: %v", cause)
		}
	}()
	o.result, o.err = j.handler(j.ctx, j.request)
	return o
}
