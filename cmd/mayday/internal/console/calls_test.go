package console

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/host"
	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/internal/oversight"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// dialled is a call from a cell in the east.
type dialled struct {
	f       *fixture
	t       *testing.T
	invite  *sipmsg.Message
	verdict *verdict.Verdict
}

func (f *fixture) dial(t *testing.T, number, callID string) *dialled {
	m, err := sipmsg.ParseSaved([]byte(invite))
	require.NoError(t, err)
	m.Set("From", "<sip:"+number+"@192.0.2.7>;tag=1")
	m.Set("Call-ID", callID)
	return &dialled{f, t, m, f.Process(t.Context(), m.Bytes(), host.Context{Identities: []string{"tel:" + number}})}
}

// respond has each target in turn give one status.
func (d *dialled) respond(statuses ...int) *dialled {
	for i, status := range statuses {
		d.f.Process(d.t.Context(), d.invite.Reply(status, "Reason", "psap").Bytes(), host.Context{Dialog: d.verdict.Targets[i].Dialog})
	}
	return d
}

func (d *dialled) hangUp() {
	bye := d.invite.Reply(200, "OK", "psap")
	bye.Set("CSeq", "2 BYE")
	d.f.Process(d.t.Context(), bye.Bytes(), host.Context{})
}

// listed returns each call that matches, as its Call-ID and its outcome.
func (f *fixture) listed(t *testing.T, q oversight.Query) (calls []string) {
	page := question[oversight.Page](t, f, "calls", q)
	for _, call := range append(page.Live, page.Past...) {
		var decision struct {
			CallID string `json:"call_id"`
		}
		require.NoError(t, json.Unmarshal(call.Decision, &decision))
		calls = append(calls, fmt.Sprint(decision.CallID, " ", call.Outcome, map[bool]string{true: " live"}[call.Live]))
	}
	return calls
}

func TestCallsLiveAndPastOutlastARestart(t *testing.T) {
	f := start(t, islands)
	f.dial(t, "+12025550101", "a").respond(200).hangUp()
	f.dial(t, "+12025550102", "b").respond(486, 200).hangUp()
	f.dial(t, "+12025550103", "c").respond(486, 503)
	talking := f.dial(t, "+12025550104", "d").respond(200)
	want := []string{"d own live", "c unanswered", "b elsewhere", "a own"}
	assert.Equal(t, want, f.listed(t, oversight.Query{}))

	f.stop()
	f.serve(t)
	require.Eventually(t, func() bool { return question[oversight.Page](t, f, "calls", oversight.Query{}).LiveCount == 1 }, time.Minute, 20*time.Millisecond)
	assert.Equal(t, want, f.listed(t, oversight.Query{}))
	assert.Equal(t, want[2:3], f.listed(t, oversight.Query{Text: "(202) 555-0102"}))
	assert.Equal(t, want[:1], f.listed(t, oversight.Query{Text: "EAST 0104"}))
	assert.Equal(t, want[1:2], f.listed(t, oversight.Query{Outcomes: []oversight.Outcome{"unanswered"}}))
	summary := decode[oversight.Summary](t, f.ask("GET", "api/summary", ""))
	assert.Equal(t, map[oversight.Outcome]int{"own": 2, "elsewhere": 1, "unanswered": 1}, summary.Outcomes)
	assert.Equal(t, []oversight.Misses{{URI: "sip:east@127.0.0.1", Calls: 4, Missed: 2}}, summary.Misses)
	talking.hangUp()
	assert.Equal(t, "d own", f.listed(t, oversight.Query{})[0])
}

func TestRedactionHoldsForOlderLinesAndForSearches(t *testing.T) {
	for what, secrets := range map[string][]string{"identities": {"5550101", "192.0.2.7"}, "positions": {"179.7", "0010100010000001", "192.0.2.7"}} {
		f := start(t, islands)
		f.dial(t, "+12025550101", "past@192.0.2.7").respond(200).hangUp()
		f.dial(t, "+12025550101", "live@192.0.2.7").respond(200)
		all := func() string { return f.ask("POST", "api/calls", "{}").Body.String() }
		for _, secret := range secrets {
			require.Contains(t, all(), secret)
		}
		f.configure(t, "state_dir:", "record: {redact: ["+what+"]}\nstate_dir:")
		require.NoError(t, f.Reload(t.Context()))
		f.dial(t, "+12025550101", "later@192.0.2.7").respond(486, 486)
		assert.Len(t, f.listed(t, oversight.Query{Text: "east"}), 3)
		for _, secret := range secrets {
			assert.NotContains(t, all(), secret, what)
			assert.Empty(t, f.listed(t, oversight.Query{Text: secret}), secret)
		}
		for _, callID := range []string{"past@192.0.2.7", "live@192.0.2.7", "later@192.0.2.7"} {
			assert.Len(t, f.listed(t, oversight.Query{Text: callID}), 1, "a whole Call-ID finds its digest")
		}
	}
}

func TestCallsShowWhileTheRecordCannotBeWritten(t *testing.T) {
	f := start(t, islands, "state_dir:", "record: {file: cells.csv/decisions, calls_file: /dev/null}\nstate_dir:")
	f.dial(t, "+12025550101", "a").respond(486, 486)
	assert.Equal(t, []string{"a unanswered"}, f.listed(t, oversight.Query{}))
	assert.False(t, decode[status](t, f.ask("GET", "api/status", "")).Records[0].Healthy)
	assert.Equal(t, http.StatusBadRequest, f.ask("POST", "api/calls", `{"text": "`+strings.Repeat("x", 400)+`"}`).Code)
}

func TestAStaleIncludeIsShown(t *testing.T) {
	f := start(t, islands)
	answer, err := http.Get(f.url + "/v1/numbers?include=other")
	require.NoError(t, err)
	require.NoError(t, answer.Body.Close())
	stale := decode[status](t, f.ask("GET", "api/status", "")).StaleIncludes
	require.Len(t, stale, 1)
	assert.Equal(t, "127.0.0.1", stale[0].Address)
	assert.NotEmpty(t, stale[0].DiffersIn)
}
