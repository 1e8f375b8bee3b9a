package trunk

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/sdk/sipmsg"
)

func request(t *testing.T) *sipmsg.Message {
	m, err := sipmsg.Parse([]byte("INVITE urn:service:sos SIP/2.0\r\nf: \"Desk\" <sip:101@a.example>;tag=1\r\nTo: sip:911@a.example\r\n" +
		"P-Asserted-Identity: <sip:101@a.example>, <tel:101;phone-context=a.example>\r\nX-Account: forged\r\n\r\n"))
	require.NoError(t, err)
	return m
}

func TestValuesStayText(t *testing.T) {
	form := Form{
		From: "sip:{ROOM}@a.example",
		Headers: map[string]Template{
			"X-Bare": "room={ROOM};floor={FLR|'ground'}", "X-Quoted": `"\"{ROOM}";a=1`, "X-URI": "<https://a.example/{ROOM}>", "X-Long": "{NAM}",
		},
	}
	m := request(t)
	form.Apply(m, Facts{"ROOM": "4\r\nVia: \"x\";y>@é {FLR}\\", "NAM": "x" + strings.Repeat("é", 500)})
	assert.Equal(t, `"Desk" <sip:4%20Via%3A%20%22x%22%3By%3E%40%C3%A9%20%7BFLR%7D%5C@a.example>;tag=1`, m.Get("From"))
	assert.Equal(t, `room=4 Via: %22x%22%3By%3E@é {FLR}%5C;floor=ground`, m.Get("X-Bare"))
	assert.Equal(t, `"\"4 Via: \"x\";y>@é {FLR}\\";a=1`, m.Get("X-Quoted"))
	assert.Equal(t, `<https://a.example/4%20Via%3A%20%22x%22%3By%3E%40%C3%A9%20%7BFLR%7D%5C>`, m.Get("X-URI"))
	assert.Equal(t, "x"+strings.Repeat("é", 99), m.Get("X-Long"))
}

func TestWhatHasNoValueStaysAsItWas(t *testing.T) {
	form := Form{
		RequestURI: "sip:{dialled}@b.example", From: "sip:{caller}@a.example", Identities: []Template{"sip:{caller}@a.example"},
		Headers: map[string]Template{"X-Account": "{site}"},
	}
	m := request(t)
	assert.Zero(t, form.Apply(m, Facts{}))
	assert.Equal(t, []string{"urn:service:sos", `"Desk" <sip:101@a.example>;tag=1`}, []string{m.URI, m.Get("From")})
	assert.Equal(t, []string{"<sip:101@a.example>"}, m.List(asserted), "the next hop takes only one")
	assert.False(t, m.Has("X-Account"), "the caller's own is not believed")

	(&Form{Identities: []Template{}}).Apply(m, Facts{})
	assert.False(t, m.Has(asserted))
}

func TestAFormIsChecked(t *testing.T) {
	for want, form := range map[string]Form{
		`from: "calller" is no fact`:           {From: "sip:{calller}@a.example"},
		`from: "caller-digits" is no fact`:     {From: "sip:{caller-digits}@a.example"},
		`from: "+1 202 555 0100" is no fact`:   {From: "sip:{caller|+1 202 555 0100}@a.example"},
		`headers.X-A: "\"none\"" is no fact`:   {Headers: map[string]Template{"X-A": `{FLR|"none"}`, "X-B": "{FLR|'not known'} {FLR|-1}"}},
		"to: a fact cannot name":               {To: "sip:911@a.example;maddr={ROOM}"},
		"to: its braces":                       {To: "sip:{caller@a.example"},
		"to: \"<sip:1@a>\" is not":             {To: "<sip:1@a>"},
		"request_uri: a fact cannot name":      {RequestURI: "sip:911@{site}.example"},
		"identities.1: there is room":          {Identities: []Template{"sip:1@a", "sips:1@a"}},
		"headers.v: that is not the name":      {Headers: map[string]Template{"v": "x"}},
		"headers.X Y: that is not the name":    {Headers: map[string]Template{"X Y": "x"}},
		"headers.From: set it with":            {Headers: map[string]Template{"From": "x"}},
		"headers.X-Floor: it holds a line end": {Headers: map[string]Template{"X-Floor": "1\r\nVia: x"}},
		"":                                     {RequestURI: "tel:{target};phone-context=+49", Identities: []Template{"sip:{caller|+1}@a;x={id}", "tel:{caller}"}},
	} {
		var complaints string
		form.Check(func(key string, err error) { complaints += key + ": " + err.Error() })
		assert.True(t, strings.HasPrefix(complaints, want) && (want == "") == (complaints == ""), "%s\n%s", want, complaints)
	}
}
