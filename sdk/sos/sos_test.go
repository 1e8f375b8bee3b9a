package sos

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/sdk/sipmsg"
)

var numbers = Numbers{
	Local:    map[string]Service{"112": "sos", "110": "sos.police", "0112": "sos.fire"},
	Partners: map[string]Service{"000": "sos", "110": "sos.fire"},
	Prefixes: []string{"9", "0", "90", "+44"},
}

func TestServiceURNs(t *testing.T) {
	for uri, want := range map[string]Service{
		"urn:service:sos": "sos", "URN:Service:SOS.Police": "sos.police", "urn:service:sos.ecall.manual": "sos.ecall.manual",
		"urn:services:sos": "sos", "urn:service.sos.fire": "sos.fire", "sip:urn:service:sos": "sos",
		"sip:urn%3Aservice%3Asos.gas@example.net": "sos.gas", "urn:service:911": "sos", "urn:service:110": "sos.police",
		"urn:service:sos.fire;phone-context=a.example@a.example": "sos.fire", "urn:service:sos.": "sos",
		"urn:emergency:service:sos": "sos", "urn:emergency:service:sos.psap": "sos", "urn:nena:service:sos.fire": "sos.fire",
		"urn:service:sos.fire.<b>": "sos.fire", "urn:service:sos.country-specific.at.128": "sos.country-specific.at.128",
		"urn:service:test.sos.fire": "test.sos.fire", "urn:emergency:service:test.psap": "test.sos",
		"urn:service:sos.test": "test.sos", "URN:Service:SOS.Fire.Test": "test.sos.fire", "urn:service:test.sos.test": "test.sos",
		"urn:service:sos.test.": "test.sos", "urn:service:sos.b_d.test": "test.sos", "urn:emergency:service:sos.psap.test": "test.sos",
		"urn:service:sos.contest": "sos.contest", "urn:service:sos.test.fire": "sos.test.fire",
	} {
		match := numbers.Match(uri)
		require.NotNil(t, match, uri)
		assert.Equal(t, want, match.Service, uri)
		assert.True(t, match.Recognised, uri)
		assert.Equal(t, want.IsTest(), match.Test, uri)
	}
}

func TestNumbers(t *testing.T) {
	for uri, want := range map[string]Match{
		"tel:112":                        {Service: "sos", Number: "112"},
		"TEL:(1)1-0;phone-context=+43":   {Service: "sos.police", Number: "110"},
		"sips:%31%31%32@example.net":     {Service: "sos", Number: "112"},
		"sip:112":                        {Service: "sos", Number: "112"},
		"sip:0112@example.net":           {Service: "sos.fire", Number: "0112"},
		"sip:000@example.net;user=phone": {Service: "sos", Number: "000", Partner: true},

		"sip:112;phone-context=a.example@a.example;user=dialstring": {Service: "sos", Number: "112"},
	} {
		assert.Equal(t, &want, numbers.Match(uri), uri)
	}
}

func TestNumbersAsPBXsSendThem(t *testing.T) {
	for want, uris := range map[string][]string{
		"112": {
			"tel:+112", "sip:+112@example.net;user=phone", "sip:%2B112@example.net", "sip:112%23@example.net", "sip:+112#@example.net",
			"112", "112@example.net", "+112@example.net:5060;user=phone", "1-1-2#",
			"tel:9112", "sip:9-112%23@example.net", "sip:+9112@example.net", "9112", "tel:+44112",
		},
		"0112": {"tel:0112", "tel:90112"},
		"000":  {"tel:0000", "tel:+000"},
	} {
		for _, uri := range uris {
			match := numbers.Match(uri)
			require.NotNil(t, match, uri)
			assert.Equal(t, want, match.Number, uri)
			assert.False(t, match.Recognised, uri)
		}
	}
	assert.Nil(t, Numbers{Local: numbers.Local}.Match("tel:9112"), "a prefix counts only if it is listed")
}

func TestWhatIsNoEmergency(t *testing.T) {
	for _, uri := range []string{
		"", "sip:bob@example.net", "sip:sos@example.net", "tel:+43112", "tel:1120", "tel:11", "tel:00", "tel:911",
		"sip:112a@example.net", "sip:1.1.2", "sip:bob@112", "sip:bob@example.net;x=urn:service:sos", "mailto:112@example.net",
		"urn:service:counseling", "urn:service:sosx", "urn:service:test", "urn:service:test.counseling",
		"urn:emergency:service:responder.police", "urn:servicex:sos",
		"tel:8112", "tel:99112", "tel:91120", "tel:9", "tel:112##", "tel:#112", "tel:112#1", "tel:++112", "tel:44112", "1120", "bob@112",
		"112a@example.net", "urn:service:9112", "urn:service:counseling.test",
	} {
		assert.Nil(t, numbers.Match(uri), uri)
	}
}

func TestParent(t *testing.T) {
	assert.Equal(t, []Service{"sos.ecall", ""}, []Service{Service("sos.ecall.manual").Parent(), Any.Parent()})
}

func FuzzMatch(f *testing.F) {
	f.Add("sip:urn:service:sos.fire;a@b")
	f.Add("tel:1-1-2")
	f.Add("urn:service:sos.test.test..test")
	f.Fuzz(func(t *testing.T, uri string) {
		if match := numbers.Match(uri); match != nil {
			require.True(t, sipmsg.IsSafeURI(match.Service.URN()))
			require.Equal(t, match.Service, ParseService(match.Service.URN()))
		}
	})
}
