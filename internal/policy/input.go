package policy

import (
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// input is the document that policy decides on. policies/input.schema.json is written from it.
type input struct {
	Version int         `json:"version"`
	TimeNS  int64       `json:"time_ns"`
	Context sdk.Context `json:"context"`
	Caller  caller      `json:"caller"`
	Message message     `json:"message"`
	Facts   sdk.Facts   `json:"facts"`
	// Health is an object, made once for many decisions.
	Health *ast.Term `json:"health"`
}

type caller struct {
	// Identities are those that the network vouches for, in the form of sipmsg.URI.Identity.
	Identities  []string `json:"identities"`
	AsksPrivacy bool     `json:"asks_privacy"`
}

type message struct {
	Method string `json:"method"`
	URI    string `json:"uri"`
	From   string `json:"from"`
	To     string `json:"to"`
	// Headers has the values of each header under its full name in lower case.
	Headers map[string][]string `json:"headers"`
}

func newInput(request *sdk.Request, health *ast.Term, read *selection) *input {
	m := request.Message
	in := &input{
		Version: 1, TimeNS: request.Context.Time.UnixNano(), Context: request.Context, Facts: request.Facts, Health: health,
		Caller: caller{AsksPrivacy: m.AsksPrivacy()},
		Message: message{
			Method: m.Method, URI: m.URI,
			From: sipmsg.ParseAddress(m.Get("From")).URI, To: sipmsg.ParseAddress(m.Get("To")).URI,
		},
	}
	for _, identity := range request.Context.Identities {
		in.Caller.Identities = append(in.Caller.Identities, sipmsg.ParseURI(identity).Identity())
	}
	if request.Context.Trusted {
		for _, asserted := range m.Addresses("P-Asserted-Identity") {
			in.Caller.Identities = append(in.Caller.Identities, sipmsg.ParseURI(asserted.URI).Identity())
		}
	}
	if read.child("message").child("headers") != nil {
		in.Message.Headers = make(map[string][]string, len(m.Headers))
		for _, h := range m.Headers {
			name := strings.ToLower(h.FullName())
			in.Message.Headers[name] = append(in.Message.Headers[name], h.Value)
		}
	}
	return in
}
