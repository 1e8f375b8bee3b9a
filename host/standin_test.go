package host_test

import (
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/plugins"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sipmsg"
)

const (
	frontDesk = "sip:100@office.example"
	office    = `
routing: {test_target: "sip:test@127.0.0.1:5070"}
callback_numbers: {sites: {HQ: {numbers: [+12025550190..+12025550191], fallback: "` + frontDesk + `"}}}
`
	atHQ = "address=lat%3D48.15,lon%3D16.03,site%3Dhq"
)

func desk(extension int) string { return fmt.Sprintf("sip:%d@office.example", extension) }

// lent makes a call from an extension, and returns the number that the PSAP sees and what ends the call.
func (o *operator) lent(uri string, extension int) (number string, end func()) {
	call := invite(o.t, uri, "From: <"+desk(extension)+">;tag=caller")
	sent := o.result(call, atHQ+"&identity="+desk(extension))
	return strings.Trim(sent.Get(pai), "<>"), func() {
		bye := fromCaller(o.t, call, "BYE")
		for _, m := range []*sipmsg.Message{response(call, 200), bye, response(bye, 200)} {
			o.process(m, "")
		}
	}
}

// rings returns whom a call to the URI reaches.
func (o *operator) rings(uri string) string { return o.result(invite(o.t, uri), "").URI }

func TestACallbackReachesTheExtensionThatUsedTheNumber(t *testing.T) {
	o := inline(t, office)
	assert.Equal(t, frontDesk, o.rings("tel:+12025550190"), "nobody has used it")

	first, endFirst := o.lent(sosURN, 101)
	second, endSecond := o.lent(sosURN, 102)
	require.Equal(t, []string{"tel:+12025550190", "tel:+12025550191"}, []string{first, second})
	for _, user := range []string{"+12025550190", "%2B1-202-555-0190", "12025550190", "2025550190", "0012025550190", "01112025550190"} {
		assert.Equal(t, desk(101), o.rings("sip:"+user+"@192.0.2.1"), user)
	}
	for _, other := range []string{"tel:+442025550190", "tel:442025550190", "tel:5550190", "tel:+12025550192"} {
		assert.Equal(t, other, o.rings(other))
	}
	assert.True(t, o.process(invite(t, first), "").SuppressServices)

	t.Log("a caller keeps their number, and a test takes none away")
	endSecond()
	again, endAgain := o.lent(sosURN, 102)
	endAgain()
	shown, endTest := o.lent("urn:service:test.sos", 103)
	endTest()
	assert.Equal(t, []string{second, first, desk(101)}, []string{again, shown, o.rings(first)})

	t.Log("a number whose call is over goes before an older one that is in a call")
	third, _ := o.lent(sosURN, 103)
	assert.Equal(t, []string{second, desk(103)}, []string{third, o.rings(second)})

	t.Log("when all are in calls the oldest is lent again, and the end of its first call changes nothing")
	fourth, _ := o.lent(sosURN, 104)
	endFirst()
	assert.Equal(t, []string{first, desk(104)}, []string{fourth, o.rings(first)})

	o.Close()
	o.start(plugins.Bundled())
	assert.Equal(t, []string{desk(104), desk(103)}, []string{o.rings(first), o.rings(second)}, "after a restart")
}

func TestANumberIsTakenFromWhoeverNeedsItLeast(t *testing.T) {
	o := inline(t, office)
	first, endFirst := o.lent(sosURN, 101)
	endFirst()
	shown, endTest := o.lent("urn:service:test.sos", 102)
	second, endSecond := o.lent(sosURN, 103)
	endTest()
	assert.Equal(t, []string{shown, desk(101), desk(103)}, []string{second, o.rings(first), o.rings(second)}, "from a test that is still up")

	_, endThird := o.lent(sosURN, 104)
	shared, _ := o.lent(sosURN, 105)
	require.Equal(t, second, shared)
	endSecond()
	endThird()
	for extension := range 2 {
		number, end := o.lent(sosURN, 106+extension)
		end()
		assert.Equal(t, []string{first, desk(105)}, []string{number, o.rings(shared)}, "not from a call that had to share it")
	}
}

