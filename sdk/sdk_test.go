package sdk_test

import (
	"context"
	"math/bits"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/sdk"
	pb "github.com/mayday/mayday/sdk/internal/pluginpb"
	"github.com/mayday/mayday/sdk/sdktest"
	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/sdk/sos"
)

const invite = "INVITE urn:service:sos SIP/2.0\nFrom: <sip:a@example.net>;tag=1\nTo: <urn:service:sos>\nPriority: Urgent\n"

func TestEditsThatAreRefused(t *testing.T) {
	message := sdktest.Message(t, invite)
	for want, edits := range map[string][]sdk.Edit{
		"must not hold CR, LF or NUL": {sdk.AddHeader("Subject", "a\r\nVia: x"), sdk.SetHeader("Subject", "a\nb"), sdk.SetURI("sip:a\rb"), sdk.AddPart("a/b\n", "", nil)},
		"may not change this header":  {sdk.RemoveHeader("Via"), sdk.RemoveToken("Route", "a"), sdk.AddHeader("v", "x"), sdk.SetHeader("call-id", "x"), sdk.SetHeader("CSeq", "1 X"), sdk.AddHeader("Route", "<sip:a>")},
		"not a header name":           {sdk.AddHeader("Via ", "x"), sdk.AddHeader("A: b", "c"), sdk.RemoveHeader("")},
		"must keep its tag":           {sdk.RemoveHeader("From"), sdk.SetHeader("f", "<sip:b@example.net>;tag=2"), sdk.SetHeader("To", "<sip:b>;tag=2")},
		"is not a token":              {sdk.RemoveToken("Require", ""), sdk.RemoveToken("Require", "a, b")},
		"not a URI":                   {sdk.SetURI("sip:a SIP/2.0")},
		"not known to this release":   {{}},
	} {
		for _, edit := range edits {
			assert.ErrorContains(t, edit.Check(message), want)
		}
	}
	assert.NoError(t, sdk.SetHeader("From", "<sip:b@example.net>;tag=1").Check(message))
}

func TestRemoveTokenLeavesTheRestAsItArrived(t *testing.T) {
	const kept = "require:timer ,\r\n  sec-agree-x\r\nSupported: sec-agree\r\n"
	message := sdktest.Message(t, invite+"Require: Sec-Agree\n"+kept+"REQUIRE: a,sec-agree , b,SEC-AGREE\n")
	sdk.RemoveToken("Require", "sec-agree").Apply(message, 0)
	assert.Contains(t, string(message.Bytes()), "Urgent\r\n"+kept+"REQUIRE: a, b\r\n")
}

func TestKeepEntries(t *testing.T) {
	message := sdktest.Message(t, invite+"Call-Info: <https://a>;x=\"b,<cid:\" ,<CID:1>\nCall-Info: <sip:a>\nCall-Info: <cid:2>,<urn:a>\n")
	sdk.KeepEntries("Call-Info", "<cid:", "<urn:").Apply(message, 0)
	assert.Equal(t, []string{"<CID:1>", "<cid:2>,<urn:a>"}, message.Values("Call-Info"))
	sdk.KeepEntries("Call-Info").Apply(message, 0)
	assert.False(t, message.Has("Call-Info"))
}

