package policy

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/sdk/sos"
)

const west, campus = "sip:west@127.0.0.1:5070", "sip:campus@127.0.0.1:5070"

// lot draws each choice anew only now and then, so that most requests differ from the last in one or two things.
type lot struct {
	*rand.Rand
	last []int
	next int
}

func pick[T any](l *lot, choices ...T) T {
	if l.next++; l.next > len(l.last) {
		l.last = append(l.last, 0)
	}
	if at := &l.last[l.next-1]; l.IntN(10) == 0 {
		*at = l.IntN(len(choices))
	} else if l.IntN(10) == 0 {
		*at = 0
	}
	return choices[l.last[l.next-1]]
}

func (l *lot) request(t *testing.T) (*sdk.Request, map[string]string) {
	l.next = 0
	m, err := sipmsg.Parse([]byte(pick(l, "INVITE", "MESSAGE", "OPTIONS") + " " + pick(l, "urn:service:sos", "sip:ecscf.example", "sip:112@a.example") +
		" SIP/2.0\nFrom: " + pick(l, "<sip:a@example.net>", "<sip:b@example.net>", "<sip:anonymous@anonymous.invalid>") + "\n" +
		pick(l, "", "Subject: fire\n", "Subject: flood\n", "Subject: flood\nSubject: fire\n", "Accept: fire\n") + pick(l, "", "Privacy: id\n")))
	require.NoError(t, err)
	request := &sdk.Request{
		Message: m,
		Context: sdk.Context{
			Role: pick(l, sdk.Standalone, sdk.PCSCF, sdk.ECSCF, sdk.SCSCF), Roaming: pick(l, nil, new(true), new(false)),
			Registration: pick(l, "", sdk.RegistrationNone, sdk.RegistrationNormal), Source: pick(l, "", "192.0.2.1", "192.0.2.2", "198.51.100.1"),
			Identities: pick(l, nil, []string{"tel:+1"}, []string{"tel:+2"}, []string{"sip:a@x"}, []string{"sip:a@x", "tel:+1"}, []string{"tel:+1", "sip:a@x"}),
			Time:       time.Date(2026, 1, pick(l, 1, 2, 3), pick(l, 12, 23, 4), 0, 0, pick(l, 0, 1), time.UTC),
		},
		Facts: sdk.Facts{
			Emergency:    pick(l, &sos.Match{Service: sos.Any}, nil, &sos.Match{Service: "sos.ecall.manual"}, &sos.Match{Service: "test.sos", Test: true}),
			Callback:     pick(l, false, true),
			Registration: pick(l, nil, &sdk.Registration{Kind: "register", Expires: 60}, &sdk.Registration{Kind: "register"}, &sdk.Registration{Kind: "subscribe"}),
			Access: pick(l, &sdk.Access{
				Type: pick(l, "3GPP-NR", "3GPP-GERAN", "IEEE-802.11N"), HandsetType: pick(l, "", "3GPP-GERAN"),
				PLMN: pick(l, "001-01", "999-01", ""), OtherPLMN: pick(l, "", "001-01"), Cell: pick(l, "", "A", "B"),
			}, nil),
			Location: pick(l, &sdk.Location{
				PSAPs: pick(l, []sdk.PSAP{{URI: west, Overlap: 1}}, nil, []sdk.PSAP{{URI: west, Overlap: 0.4}, {URI: campus, Overlap: 0.6}},
					[]sdk.PSAP{{URI: campus, Name: "Campus"}}, []sdk.PSAP{{URI: campus}}),
				Tried:    pick(l, nil, []sdk.Attempt{{Outcome: "unmapped"}}, []sdk.Attempt{{Outcome: "unmapped"}, {Outcome: "failed"}}),
				Doubtful: pick(l, false, true),
			}, nil),
		},
	}
	require.NoError(t, request.Facts.SetCustom("site", pick[any](l, nil, 3, false, "3", []int{3}, map[string]any{"floor": 3}, map[string]any{"floor": false})))
	return request, pick(l, nil, map[string]string{west: "down"}, map[string]string{west: "up", campus: "down"})
}