func TestAProxyThatAsksAgainTakesNoSecondNumber(t *testing.T) {
	o := inline(t, office)
	call := invite(t, sosURN, "From: <sip:anonymous@office.example>;tag=caller")
	for range 2 {
		assert.Equal(t, "<tel:+12025550190>", o.result(call, atHQ).Get(pai))
	}
	assert.Equal(t, frontDesk, o.rings("tel:+12025550190"))
}

func TestWhomACallbackIsFor(t *testing.T) {
	o := inline(t, strings.Replace(office, "..+12025550191", "", 1))
	for _, c := range []struct{ identity, from, want string }{
		{"tel:101", desk(102), "tel:101"},
		{"tel:101", desk(101), desk(101)},
		{desk(101), desk(102), desk(101)},
		{"", desk(102), desk(102)},
		{"", "sip:0100;phone-context=+1900555@office.example;user=phone;maddr=192.0.2.66", "sip:0100@office.example"},
	} {
		query := atHQ
		if c.identity != "" {
			query += "&identity=" + c.identity
		}
		o.process(invite(t, sosURN, "From: <"+c.from+">;tag=caller"), query)
		assert.Equal(t, c.want, o.rings("tel:+12025550190"), c)
	}
}

func TestANumberIsKeptForItsTimeAfterTheCall(t *testing.T) {
	t.Parallel()
	o := inline(t, strings.Replace(office, "{sites:", "{keep: 1s, sites:", 1))
	number, end := o.lent(sosURN, 101)
	_, endRedial := o.lent(sosURN, 101)
	endRedial()
	time.Sleep(1200 * time.Millisecond)
	assert.Equal(t, desk(101), o.rings(number), "the first call is still up")
	for _, extension := range []int{102, 103} {
		other, endOther := o.lent(sosURN, extension)
		assert.NotEqual(t, number, other)
		endOther()
	}
	end()
	assert.Eventually(t, func() bool { return o.rings(number) == frontDesk }, 10*time.Second, 50*time.Millisecond)
}

func TestCallersAtOnceGetANumberEach(t *testing.T) {
	o := inline(t, strings.Replace(office, "0191", "0209", 1))
	numbers := make([]string, 20)
	var calls sync.WaitGroup
	for i := range numbers {
		calls.Go(func() { numbers[i], _ = o.lent(sosURN, 200+i) })
	}
	calls.Wait()
	for i, number := range numbers {
		assert.Equal(t, desk(200+i), o.rings(number))
	}
}

func TestWhoGetsNoNumber(t *testing.T) {
	o := inline(t, office)
	assert.Equal(t, "<"+aliceTel+">", o.result(invite(t, sosURN), atHQ+"&identity=tel:%2B12025550111").Get(pai), "one who has a number")
	assert.NotContains(t, string(o.result(invite(t, sosURN, "Privacy: id"), atHQ+"&identity="+desk(101)).Bytes()), "555019", "one who asks for privacy")
	assert.Equal(t, "+12025550190", o.Explain(t.Context(), invite(t, sosURN).Bytes(), contextOf(t, atHQ)).Decision.StandIn)
	assert.Equal(t, frontDesk, o.rings("tel:+12025550190"), "nor does a trial keep one")

	t.Log("a caller cannot have the callback diverted to a number of their choice")
	o.result(invite(t, sosURN, "From: <sip:+19005550100@office.example>;tag=caller"), atHQ)
	assert.Equal(t, frontDesk, o.rings("tel:+12025550190"))
}