func TestARequestAndItsResultCrossTheWireWhole(t *testing.T) {
	network := sdk.Network{Name: "example.net", PathURI: "sip:p", ContactURI: "tel:+1", Language: "de", NENAIdentifiers: true, Numbers: sos.Numbers{
		Local: map[string]sos.Service{"112": "sos"}, Partners: map[string]sos.Service{"000": "sos.fire"}, Prefixes: []string{"9"},
	}}
	sent := sdk.Request{
		Message: sdktest.Message(t, invite+"Subject: \xff\n"), Traits: sdk.Initial | sdk.Failed, State: []byte{0},
		Context: sdk.Context{
			Role: sdk.PCSCF, Registration: sdk.RegistrationNone, Roaming: new(false), Identities: []string{"tel:+1"}, Trusted: true,
			Source: "192.0.2.7", Time: time.Unix(7, 7), Offline: true, LocationURL: "https://lrf.example/1",
		},
		Facts:    sdk.Facts{Emergency: &sos.Match{Service: "sos"}},
		Decision: sdk.Decision{Action: sdk.Route, Targets: []sdk.Target{{URI: "sip:a", Hop: sdk.HopPSAP, Location: sdk.ByValue, NoLRFAccess: true}}},
	}
	answer := sdk.Result{
		WantApply: true, State: []byte{}, Warnings: []string{"w"},
		Edits: []sdk.Edit{sdk.AddHeader("Subject", "\xfe").For(0), sdk.AddHeader("Subject", "other").For(1)},
		Reply: &sdk.Reply{Status: 380, Reason: "R", Headers: sipmsg.Headers{sipmsg.NewHeader("A", "b")}, Body: []byte("c")},
	}
	require.NoError(t, answer.Facts.SetCustom("site", []int{1}))

	h := sdktest.Start(t, func(_ context.Context, config sdk.Config) (*sdk.Plugin, error) {
		assert.Equal(t, network, config.Network)
		return &sdk.Plugin{
			ApplyWhen: []sdk.Filter{{All: sdk.Initial, None: sdk.Trusted, Methods: []string{"INVITE"}, Headers: []string{"Priority"}, Containing: "URGENT"}},
			Standing:  []sdk.Standing{{Edits: []sdk.Edit{sdk.RemoveHeader("Subject")}}},
			Apply: func(_ context.Context, got *sdk.Request) (sdk.Result, error) {
				assert.Equal(t, sent, *got)
				return answer, nil
			},
		}, nil
	}, sdk.Config{Network: network})

	var callers sync.WaitGroup
	for range 100 {
		callers.Go(func() {
			result, edited := h.Apply(sent)
			assert.Equal(t, answer, result)
			assert.Equal(t, []string{"\xfe"}, edited.Values("Subject"))
		})
	}
	callers.Wait()

	for _, unwanted := range []sdk.Request{
		{Message: sent.Message}, {Message: sent.Message, Traits: sdk.Initial | sdk.Trusted},
		{Message: sdktest.Message(t, strings.Replace(invite, "INVITE", "MESSAGE", 1)), Traits: sdk.Initial},
		{Message: sdktest.Message(t, strings.Replace(invite, "Urgent", "normal", 1)), Traits: sdk.Initial},
	} {
		result, _ := h.Apply(unwanted)
		assert.Zero(t, result)
	}
}

func TestTraitsHaveTheProtocolsNumbers(t *testing.T) {
	traits := map[string]sdk.Traits{
		"INITIAL": sdk.Initial, "IN_DIALOG": sdk.InDialog, "RESPONSE": sdk.Response, "TO_CALLER": sdk.ToCaller,
		"EMERGENCY": sdk.Emergency, "UNDETECTED": sdk.Undetected, "EMERGENCY_REGISTRATION": sdk.EmergencyRegistration,
		"AS_PCSCF": sdk.AsPCSCF, "AS_ECSCF": sdk.AsECSCF, "AS_SCSCF": sdk.AsSCSCF, "TRUSTED": sdk.Trusted,
		"IDENTIFIED": sdk.Identified, "FORWARDED": sdk.Forwarded, "REDIRECTED": sdk.Redirected, "VIA_PSAP": sdk.ViaPSAP,
		"VIA_BGCF": sdk.ViaBGCF, "VIA_IBCF": sdk.ViaIBCF, "VIA_ECSCF": sdk.ViaECSCF, "PRIVATE": sdk.Private,
		"MARKED": sdk.Marked, "NUMBERED": sdk.Numbered, "TIMED": sdk.Timed, "TAKES_PUBLISH": sdk.TakesPublish,
		"SAVED": sdk.Saved, "REQUESTED": sdk.Requested, "FAILED": sdk.Failed,
	}
	require.Len(t, pb.Trait_value, len(traits)+1)
	for name, trait := range traits {
		assert.EqualValues(t, pb.Trait_value[name], bits.TrailingZeros64(uint64(trait)), name)
	}
}

func TestDecodeNamesTheLineAndTheCause(t *testing.T) {
	var settings struct {
		Wait  time.Duration `yaml:"wait"`
		Sites []string      `yaml:"sites"`
	}
	err := sdk.Config{File: "mayday.yaml", Settings: []byte("wait: soon\nsites: {a: b}\nsight: 1")}.Decode(&settings)
	assert.EqualError(t, err, "mayday.yaml: line 1: want a duration such as 500ms for wait, got `soon`\n"+
		"mayday.yaml: line 2: want a list for sites, got keys and values\n"+`mayday.yaml: line 3: unknown key "sight": the keys here are wait, sites`)
}
