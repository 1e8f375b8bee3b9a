package record

import (
	"bytes"
	"encoding/json"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/pidf"
)

func revealing() *Entry {
	e := example(1)
	e.Context.Identities = append(e.Context.Identities, "tel:+436641234567")
	e.From, e.Asserted = `"Alice" <sip:carol@203.0.113.5:5062>;tag=1`, []string{"<tel:+436645555555>"}
	e.Facts.Location.Site, e.Facts.Location.CallbackNumbers, e.Decision.StandIn = "Annexe", []string{"+12025550190"}, "+12025550190"
	e.Facts.ReturnCall = &sdk.ReturnCall{Number: "+12025550190", Site: "Annexe", Caller: "sip:4711@pbx.example", Fallback: "sip:4700@pbx.example"}
	e.Decision.Retarget = e.Facts.ReturnCall.Caller
	e.Facts.Access.Line = "olt7/port12"
	e.Facts.Location.Place.Civic = map[string]string{"RD": "Hauptstraße", "NAM": "Anna Berger"}
	e.Facts.Location.Place.Rules = &pidf.UsageRules{NoteWell: "ask Ms Novak"}
	e.Facts.Location.Candidates = []sdk.Candidate{{Source: "cell", Uncertainty: 8317, PSAP: "sip:east@psap.example?X=Gruber"}}
	e.Facts.Location.PSAPs[0].URI += "?Geolocation=%3Chttps://lis.example/x9%3E"
	e.Facts.Location.Tried[0].Detail = "https://lis.example/x9 answered 500"
	e.Facts.Custom = map[string]json.RawMessage{"subscriber": []byte(`{"owner": ["Karl Huber"], "x": 5316000}`)}
	e.Decision.Targets[0].URI += "?P-Asserted-Identity=tel:+436649999999"
	e.Decision.Targets[0].Reference = "tel:+12025550100"
	e.Decision.Reason = "alice (Karl Huber, Anna Berger) is in Hauptstraße at 47.8391,16.4627"
	e.Decision.Warnings = []string{"no callback for <sip:bob@elsewhere.example> or 0664777777"}
	e.Warnings = []string{"cell 0010100A10001F02 and line olt7/port12 disagree"}
	e.Degraded = []string{"no answer from 198.51.100.7"}
	return e
}

func TestRedaction(t *testing.T) {
	positions := []string{"47.8391", "16.4627", "Hauptstraße", "0010100A10001F02", "0.8125", "8317", "lis.example/x9", "Annexe"}
	identities := []string{"alice", "436641234567", "bob@", "0664777777", "12025550100", "carol", "436645555555"}
	either := []string{"198.51.100.7", "olt7", "Berger", "Huber", "Novak", "Gruber", "5316000", "436649999999", "a84b4c76",
		"203.0.113.5", "12025550190", "pbx.example"}
	always := []string{`"sip:east@psap.example`, `"rule":"mapped"`, `"outcome":"unreadable"`, `"subscriber"`, `"001-01"`, "no answer from"}
	for _, c := range []struct{ redact, gone, kept []string }{
		{nil, nil, slices.Concat(positions, identities, either)},
		{[]string{config.RedactPositions}, slices.Concat(positions, either), identities},
		{[]string{config.RedactIdentities}, slices.Concat(identities, either), positions},
		{[]string{config.RedactPositions, config.RedactIdentities}, slices.Concat(positions, identities, either), nil},
	} {
		var out bytes.Buffer
		e := revealing()
		e.encode(&out, c.redact)
		for _, text := range c.gone {
			assert.NotContains(t, out.String(), text, c.redact)
		}
		for _, text := range slices.Concat(c.kept, always) {
			assert.Contains(t, out.String(), text, c.redact)
		}
		assert.Equal(t, revealing(), e, "the call's own facts are untouched")
	}
}

// A text that the SDK gains must be judged here before it reaches a redacted record.
func TestEachTextIsRedactedOrKnownToBeHarmless(t *testing.T) {
	redacted := strings.Fields(`call_id context.identities context.source facts.access.cell facts.access.line
		facts.location.place facts.location.psaps.uri facts.location.candidates.psap facts.location.tried.detail facts.custom decision.reason
		decision.targets.uri decision.targets.reference decision.warnings degraded warnings from asserted
		facts.location.site facts.location.callback_numbers decision.stand_in decision.retarget
		facts.return_call.number facts.return_call.site facts.return_call.caller facts.return_call.fallback`)
	harmless := strings.Fields(`id revises time method policy_revision redacted context.role context.registration
		facts.emergency.service facts.emergency.number facts.registration.kind facts.registration.marker
		facts.access.handset_type facts.access.other_plmn facts.location.candidates.source facts.location.candidates.flaw
		facts.access.type facts.access.plmn facts.location.source facts.location.psaps.name
		facts.location.psaps.service facts.location.psaps.by facts.location.tried.source facts.location.tried.outcome
		decision.action decision.rule decision.allow decision.targets.hop decision.targets.location decision.resource_priority`)
	var walk func(path string, kind reflect.Type)
	walk = func(path string, kind reflect.Type) {
		if slices.Contains(redacted, path) {
			return
		}
		switch kind.Kind() {
		case reflect.Pointer, reflect.Slice:
			walk(path, kind.Elem())
		case reflect.Struct:
			for field := range kind.Fields() {
				if name, _, _ := strings.Cut(field.Tag.Get("json"), ","); name != "-" {
					walk(strings.TrimPrefix(path+"."+name, "."), field.Type)
				}
			}
		case reflect.Bool, reflect.Int, reflect.Int64:
		default:
			assert.True(t, slices.Contains(harmless, path) || path == "facts.location.psaps.overlap",
				"%s: remove it in redact.go, or list it here as harmless", path)
		}
	}
	walk("", reflect.TypeFor[line]())
}