// Each of these reads the input in its own way, and puts what it has learnt into the decision.
var waysOfReading = []string{
	`seen contains hour if [hour, _, _] := time.clock([input.time_ns, "Europe/Vienna"])`,
	`seen contains time.weekday(input.time_ns)`,
	`seen contains input.time_ns % 2`,
	`seen contains "fire" if input.message.headers.subject[_] == "fire"`,
	`seen contains i if contains(input.message.headers.subject[i], "ire")`,
	`seen contains name if { some name, values in input.message.headers; "fire" in values }`,
	`seen contains "first" if startswith(input.caller.identities[0], "tel:")`,
	`seen contains id if { some id in input.caller.identities; startswith(id, "tel:") }`,
	`seen contains "listed" if input.caller.identities[_] in data.custom.listed`,
	`seen contains i if { some i, prefix in data.custom.listed; startswith(input.caller.identities[_], prefix) }`,
	`seen contains "all" if { every id in input.caller.identities { startswith(id, "tel:") } }`,
	`seen contains "same" if { x = input.caller.identities[0]; x = input.caller.identities[_]; x != "tel:+2" }`,
	`seen contains "other" if { x := input.message.from; not x == "sip:b@example.net" }`,
	`seen contains "equal" if count(input.caller.identities, count(input.facts.location.psaps))`,
	`seen contains count(input.context)`,
	`seen contains "lan" if net.cidr_contains("192.0.2.0/24", input.context.source)`,
	`seen contains p.uri if { location := input.facts.location; some p in location.psaps; p.overlap > 0.5 }`,
	`seen contains "down" if input.health[input.facts.location.psaps[0].uri] == "down"`,
	`seen contains "floor" if input.facts.custom.site.floor`,
	`seen contains "no site" if not input.facts.custom.site`,
	`seen contains startswith(input.facts.custom.site, "3")`,
	`seen contains key if input.facts.access[key] == "3GPP-GERAN"`,
	`seen contains object.get(input, ["facts", "access", "cell"], "")`,
	`seen contains object.get(input.context, "source", "none")`,
	`seen contains object.get(input.facts.custom.site, "floor", 0)`,
	`seen contains $"{input.message.from}"`,
	"by[cell].known := true if cell := input.facts.access.cell\nseen contains by",
	"is(x) if x = input.message.from\nseen contains \"b\" if is(\"sip:b@example.net\")",
	"cell := input.facts.access.cell if input.facts.callback\nelse := x if x := input.context.source\nseen contains cell",
	"listed if input.message.from in data.custom.listed\nseen contains \"b\" if listed with data.custom.listed as [\"sip:b@example.net\"]",
}

// assertAsEvaluated compares each decision, and each failure, with that of the rules alone.
func assertAsEvaluated(t *testing.T, cfg *config.Config, requests int) {
	t.Helper()
	p, err := Load(t.Context(), cfg)
	require.NoError(t, err)
	l, outcomes := &lot{Rand: rand.New(rand.NewPCG(112, 911))}, map[string]bool{}
	memory := p.memory
	for range requests {
		request, health := l.request(t)
		p.SetHealth(health)
		p.memory = nil
		want, wantErr := p.Decide(request, time.Minute)
		p.memory = memory
		got, err := p.Decide(request, time.Minute)
		require.Equal(t, wantErr, err)
		require.Equal(t, want, got)
		h := p.health.Load()
		input := reflect.ValueOf(newInput(request, h.term, p.read))
		require.Equal(t, h.appendRead(nil, toTerm(input, p.read), memory.reading), h.appendValue(nil, input, p.read, memory.reading))
		outcomes[fmt.Sprint(got, err)] = true
		clear(got.Targets) // the chain changes its decision
		clear(got.Warnings)
	}
	recalled, _ := p.Counts()
	assert.Positive(t, recalled)
	assert.Greater(t, len(outcomes), 1)
}

func TestMemoryDecidesAsTheDefaultAndTheRecipesDo(t *testing.T) {
	for _, paths := range [][]string{nil, {"../../policies/recipes"}} {
		cfg := configWith(t, paths...)
		s := &cfg.Policy.Settings
		s.HomePLMNs, s.UnservedAccess, s.UnservedAreas, s.CallbackPSAPs = []string{"001-01"}, []string{"3GPP-GERAN"}, []string{"Campus"}, []string{"tel:+1"}
		s.ServeOutsideBoundaries, s.GrantPrivacy, s.CallbackNumber, s.Methods = false, true, true, []string{"INVITE", "OPTIONS"}
		assertAsEvaluated(t, cfg, 2000)
	}
}

func TestMemoryDecidesAsAnOperatorsRulesDo(t *testing.T) {
	for _, rules := range waysOfReading {
		t.Run(rules, func(t *testing.T) {
			t.Parallel()
			assertAsEvaluated(t, configWith(t, folderOf(t, map[string]string{
				"own.rego":         "package mayday\ndecision := {\"action\": \"pass\", \"reason\": sprintf(\"%v\", [seen])}\n" + rules,
				"custom/data.json": `{"listed": ["tel:+2", "sip:"]}`,
			})), 600)
		})
	}
}

