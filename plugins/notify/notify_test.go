package notify

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sdktest"
	"github.com/mayday/mayday/sdk/sos"
)

const oldSecret, newSecret = "whsec_b2xkIG9sZCBvbGQgb2xkIG9sZCBvbGQh", "bmV3IG5ldyBuZXcgbmV3IG5ldyBuZXch"

// deskCall is the call of the README.
func deskCall(kind sdk.EventKind) sdk.Event {
	began := time.Date(2026, 3, 2, 9, 15, 0, 0, time.UTC)
	e := sdk.Event{
		Kind: kind, Time: began, Started: began, ID: "T5QJ4Z2XH7N3C6W2KDLB5RFMVA", CallID: "1@192.0.2.7", Method: "INVITE",
		Emergency: sos.Match{Service: sos.Any, Number: "911"}, Decision: sdk.Decision{Action: sdk.Route, StandIn: "+12025550190"},
		From: `"Desk 1001" <sip:1001@pbx.example.org>`, Identities: []string{"sip:1001@pbx.example.org"}, Site: "head-office",
		Place: &pidf.Location{
			Shape: &pidf.Shape{Kind: pidf.Circle, Center: pidf.Position{Lat: 39.8, Lon: -89.65}, Radius: 25},
			Civic: map[string]string{
				"country": "US", "A1": "IL", "A3": "Springfield", "RD": "Main", "STS": "St", "HNO": "100", "FLR": "3", "UNIT": "B", "ROOM": "301",
			},
		},
	}
	if kind == sdk.CallAnswered {
		e.Time, e.Answered, e.Target = began.Add(4*time.Second), began.Add(4*time.Second), "sip:psap@192.0.2.10"
	}
	return e
}

// configWith has these settings, and files given as name and content.
func configWith(t *testing.T, settings string, files ...string) sdk.Config {
	dir := t.TempDir()
	for i := 0; i < len(files); i += 2 {
		require.NoError(t, os.WriteFile(filepath.Join(dir, files[i]), []byte(files[i+1]), 0o600))
	}
	return sdk.Config{File: filepath.Join(dir, "mayday.yaml"), Settings: []byte(settings)}
}

func next[T any](t *testing.T, from chan T) T {
	t.Helper()
	select {
	case item := <-from:
		return item
	case <-time.After(30 * time.Second):
		require.FailNow(t, "nothing arrived")
		panic("unreachable")
	}
}

type post struct {
	http.Header
	body []byte
}

// startDesk answers with these statuses, and then with 204.
func startDesk(t *testing.T, statuses ...int) (url string, posts chan post) {
	posts, script := make(chan post, 10), make(chan int, len(statuses))
	for _, status := range statuses {
		script <- status
	}
	close(script)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		w.Header().Set("Location", "/elsewhere")
		w.WriteHeader(max(<-script, http.StatusNoContent))
		posts <- post{r.Header, body}
	}))
	t.Cleanup(server.Close)
	return server.URL, posts
}

func TestTheWebhookIsThatOfTheREADMEAndIsSignedWithEachSecret(t *testing.T) {
	url, posts := startDesk(t)
	h := sdktest.Start(t, New, configWith(t, "webhooks: [{url: "+url+", secret_file: secret}]", "secret", "\uFEFF"+oldSecret+"\r\n\r\n"+newSecret))
	assert.False(t, h.Observe(deskCall(sdk.CallAttempted)))
	require.True(t, h.Observe(deskCall(sdk.CallAnswered)))
	got := next(t, posts)
	readme, err := os.ReadFile("README.md")
	require.NoError(t, err)
	assert.JSONEq(t, string(regexp.MustCompile("(?s)```json\n(.*?)```").FindSubmatch(readme)[1]), string(got.body))
	for _, secret := range []string{oldSecret, newSecret} {
		verifier, err := standardwebhooks.NewWebhook(secret)
		require.NoError(t, err)
		assert.NoError(t, verifier.Verify(got.body, got.Header))
	}
}