func TestAPBXSuppliesTheNumber(t *testing.T) {
	o := inline(t, office)
	supplying := func(numbers string) *sipmsg.Message {
		m := invite(t, sosURN, pai+": <sip:7@pbx.example>")
		sdk.AddPart(pidf.MediaType, "", pidf.Marshal(pidf.Location{Civic: map[string]string{"A3": "Eisenstadt", "NAM": numbers}}, pidf.Origin{})).Apply(m, 0)
		return m
	}
	assert.False(t, o.result(supplying("+13035550142"), "").Has(pai), "a caller is not believed")
	assert.Equal(t, "tel:+13035550142", o.rings("tel:+13035550142"))

	call := supplying("+13035550142;+13035550143")
	v := o.process(call, "trusted=true")
	assert.Contains(t, v.Targets[0].Add, verdict.Header{Name: pai, Value: "<tel:+13035550142>"})
	assert.Contains(t, strings.Join(v.Warnings, ""), "not under callback_numbers")
	assert.Equal(t, []string{"sip:7@pbx.example", "tel:+443035550142"}, []string{o.rings("sip:3035550142@a.example"), o.rings("tel:+443035550142")})

	assert.Equal(t, "<tel:+12025550191>", o.result(supplying("202-555-0191"), "trusted=true").Get(pai), "a listed one gets its country code")
}

func TestAFailingPolicyCostsNoCallback(t *testing.T) {
	o := newOperator(t, patient+office+"policy: {paths: [own.rego]}")
	o.write("own.rego", "package operator\n\noverrides contains {\"status\": to_number(input.message.method)}\n")
	o.start(plugins.Bundled())
	o.process(invite(t, sosURN), atHQ+"&identity="+desk(101))
	v := o.process(invite(t, "tel:+12025550190"), "")
	assert.NotEmpty(t, v.Degraded)
	assert.Equal(t, desk(101), v.Targets[0].URI)
}

func TestCallbackNumbersAreChecked(t *testing.T) {
	for sites, want := range map[string]string{
		`{a: {numbers: [2025550190]}}`:                                   "line 2: callback_numbers.sites.a.numbers.0",
		`{a: {numbers: [+12025550190]}, b: {numbers: [+12025550190]}}`:   "of the site a",
		`{a: {numbers: [+12025550190], fallback: "sip:2025550190@a.b"}}`: "come round again",
		`{a: {numbers: [+12025550190], fallback: desk}}`:                 "is not a sip:",
		`{a: {fallback: "sip:0@a.b"}}`:                                   "want 1 to 100",
	} {
		o := newOperator(t, "")
		o.write("mayday.yaml", "routing: {default_psap: '"+defaultPSAP+"'}\ncallback_numbers: {sites: "+sites+"}")
		assert.ErrorContains(t, o.tryStart(plugins.Bundled()), want)
	}
}

func TestASiteThatNoTableHasIsWarnedOf(t *testing.T) {
	o := newOperator(t, "")
	o.write("desks.csv", "subscriber,site,psap\n101,Head Office,sip:a@127.0.0.1\n192.0.2.0/24,Branch,sip:a@127.0.0.1\n102,,sip:a@127.0.0.1\n")
	o.write("mayday.yaml", `routing: {default_psap: "`+defaultPSAP+`"}
callback_numbers: {sites: {head-office: {numbers: [+12025550190], fallback: "sip:0@a.b"}, branch: {numbers: [+12025550191], fallback: "sip:0@a.b"}}}
plugins:
  location: {settings: {subscribers: desks.csv}}
  notify: {settings: {webhooks: [{url: "http://127.0.0.1:9", sites: [head office, depot]}]}}`)
	o.start(plugins.Bundled())
	warnings := o.Status().Warnings
	require.Len(t, warnings, 2)
	assert.Contains(t, warnings[0], `line 2: callback_numbers.sites.head-office: no table has the site "head-office"; did you mean "Head Office"?`)
	assert.Equal(t, `plugin notify: no table has the site "depot"`, warnings[1])
}
