package handset

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// These cases only check options, so the addresses in them are never resolved or sent to.
func TestLiveAddressesNeedTheFlagAwayFromLoopback(t *testing.T) {
	check := func(proxy, dial string, live bool) error {
		return (&Options{Proxy: proxy, Dial: dial, Live: live}).complete()
	}
	for _, dial := range []string{
		"urn:service:sos", "URN:Service:SOS.Fire", "urn:services:sos", "urn:emergency:service:sos.psap", "urn:service:911",
		"urn:emergency:service:responder.police", "urn:service:counseling", "urn:service:test.sos;x@y", "sip:urn:service:sos@example.net",
		"112", "911", "000", "10111", "1-1-2", "9911", "+43112", "#31#112", "*67911", "112#", "tel:112", "tel:%31%31%32;phone-context=+43",
		"sip:112@example.net", "sips:999@example.net", "sip:112", "sip:112p1;phone-context=a@example.net;user=dialstring",
		"sip:sos@example.net", "sip:default@psap.example.net", "sip:+15555550100@psap.example.net", "sip:police@example.net",
	} {
		for _, proxy := range []string{"192.0.2.1", "pcscf.invalid:5060", "127.0.0.1.invalid", "[2001:db8::1]:5060", "0.0.0.0"} {
			assert.ErrorContains(t, check(proxy, dial, false), "--live", "%s through %s", dial, proxy)
			assert.NoError(t, check(proxy, dial, true))
		}
		for _, proxy := range []string{"", "127.0.0.2:5080", "[::1]:5060", "::1", "localhost"} {
			assert.NoError(t, check(proxy, dial, false), "%s through %s", dial, proxy)
		}
	}
	for _, dial := range []string{"", testService, "urn:service:test.sos.fire", "+15555550112", "sip:bob@example.net"} {
		assert.NoError(t, check("192.0.2.1", dial, false), dial)
	}
}

// remoteHandset is attached to a network on loopback, and believes that it is not.
func remoteHandset(t *testing.T, n *network) func() Result {
	options := Options{Proxy: n.Address, Dial: "+15555550112", Identity: alice, Position: vienna, NoCS: true, Hold: time.Hour}
	require.NoError(t, options.complete())
	h := newHandset(options)
	detach, err := h.attach(t.Context())
	require.NoError(t, err)
	t.Cleanup(detach)
	h.Proxy = "pcscf.invalid:5060"
	done := make(chan Result)
	go func() {
		outcome, summary := h.place(context.WithoutCancel(t.Context()))
		done <- Result{Outcome: outcome, Summary: summary}
	}()
	return func() Result { return <-done }
}

func TestTheNetworkCannotMakeACallLive(t *testing.T) {
	for name, play := range map[string]func(*network){
		"by a 380":      func(n *network) { n.redirect(goElsewhere, "Contact", "<urn:service:sos>") },
		"while ringing": func(n *network) { n.serve("INVITE", 180, "P-Asserted-Identity", "<tel:112>") },
		"in the answer": func(n *network) {
			n.serve("INVITE", 200, "P-Asserted-Identity", "<tel:112>")
			n.serve("BYE", 200)
		},
	} {
		t.Run(name, func(t *testing.T) {
			n := newNetwork(t)
			result := remoteHandset(t, n)
			play(n)
			r := result()
			assert.Equal(t, Failed, r.Outcome)
			assert.Contains(t, r.Summary, "--live")
		})
	}
}
