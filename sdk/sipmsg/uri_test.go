package sipmsg

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestRoutingNumbersMayHaveHexDigits(t *testing.T) {
	for _, uri := range []string{"tel:+43140", "tel:112", "tel:1982C-21;phone-context=+49", "TEL:d1f*%23", "tel:CC;phone-context=+49"} {
		assert.True(t, ParseURI(uri).IsTel(), uri)
	}
	for _, uri := range []string{"tel:", "tel:+49C1", "tel:face", "tel:12G4", "tel:1 C", "sip:112@example.net"} {
		assert.False(t, ParseURI(uri).IsTel(), uri)
	}
	assert.Equal(t, "tel:1982C21", ParseURI("tel:1982c-21;phone-context=+49").Identity())
}

func TestAnIdentitysParametersAreItsURIs(t *testing.T) {
	const value = "sip:+431@example.net ;user=phone, <tel:1;phone-context=+43>"
	headers := Headers{NewHeader("p-asserted-identity", value), NewHeader("Contact", value)}
	assert.Equal(t, []Address{{URI: "sip:+431@example.net;user=phone"}, {URI: "tel:1;phone-context=+43"}}, headers.Addresses("P-Asserted-Identity"))
	assert.Equal(t, "sip:+431@example.net", headers.Addresses("Contact")[0].URI)
}

func TestSplitNumber(t *testing.T) {
	for number, want := range map[string][2]string{
		"+12025550111": {"1", "2025550111"}, "+442079460000": {"44", "2079460000"}, "+35315550100": {"353", "15550100"},
		"+390655501000": {"39", "0655501000"}, "2025550111": {"", "2025550111"}, "+112": {"", "+112"}, "": {},
	} {
		code, national := SplitNumber(number)
		assert.Equal(t, want, [2]string{code, national}, number)
	}
}