// stranger is a call with its own identity, cell and position, to one of so many PSAPs.
func stranger(request *sdk.Request, n, psaps int) *sdk.Request {
	own := *request
	own.Context.Identities, own.Context.Source = []string{fmt.Sprint("tel:+1202", n)}, fmt.Sprint("192.0.2.1:", n)
	own.Context.Time = request.Context.Time.Add(time.Duration(n))
	own.Facts.Access = &sdk.Access{Type: "3GPP-NR", PLMN: "001-01", Cell: fmt.Sprint(n)}
	own.Facts.Location = &sdk.Location{
		Place: &pidf.Location{Method: fmt.Sprint(n)}, PSAPs: []sdk.PSAP{{URI: fmt.Sprintf("sip:%d@psap.example", n%psaps), Overlap: 1 / float64(n+1)}},
		Tried: []sdk.Attempt{{Source: "value", Outcome: "mapped", Detail: fmt.Sprint(n)}},
	}
	return &own
}

func exampleOperator(t testing.TB, paths ...string) *Policy {
	cfg, err := config.Load("../../examples/operator/mayday.yaml")
	require.NoError(t, err)
	cfg.Policy.Paths = paths
	p, err := Load(t.Context(), cfg)
	require.NoError(t, err)
	return p
}

func TestStrangersToOnePSAPShareADecision(t *testing.T) {
	for _, paths := range [][]string{nil, {"../../policies/recipes/night.rego", "../../policies/recipes/standby.rego"}} {
		p, request := exampleOperator(t, paths...), call(t)
		request.Context.Time = time.Unix(1e9, 0)
		for n := range 50 {
			_, err := p.Decide(stranger(request, n, 3), time.Minute)
			require.NoError(t, err)
		}
		recalled, evaluated := p.Counts()
		assert.Equal(t, []uint64{47, 3}, []uint64{recalled, evaluated})
	}
}

func TestMemoryIsBounded(t *testing.T) {
	p, err := loadRules(t, "package mayday\ndecision := {\"action\": \"pass\", \"reason\": input.caller.identities[0]}")
	require.NoError(t, err)
	p.memory = newMemory(p.memory.reading, 8)
	request := call(t)
	request.Context.Identities = []string{"sip:" + strings.Repeat("a", maxDecisionBytes)}
	_, err = p.Decide(request, time.Minute)
	require.NoError(t, err)
	assert.Zero(t, p.memory.decisions.Len())
	for n := range 20 {
		_, err = p.Decide(stranger(request, n, 1), time.Minute)
		require.NoError(t, err)
	}
	assert.Equal(t, 8, p.memory.decisions.Len())
}

func TestRulesThatReadTheClockAreAlwaysEvaluated(t *testing.T) {
	p, err := Load(t.Context(), configWith(t, write(t, filepath.Join(t.TempDir(), "own.rego"),
		"package operator\noverrides contains {\"privacy\": crypto.x509.parse_and_verify_certificates(input.message.from)[0]}")))
	require.NoError(t, err)
	assert.Nil(t, p.memory)
}

func TestACopyOfADecisionSharesNothing(t *testing.T) {
	var d sdk.Decision
	fields := reflect.ValueOf(&d).Elem()
	for _, field := range fields.Fields() {
		require.NotContains(t, []reflect.Kind{reflect.Map, reflect.Pointer, reflect.Struct}, field.Kind())
		if field.Kind() == reflect.Slice {
			field.Set(reflect.MakeSlice(field.Type(), 1, 1))
		}
	}
	for field, copied := range reflect.ValueOf(copyOf(d)).Fields() {
		if copied.Kind() == reflect.Slice {
			assert.NotEqual(t, fields.FieldByName(field.Name).Pointer(), copied.Pointer(), field.Name)
		}
	}
}

// BenchmarkDecide takes strangers to 3,220 PSAPs, through the rules and then as shipped.
func BenchmarkDecide(b *testing.B) {
	requests, request := make([]*sdk.Request, 50_000), call(b)
	for n := range requests {
		requests[n] = stranger(request, n, 3220)
	}
	for _, name := range []string{"rules", "shipped"} {
		b.Run(name, func(b *testing.B) {
			p := exampleOperator(b)
			if name == "rules" {
				p.memory = nil
			}
			b.ReportAllocs()
			for n := 0; b.Loop(); n++ {
				if _, err := p.Decide(requests[n%len(requests)], time.Minute); err != nil {
					b.Fatal(err)
				}
			}
			recalled, _ := p.Counts()
			b.ReportMetric(100*float64(recalled)/float64(b.N), "%hits")
		})
	}
}
