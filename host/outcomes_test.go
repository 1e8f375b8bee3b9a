package host_test

import (
	"encoding/json"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/host/internal/calls"
	"github.com/mayday/mayday/host/internal/store"
	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/plugins"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

const (
	number  = "<tel:+12025550100>"
	onePool = `lrf: {psaps: [{uris: ["` + west + `"], pool: ["+12025550100"]}]}` + "\nstore: {timeout: 5s}\n"
)

type callLine struct {
	ID, Cause  string
	AnsweredBy string `json:"answered_by"`
	Status     int
	Attempts   []calls.Attempt
}

func (o *operator) linesOf(v *verdict.Verdict) (lines []callLine) {
	text, _ := os.ReadFile(filepath.Join(o.dir, "state", "calls.jsonl"))
	for raw := range strings.Lines(string(text)) {
		if line := (callLine{}); json.Unmarshal([]byte(raw), &line) == nil && line.ID == v.ID {
			lines = append(lines, line)
		}
	}
	return lines
}

func (o *operator) lineOf(v *verdict.Verdict) callLine {
	o.t.Helper()
	eventually(o.t, func() bool { return len(o.linesOf(v)) > 0 })
	return o.linesOf(v)[0]
}

func markOf(v *verdict.Verdict, target int) string { return "dialog=" + v.Targets[target].Dialog }

// answered returns a call from the west that its PSAP has answered.
func (o *operator) answered() (*sipmsg.Message, *verdict.Verdict) {
	first := from(west, invite(o.t, sosURN))
	v := o.process(first, "")
	o.process(response(first, 200), markOf(v, 0))
	return first, v
}

// numberIsFree takes the pool's one number if it can, and gives it back.
func (o *operator) numberIsFree() bool {
	first := from(west, invite(o.t, sosURN))
	v := o.process(first, "")
	o.process(response(first, 486), markOf(v, 1))
	return parse(o.t, v.Result(first.Bytes())).Get(pai) == number
}

func TestHoweverACallEndsItHasOneLineAndFreesItsNumber(t *testing.T) {
	o := inline(t, onePool)
	bye := func(sender func(testing.TB, *sipmsg.Message, string, ...string) *sipmsg.Message, method string, status int) func(*sipmsg.Message, string) {
		return func(first *sipmsg.Message, mark string) {
			request := sender(t, first, method)
			assert.True(t, o.process(request, mark).Follow.All || method != "BYE")
			for range 2 {
				o.process(response(request, status), mark)
			}
		}
	}
	var ended []*verdict.Verdict
	for _, c := range []struct {
		cause string
		end   func(*sipmsg.Message, string)
	}{
		{"caller_hung_up", bye(fromCaller, "BYE", 200)}, {"callee_hung_up", bye(fromPSAP, "BYE", 200)},
		{"callee_hung_up", bye(fromPSAP, "BYE", 481)}, {"caller_hung_up", bye(fromCaller, "BYE", 408)},
		{"dialog_lost", bye(fromPSAP, "UPDATE", 481)},
		{"caller_hung_up", func(first *sipmsg.Message, mark string) { o.process(fromCaller(t, first, "BYE"), mark) }},
	} {
		first, v := o.answered()
		require.False(t, o.numberIsFree())
		c.end(first, markOf(v, 0))
		assert.Equal(t, callLine{v.ID, c.cause, west, 200, []calls.Attempt{{Target: west, Status: 200, Result: "answered"}}}, o.lineOf(v))
		assert.True(t, o.numberIsFree(), c.cause)
		ended = append(ended, v)
	}
	o.Close()
	for _, v := range ended {
		assert.Len(t, o.linesOf(v), 1)
	}
}

func TestACallThatNobodyAnswersHasItsLine(t *testing.T) {
	o := inline(t, "")
	away := o.process(invite(t, sosURN), "registration=normal&roaming=true")
	assert.Equal(t, callLine{ID: away.ID, Cause: "turned_away", Status: 380, Attempts: []calls.Attempt{}}, o.lineOf(away))

	first := from(west, invite(t, sosURN))
	v := o.process(first, "")
	o.process(response(first, 486), markOf(v, 1))
	assert.Equal(t, callLine{ID: v.ID, Cause: "unanswered", Status: 486, Attempts: []calls.Attempt{
		{Target: west}, {Target: defaultPSAP, Status: 486, Result: "refused"},
	}}, o.lineOf(v))
}

func TestACallWhoseEndIsMissedExpiresAlsoAcrossARestart(t *testing.T) {
	o := inline(t, "call_ttl: 1s")
	_, seen := o.answered()
	assert.Equal(t, "expired", o.lineOf(seen).Cause)
	_, v := o.answered()
	o.Close()
	assert.Equal(t, "expired", o.start(plugins.Bundled()).lineOf(v).Cause)
}

func TestABYEThatIsChallengedEndsNothing(t *testing.T) {
	t.Parallel()
	o := inline(t, onePool)
	first, v := o.answered()
	for _, status := range []int{401, 407} {
		bye := fromCaller(t, first, "BYE")
		o.process(bye, markOf(v, 0))
		o.process(response(bye, status), markOf(v, 0))
	}
	time.Sleep(5500 * time.Millisecond) // a BYE without any response would have ended it by now
	assert.False(t, o.numberIsFree())
	assert.Empty(t, o.linesOf(v))
}

func TestAHandsetMayKeepTheSecondOfTwoAnswers(t *testing.T) {
	o := inline(t, "")
	first, v := o.answered()
	second := "To: <" + sosURN + ">;tag=second"
	hangUp := func(mark string, headers ...string) {
		bye := fromCaller(t, first, "BYE", headers...)
		o.process(bye, mark)
		o.process(response(bye, 200), mark)
	}
	o.process(response(first, 200, second), markOf(v, 1))
	o.process(fromCaller(t, first, "ACK", second), markOf(v, 1))
	hangUp(markOf(v, 0))
	o.process(fromCaller(t, first, "ACK"), markOf(v, 0)) // a repeated one revives nothing
	hangUp(markOf(v, 1), second)
	assert.Equal(t, defaultPSAP, o.lineOf(v).AnsweredBy)

	// Nor does one that its BYE has overtaken.
	first, v = o.answered()
	hangUp(markOf(v, 1), second)
	o.process(fromCaller(t, first, "ACK", second), markOf(v, 1))
	hangUp(markOf(v, 0))
	assert.Equal(t, west, o.lineOf(v).AnsweredBy)
}

func TestASecondRequestWithALiveCallsIdentityChangesNothingOfIt(t *testing.T) {
	o := inline(t, onePool)
	first := from(west, invite(t, sosURN, "Privacy: none"))
	v := o.process(first, "")
	assert.Equal(t, v.Targets[0].Dialog, o.process(first, "").Targets[0].Dialog, "a proxy that asks again gets the same call")
	v = o.process(first, "")
	o.process(response(first, 200), markOf(v, 0))

	same := []string{"Call-ID: " + first.Get("Call-ID"), "Privacy: id"}
	for _, other := range []*sipmsg.Message{from(east, invite(t, sosURN, same...)), from(east, request(t, "MESSAGE", sosURN, same...))} {
		second := o.process(other, "")
		assert.Equal(t, east, second.Targets[0].Destination, "it is served")
		o.process(response(other, 486), markOf(second, 1))
		assert.Equal(t, "unanswered", o.lineOf(second).Cause)
	}
	assert.False(t, o.numberIsFree())
	bye := fromCaller(t, first, "BYE")
	assert.Contains(t, o.result(bye, markOf(v, 0)).Get("From"), "alice")
	o.process(response(bye, 200), markOf(v, 0))
	assert.Equal(t, west, o.lineOf(v).AnsweredBy)
}

func TestALeftoverToTag(t *testing.T) {
	o := inline(t, "")
	for _, uri := range []string{sosURN, "sip:112@ims.example.net"} {
		sent := o.result(from(west, invite(t, uri, "To: <"+uri+">;tag=old;x=1")), "")
		assert.Equal(t, []string{"<" + west + ";lr>", "<" + uri + ">;x=1"}, []string{sent.Get("Route"), sent.Get("To")})
	}
	// These are re-INVITEs: of a live call, and of a callback to a PSAP whose Contact holds the number.
	first, v := o.answered()
	reinvite := fromCaller(t, first, "INVITE")
	reinvite.SetURI(sosURN)
	assert.False(t, o.result(reinvite, "").Has("Route") || o.result(reinvite, markOf(v, 0)).Has("Route"))
	assert.False(t, o.result(invite(t, "sip:112@192.0.2.9", "To: <sip:112@psap.example>;tag=1"), "").Has("Route"))
}

func TestAChatStaysWithItsPSAP(t *testing.T) {
	o := inline(t, onePool)
	chat := func(id string, headers ...string) *sipmsg.Message {
		return request(t, "MESSAGE", sosURN, append(headers, id)...)
	}
	for _, id := range []string{
		"Call-ID: chat", "Call-Info: <urn:emergency:uid:callid:1:a>;purpose=EmergencyCallData.CallId",
		"Call-Info: <urn:emergency:uid:msgid:1:a>;purpose=EmergencyCallData.MsgId, <urn:dec112:uid:callid:2:a>;purpose=dec112-CallId",
	} {
		assert.False(t, o.result(from(west, chat(id)), "").Has(pai), "it takes no reference number")
		for _, later := range []*sipmsg.Message{chat(id), from(east, chat(id))} {
			assert.Equal(t, west, destinations(o.process(later, ""))[0], id)
		}
		assert.Equal(t, east, destinations(o.process(from(east, chat(id, "From: <sip:bob@example.net>;tag=b")), ""))[0], "another sender's")
	}
	assert.True(t, o.numberIsFree())

	// It is the PSAP that took the first message, and stays so when it misses a later one.
	for _, want := range [][]string{{west, defaultPSAP}, {defaultPSAP, west}, {defaultPSAP, west}} {
		message := from(west, chat("Call-ID: other"))
		v := o.process(message, "")
		require.Equal(t, want, destinations(v))
		o.process(response(message, 200), markOf(v, 1))
		assert.Equal(t, "delivered", o.lineOf(v).Cause)
	}
}

func TestAMarkCountsOnlyForItsOwnCall(t *testing.T) {
	o := inline(t, "store: {backend: memory}")
	first := from(pstn, invite(t, sosURN, charged...))
	mark := "&" + markOf(o.process(first, ecscf), 0)
	o.Close()
	o.start(plugins.Bundled()) // it has lost the call, and so goes by the mark
	keepsCharging := func(of *sipmsg.Message, context string) bool {
		return o.result(fromCaller(t, of, "UPDATE", charged...), ecscf+context).Has(pcv)
	}
	assert.True(t, keepsCharging(first, mark))
	assert.False(t, keepsCharging(invite(t, sosURN), mark))
	assert.False(t, keepsCharging(first, "&dialog=0b"))
	assert.False(t, keepsCharging(first, strings.Replace(mark, "=0b", "=0e", 1)))
}

func TestTheFirstReleasesMarksHoldForItsCalls(t *testing.T) {
	o := newOperator(t, patient)
	first := invite(t, sosURN)
	file := store.Open(config.Store{}, filepath.Join(o.dir, "state"), slog.New(slog.DiscardHandler))
	file.Put(calls.Key(sdk.ECSCF, first.Get("Call-ID"), "caller"), []byte(`{"v":1,"id":"old","method":"INVITE","cseq":1,"trusted":true,
"emergency":{"service":"sos"},"decision":{"action":"route","targets":[{"uri":"`+west+`","hop":"psap"},{"uri":"`+pstn+`","hop":"bgcf"}]}}`), time.Hour)
	file.Close()
	o.start(plugins.Bundled())

	o.process(response(first, 200), ecscf+"&dialog=1b")
	bye := fromCaller(t, first, "BYE", charged...)
	assert.True(t, o.result(bye, ecscf+"&dialog=1b").Has(pcv))
	o.process(response(bye, 200), ecscf+"&dialog=1b")
	assert.Equal(t, pstn, o.lineOf(&verdict.Verdict{ID: "old"}).AnsweredBy)
}

func TestACallerWhoChangesTheTagsRoundIsStillTheCaller(t *testing.T) {
	o := inline(t, "")
	first := from(west, invite(t, sosURN))
	mark := markOf(o.process(first, ""), 0)
	o.process(response(first, 200, "Contact: <sip:desk@192.0.2.9>"), mark)
	posed := fromPSAP(t, first, "UPDATE", pai+": <tel:+12025550199>")
	posed.SetURI("sip:desk@192.0.2.9")
	assert.False(t, o.result(posed, mark).Has(pai))
}

func TestAChatWaitsLongerForItsPSAP(t *testing.T) {
	o := inline(t, "")
	first := from(west, request(t, "MESSAGE", sosURN))
	v := o.process(first, "")
	o.process(response(first, 200), markOf(v, 0))
	assert.Equal(t, 4*v.Targets[0].TimeoutMillis, o.process(with(first, "CSeq: 2 MESSAGE"), "").Targets[0].TimeoutMillis)
}
