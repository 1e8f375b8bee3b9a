package session

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sdktest"
)

func TestFindsTheHandsetBehindAProxy(t *testing.T) {
	const proxy, natted = "SIP/2.0/TLS 192.0.2.1;branch=z9hG4bK2, ", "SIP/2.0/UDP 10.0.0.7:5062;received=198.51.100.7"
	for _, c := range []struct {
		vias, source string
		traits       sdk.Traits
		want         string
	}{
		{proxy + natted, "198.51.100.7:40001", sdk.Initial, "sip:198.51.100.7:5062"},
		{proxy + natted + ";rport=40001", "198.51.100.7", sdk.InDialog, "sip:198.51.100.7:40001"},
		{proxy + "SIP/2.0/TCP [2001:db8::7]:5062, " + natted, "[2001:db8::7]:9", sdk.Initial, "sip:[2001:db8::7]:5062;transport=tcp"},
		{proxy + natted + ";rport=40001", "", sdk.Initial, "sip:198.51.100.7:40001"},
		{proxy + natted, "", sdk.InDialog, ""},
		{natted, "", sdk.InDialog, "sip:198.51.100.7:5062"},
		{proxy + natted, "203.0.113.9:7", sdk.Initial, "sip:203.0.113.9;transport=tls"},
		{"nonsense", "203.0.113.9:7", sdk.Initial, ""},
	} {
		message := sdktest.Message(t, "INVITE urn:service:sos SIP/2.0\nVia: "+c.vias+"\n")
		assert.Equal(t, c.want, handsetAddress(&sdk.Request{Message: message, Traits: c.traits, Context: sdk.Context{Source: c.source}}), c)
	}
}
