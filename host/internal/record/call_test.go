package record

import (
	"bytes"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/host/internal/calls"
	"github.com/mayday/mayday/host/internal/hunt"
	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sos"
)

func endedCall(answeredBy string) *Call {
	started := time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)
	return &Call{Time: started.Add(time.Minute), Call: &calls.Call{
		ID: "A", CallID: "a84b4c76@198.51.100.7", Method: "INVITE", Emergency: &sos.Match{Service: "sos.fire"},
		Decision: sdk.Decision{Targets: []sdk.Target{{URI: "sip:west@psap.example"}, {URI: answeredBy}}},
		Target:   1, Confirmed: true, Status: 200, Started: started, Answered: started.Add(3 * time.Second), Cause: calls.CallerHungUp,
		Attempts: []calls.Attempt{
			{Target: "sip:west@psap.example", Status: 408, Result: hunt.Silent, Server: "udp:192.0.2.1:5060"},
			{Target: answeredBy, Status: 200, Result: hunt.Answered, Server: "tls:192.0.2.2:5061", Form: []string{"plain"}, AfterMillis: 2000},
		},
	}}
}

func TestACallsLineKeepsFormatOne(t *testing.T) {
	want, err := os.ReadFile("testdata/call-format-1.json")
	require.NoError(t, err)
	var out bytes.Buffer
	endedCall("sips:default@psap.example").encode(&out, nil)
	assert.JSONEq(t, string(want), out.String())
}

func TestACallsLineIsRedactedLikeItsDecision(t *testing.T) {
	for _, what := range []string{config.RedactIdentities, config.RedactPositions} {
		var line, decision bytes.Buffer
		call := endedCall("sip:east@psap.example?P-Asserted-Identity=tel:+12025550100")
		call.encode(&line, []string{what})
		example(1).encode(&decision, []string{what})
		assert.NotRegexp(t, `198\.51|5550100`, line.String())
		assert.Contains(t, line.String(), Digest(call.CallID))
		assert.Contains(t, decision.String(), Digest(call.CallID))
		assert.Contains(t, call.Attempts[1].Target, "5550100", "the call itself is not changed")
	}
}
