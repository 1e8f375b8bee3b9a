package console

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"regexp"

	"github.com/mayday/mayday/cmd/mayday/internal/check"
	"github.com/mayday/mayday/host"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/sdk/sos"
)

// trialCaller has a number, as a registered caller does. It is from the range kept for fiction.
const trialCaller = "tel:+12025550100"

// trial is a call to make up, or else a pasted message.
type trial struct {
	Call    *check.Trial `json:"call"`
	Message string       `json:"message"`
	// Context has the keys of /v1/process, as a query.
	Context string `json:"context"`
}

type trialAnswer struct {
	host.Explanation
	Changes []change `json:"changes"`
	// Result is the reply, or the message as it goes to the first target.
	Result string `json:"result"`
}

// flagName begins a complaint of `mayday check`. The page has a field for each flag.
var flagName = regexp.MustCompile(`(^|add )--`)

func (c *console) try(ctx context.Context, asked trial) (trialAnswer, error) {
	query, err := url.ParseQuery(asked.Context)
	if err != nil {
		return trialAnswer{}, badInput{fmt.Errorf("context: %w", err)}
	}
	known, err := host.ParseContext(query)
	if err != nil {
		return trialAnswer{}, badInput{err}
	}
	known.Offline = true
	m, err := c.message(ctx, &asked, &known)
	if err != nil {
		return trialAnswer{}, badInput{errors.New(flagName.ReplaceAllString(err.Error(), "$1"))}
	}
	explanation := c.host.Explain(ctx, m.Bytes(), known)
	return trialAnswer{explanation, changes(m, explanation.Verdict), string(explanation.Verdict.Result(m.Bytes()))}, nil
}

func (c *console) message(ctx context.Context, asked *trial, known *host.Context) (*sipmsg.Message, error) {
	call := asked.Call
	if call == nil {
		return sipmsg.ParseSaved([]byte(asked.Message))
	}
	switch service := sos.Service(call.Dial); {
	case service == "" || sos.ParseService(service.URN()) != service:
		return nil, fmt.Errorf("%.40q is not an emergency service such as sos or sos.fire", service)
	case call.Caller != "" && len(c.window.Loaded().Config.Record.Redact) > 0:
		return nil, errors.New("with record.redact set, the console looks up no subscriber")
	case call.Caller == "" && known.Identities == nil && known.Registration != sdk.RegistrationNone:
		call.Caller = trialCaller
	}
	return call.Invite(ctx, c.host, known)
}