func TestARedirectIsAFailureAndTheRetryIsTheSameNotice(t *testing.T) {
	url, posts := startDesk(t, http.StatusFound)
	event := deskCall(sdk.CallDecided)
	event.Time = time.Now()
	sdktest.Start(t, New, configWith(t, "webhooks: [{url: "+url+"}]")).Observe(event)
	first, second := next(t, posts), next(t, posts)
	assert.Equal(t, first.body, second.body)
	assert.Equal(t, first.Get("Webhook-Id"), second.Get("Webhook-Id"))
	assert.Empty(t, first.Values("Webhook-Signature"))
}

func TestWhatANoticeSays(t *testing.T) {
	of := func(kind sdk.EventKind, change func(*sdk.Event)) *notice {
		e := deskCall(kind)
		change(&e)
		return noticeOf(&e)
	}
	assert.Nil(t, of(sdk.CallEnded, func(e *sdk.Event) { e.Answered = e.Time }))
	assert.Nil(t, of(sdk.CallDecided, func(e *sdk.Event) { e.FollowUp = true }))

	lost := of(sdk.CallEnded, func(e *sdk.Event) { e.Cause, e.Emergency.Test = "cancelled", true })
	assert.Equal(t, "TEST: Emergency call NOT ANSWERED: head-office, floor 3, unit B, room 301, +12025550190", lost.subject())
	assert.Contains(t, lost.text(), "This is a test. There is no emergency.\nThe caller hung up")

	for identities, want := range map[string]string{"": "", "sip:alice@x sip:1001@x": "1001", "sip:1001@x tel:+1-202-555-0111": "+12025550111"} {
		own := of(sdk.CallDecided, func(e *sdk.Event) { e.Decision.StandIn, e.Identities = "", strings.Fields(identities) })
		assert.Equal(t, want, own.Call.CallbackNumber, identities)
	}

	for _, kind := range []sdk.EventKind{sdk.CallDecided, sdk.CallAnswered, sdk.CallEnded} {
		private := of(kind, func(e *sdk.Event) { e.Decision.Privacy, e.Target = true, e.Target+"?Subject=1001" })
		body, err := json.Marshal(private)
		require.NoError(t, err)
		assert.Contains(t, string(body), `"private":true`)
		assert.NotRegexp(t, `1001|555|head-office|Main|301|39\.8|192\.0\.2\.7`, string(body)+private.subject()+private.text())
	}
}

func TestBadSettingsAreRefusedByKey(t *testing.T) {
	const hook, mail = "webhooks: [{url: 'http://127.0.0.1', %s}]", "{emails: [{to: a@example.org}], smtp: {server: '127.0.0.1:25', from: b@example.org, %s}}"
	for settings, want := range map[string]string{
		"webhooks: [{url: 'desk.example.org/secret'}]": "webhooks[0].url: want one that begins with https://",
		"webhooks: [{}]":                "webhooks[0].url",
		"\nwebhook: []":                 `line 2: unknown key "webhook"`,
		"retry_for: 0s":                 "retry_for: 0s is not between",
		"emails: [{to: a@example.org}]": "smtp.server: emails need a host and a port",
		"{emails: [{to: 'a@x.org, b@x.org'}], smtp: {server: 'x.org:25', from: b@x.org}}": "emails[0].to:",
		fmt.Sprintf(hook, "sites: []"):                                     "webhooks[0].sites: name each site",
		fmt.Sprintf(hook, "secret_file: short"):                            "short: line 2: want at least 24 bytes",
		fmt.Sprintf(hook, "secret_file: gone"):                             "webhooks[0].secret_file: open ",
		fmt.Sprintf(hook, "ca_file: short"):                                "has no certificate",
		fmt.Sprintf(mail, "tls: ssl"):                                      `smtp.tls: "ssl" is none of`,
		fmt.Sprintf(mail, "username: me"):                                  "smtp.username: it and password_file go together",
		fmt.Sprintf(mail, "username: me, password_file: short, tls: none"): "smtp.tls: a password is sent only with",
	} {
		_, err := New(t.Context(), configWith(t, settings, "short", newSecret+"\nc2hvcnQ="))
		if assert.ErrorContains(t, err, want, settings) {
			assert.Contains(t, err.Error(), "mayday.yaml: ")
			assert.NotContains(t, err.Error(), "/secret")
		}
	}
}
