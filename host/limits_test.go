package host_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/mayday/mayday/host"
	"github.com/mayday/mayday/host/internal/dispatch"
	"github.com/mayday/mayday/host/verdict"
)

func TestACustomProxyKeepsTheLimitsOnOneSender(t *testing.T) {
	o := inline(t, "limits: {sender_calls: 2}\nnetwork: {trusted_peers: [192.0.2.20]}")
	var settle []func()
	dial := func(source string) *verdict.Verdict {
		link := &dispatch.Link{OnSettled: func(then func()) { settle = append(settle, then) }}
		return o.Process(dispatch.WithLink(t.Context(), link), invite(t, sosURN).Bytes(), host.Context{Source: source + ":5060"})
	}
	for _, source := range []string{"192.0.2.7", "192.0.2.7", "192.0.2.8", "192.0.2.20", "192.0.2.20", "192.0.2.20"} {
		assert.Equal(t, verdict.Forward, dial(source).Action, source)
	}
	assert.Equal(t, 503, dial("192.0.2.7").Reply.Status)
	settle[0]()
	assert.Equal(t, verdict.Forward, dial("192.0.2.7").Action)
}
