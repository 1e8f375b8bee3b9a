package charging

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sdktest"
	"github.com/mayday/mayday/sdk/sipmsg"
)

func TestOneValidHeaderGoesOut(t *testing.T) {
	h := sdktest.Start(t, New, sdk.Config{Network: sdk.Network{Name: "example.net"}})
	toBGCF := func(headers string) *sipmsg.Message {
		_, edited := h.Apply(sdk.Request{
			Message:  sdktest.Message(t, "INVITE urn:service:sos SIP/2.0\n"+headers),
			Context:  sdk.Context{Trusted: true},
			Traits:   sdk.Initial | sdk.Emergency | sdk.Forwarded | sdk.Trusted | sdk.ViaBGCF,
			Decision: sdk.Decision{Action: sdk.Route, Targets: []sdk.Target{{Hop: sdk.HopBGCF}}},
		})
		return edited
	}
	const ours = ";orig-ioi=example.net"
	for received, want := range map[string]string{
		"icid-value=ab:cd/1=": `icid-value="ab:cd/1="` + ours,
		`orig-ioi="Type 1 a; b" ; ICID-Value = 1 ; term-ioi=x`:    "icid-value=1" + ours,
		`icid-value=1;icid-generated-at=[2001:db8::1];flag;x=a b`: `icid-value=1;icid-generated-at=[2001:db8::1];flag;x="a b"` + ours,
		"icid-value=1;transit-ioi=a.1,void":                       `icid-value=1;transit-ioi="a.1,void"` + ours,
		"icid-value=1, icid-value=2":                              "icid-value=1" + ours,
		"orig-ioi=a\nP-Charging-Vector: icid-value=2":             "icid-value=2" + ours,
		`icid-value="open`:                                        `icid-value="open"` + ours,
	} {
		assert.Equal(t, []string{want}, toBGCF(vectorHeader+": "+received+"\n").Values(vectorHeader), received)
	}
	assert.Regexp(t, `^icid-value=\w+;icid-generated-at=example.net`+ours, toBGCF(vectorHeader+": icid-value=\n").Get(vectorHeader))
	assert.Equal(t, []string{`ccf=192.0.2.1;ccf="aaa://c:1";ecf=[::1]`},
		toBGCF(addressesHeader+": ccf=192.0.2.1, ccf=aaa://c:1\n"+addressesHeader+": ecf=[::1]\n").Values(addressesHeader))
}

func FuzzVector(f *testing.F) {
	f.Add(`icid-value=a:b;orig-ioi="Type 1x";y=[::1], icid-value=2`)
	f.Fuzz(func(t *testing.T, header string) {
		written := format(parseVector([]string{header}))
		require.Equal(t, written, format(parseVector([]string{written})))
		require.NoError(t, sdk.SetHeader(vectorHeader, written).Check(&sipmsg.Message{}))
	})
}
