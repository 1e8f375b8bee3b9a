package location_test

import (
	"encoding/xml"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/pidf"
)

const ann, annsNumber = "sip:ann@ims.example.net", "tel:+4930123"

func located(l pidf.Location, after string) string {
	_, presence, _ := strings.Cut(document(l), "?>")
	return "<locationResponse>" + presence + after + "</locationResponse>"
}

func heldError(code string) string { return `<error code="` + code + `"/>` }

// startLIS answers by the identity that it is asked for, which is empty for nobody.
func startLIS(t *testing.T, answer func(identity string) string) (ask func(identities ...string) sdk.Result, requests *atomic.Int32) {
	url, requests := serve(t, func(w http.ResponseWriter, _ *http.Request, body string) {
		var request struct {
			URI string `xml:"device>uri"`
		}
		assert.NoError(t, xml.Unmarshal([]byte(body), &request))
		text := answer(request.URI)
		if status := 0; !strings.HasPrefix(text, "<") {
			_, _ = fmt.Sscan(text, &status)
			w.WriteHeader(status)
		}
		fmt.Fprint(w, text)
	})
	h := start(t, localData+"lis: {url: '"+url+"'}")
	return func(identities ...string) sdk.Result {
		return h.Inspect(invite(t, func(r *sdk.Request) { r.Context.Identities = identities }))
	}, requests
}

func TestALISThatLocatesUsRoutesNoCall(t *testing.T) {
	for name, answer := range map[string]func(turn int32, identity string) string{
		"the same each time": func(int32, string) string { return located(circleAt(9.5, 30), "") },
		"a wandering fix":    func(turn int32, _ string) string { return located(aged(circleAt(9.5+float64(turn)/1e5, 30), 0), "") },
		"an address":         func(int32, string) string { return located(pidf.Location{Civic: map[string]string{"A3": "Bonn"}}, "") },
		"it echoes our address": func(int32, string) string {
			return located(circleAt(9.5, 30), `<device><ip v="4">127.0.0.1</ip></device>`)
		},
		"it stumbles once": func(turn int32, _ string) string {
			return map[bool]string{true: heldError("generalLisError"), false: located(circleAt(9.5, 30), "")}[turn == 2]
		},
		"the check gets no answer": func(_ int32, identity string) string {
			return map[bool]string{true: "503", false: located(circleAt(9.5, 30), "")}[identity == ""]
		},
	} {
		var turn atomic.Int32
		ask, _ := startLIS(t, func(identity string) string { return answer(turn.Add(1), identity) })
		for range 3 {
			result := ask(ann)
			_, tried := summary(result)
			assert.Equal(t, "lis=failed", tried, name)
			assert.Nil(t, result.Facts.Location.Place, name)
			assert.Len(t, result.Warnings, 1, name)
		}
	}
}

func TestALISThatUsesTheIdentityWithoutEchoingIt(t *testing.T) {
	for _, forOthers := range []string{heldError("locationUnknown"), heldError("requestError"), heldError("generalLisError"), "400", "500", located(circleAt(8.5, 30), "")} {
		ask, _ := startLIS(t, func(identity string) string {
			return map[bool]string{true: located(circleAt(9.5, 30), ""), false: forOthers}[identity == annsNumber]
		})
		for range 2 {
			psaps, tried := summary(ask(annsNumber))
			assert.Equal(t, "vale", psaps, forOthers+tried)
		}
		psaps, _ := summary(ask("tel:+1"))
		assert.Empty(t, psaps, forOthers)
	}
}

func TestTriesTheNextIdentity(t *testing.T) {
	for _, forOthers := range []string{heldError("badIdentifier"), heldError("requestError"), "400", "404", located(circleAt(8.5, 30), "")} {
		ask, _ := startLIS(t, func(identity string) string {
			return map[bool]string{true: located(circleAt(9.5, 30), "<device><msisdn>4930123</msisdn></device>"), false: forOthers}[identity == annsNumber]
		})
		for _, identities := range [][]string{{ann, annsNumber}, {"sip:+49-30-123@ims.example.net;user=phone"}} {
			psaps, _ := summary(ask(identities...))
			assert.Equal(t, "vale", psaps, identities)
		}
	}
}

func TestAnEchoNeedsNoCheckAndTheAnswerIsPassedOnWhole(t *testing.T) {
	place := aged(circleAt(9.5, 30), 0)
	place.Confidence, place.Rules = &pidf.Confidence{Percent: 67, PDF: "normal"}, &pidf.UsageRules{RetentionExpiry: "2040-01-01T00:00:00Z"}
	ask, requests := startLIS(t, func(identity string) string { return located(place, "<device><uri>"+identity+"</uri></device>") })
	request := invite(t, traits(firstHop|sdk.Forwarded|sdk.Requested), after(day))
	request.Facts.Location = ask(ann).Facts.Location
	assert.EqualValues(t, 1, requests.Load())
	_, out := start(t, "").Apply(request)
	passedOn, _, err := pidf.Parse(out.Parts()[1].Content)
	require.NoError(t, err)
	assert.Equal(t, []pidf.Location{place}, passedOn)
}
