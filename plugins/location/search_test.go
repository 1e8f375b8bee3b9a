package location_test

import (
	"encoding/base64"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/plugins/location"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sipmsg"
)

func TestSourcesAndMapping(t *testing.T) {
	h := start(t, localData+`civic:
  - {match: {country: DE, A1: Hessen}, psap: sip:state@psap.example}
  - {match: {country: de, a3: Gießen}, psap: sip:town@psap.example}
  - {match: {country: DE}, psap: sip:coast@psap.example, service: sos.marine}`)
	address := value(pidf.Location{Civic: map[string]string{"country": "DE", "A1": "hessen", "A3": "GIESSEN"}})
	vale, both := document(circleAt(9.5, 20)), header(pani+hillCell+", "+valeCell+";network-provided")
	wifi := header(pani + "IEEE-802.11;i-wlan-node-id=00005E005301")
	encoded := func(r *sdk.Request) {
		r.Message.SetBody(pidf.MediaType, []byte(base64.StdEncoding.EncodeToString([]byte(vale))))
		r.Message.Headers = append(r.Message.Headers, sipmsg.NewHeader("Content-Transfer-Encoding", "base64"))
	}
	for name, c := range map[string]struct {
		options      []option
		psaps, tried string
	}{
		"nothing":                    {nil, "", ""},
		"a fix beats the cell":       {[]option{fix(9.5), header(pani + hillCell)}, "vale", "value=mapped"},
		"the greatest overlap":       {[]option{value(circleAt(9.01, 5000))}, "vale hill", "value=mapped"},
		"a service of its own":       {[]option{fix(8.5), service("sos.fire")}, "fire hill", "value=mapped"},
		"label by label":             {[]option{fix(9.5), service("sos.fire.forest")}, "vale", "value=mapped"},
		"a test service":             {[]option{fix(8.5), service("test.sos.fire")}, "fire hill", "value=mapped"},
		"the finest civic rule":      {[]option{address}, "town state", "value=mapped"},
		"a civic rule for a service": {[]option{address, service("sos.marine")}, "coast town state", "value=mapped"},
		"no Geolocation":             {[]option{part(pidf.MediaType, "", vale)}, "vale", "value=mapped"},
		"another media type":         {[]option{part("application/xml", "", vale)}, "vale", "value=mapped"},
		"the whole body in base64":   {[]option{encoded}, "vale", "value=mapped"},
		"the named part first": {[]option{
			header("Geolocation: <http://lis.example/1>, <CID:b%40ue>"), part(pidf.MediaType, "a@ue", document(circleAt(8.5, 9))), part(pidf.MediaType, "b@ue", vale),
		}, "vale", "value=mapped"},
		"each yields to the next": {[]option{
			part(pidf.MediaType, "", "<presence"), fix(20), header("Geolocation: <http://lis.example/1>"), header(pani + lostCell + "," + hillCell),
		}, "hill", "value=unmapped value=unreadable reference=refused cell=unknown cell=mapped"},
		"the network's cell":       {[]option{both, trusted}, "vale", "network_cell=mapped"},
		"a forged network's cell":  {[]option{both}, "hill", "cell=mapped"},
		"a cell's own PSAP":        {[]option{header(pani + namedCell)}, "airport hill", "cell=mapped"},
		"yet fire goes to fire":    {[]option{header(pani + namedCell), service("sos.fire")}, "fire airport hill", "cell=mapped"},
		"Wi-Fi before a past cell": {[]option{header("Cellular-Network-Info: " + hillCell), wifi}, "vale", "line=mapped"},
		"a past cell": {[]option{
			header(pani + "IEEE-802.11;i-wlan-node-id=00005e0053ff"), header("P-Cellular-Network-Info: " + hillCell + ";cell-info-age=9"),
		}, "hill", "line=unknown cell=mapped"},
		"a line without a place": {[]option{header(pani + `ADSL;dsl-location="Port-7";network-provided`), trusted}, "works", "network_line=mapped"},
		"a registration":         {[]option{header(pani + hillCell), traits(sdk.Initial | sdk.EmergencyRegistration | sdk.AsSCSCF)}, "hill", "cell=mapped"},
	} {
		psaps, tried := summary(h.Inspect(invite(t, c.options...)))
		assert.Equal(t, []string{c.psaps, c.tried}, []string{psaps, tried}, name)
	}
}

func TestPlaceIsTheBestKnown(t *testing.T) {
	h := start(t, localData+"default_location: {lat: 50.5, lon: 9.9, radius: 3000}")
	for _, c := range []struct {
		options []option
		source  string
		lon     float64
	}{
		{nil, "default", 9.9},
		{[]option{fix(20)}, "default", 20},
		{[]option{fix(20), header(pani + hillCell)}, "cell", 20},
		{[]option{header(pani + "ADSL;dsl-location=port-7")}, "line", 9.9},
	} {
		found := h.Inspect(invite(t, c.options...)).Facts.Location
		assert.Equal(t, c.source, found.Source)
		assert.InDelta(t, c.lon, found.Place.Shape.Center.Lon, 0)
		assert.Len(t, found.PSAPs, 1)
	}
}

func TestStartsWithoutSettings(t *testing.T) {
	result := start(t, "").Inspect(invite(t, fix(8.5), header(pani+hillCell)))
	psaps, tried := summary(result)
	assert.Empty(t, psaps)
	assert.Equal(t, "value=unmapped cell=unknown", tried)
	assert.Equal(t, "001-01", result.Facts.Access.PLMN)
	assert.False(t, result.WantApply)
	assert.Nil(t, result.State)
}

func TestBadSettingsNameTheirLine(t *testing.T) {
	for settings, want := range map[string]string{
		"boundary: x":          `unknown key "boundary"`,
		"lost: {uri: x}":       `unknown key "uri"`,
		"cells: {a: b}":        "want a list",
		"add_location: always": "add_location: want auto",
		"civic: [{match: {city: X}, psap: tel:1}]":              `civic: match: "city" is not an element`,
		"civic: [{psap: tel:1}]":                                "civic: match: give at least one",
		"civic: [{match: {A1: X}, psap: x}]":                    "civic: psap:",
		"civic: [{match: {A1: X}, psap: tel:1, service: fire}]": "civic: service:",
		"default_location: {lat: 5}":                            "default_location: give lat and lon",
		"default_location: {lat: 95, lon: .nan}":                "default_location: want lat",
		"lis: {url: lis.example}":                               "lis: want a URL",
		"references: {hosts: ['*.example']}":                    "references: \"*.example\" is not a host",
		"lis: {url: 'http://a', domain: a}":                     "lis: give url or domain",
		"lost: {domain: 'http://a'}":                            "lost: \"http://a\" is not a domain name",
		"references: {hosts: ['sip:*.example']}":                "references: \"sip:*.example\" is not a host",
		"name_servers: dns.example":                             "name_servers: want an IP address",
		"quality: {coarse_factor: 0.5}":                         "quality: want",
		"quality: {max_age: old}":                               "want a duration",
		"lrf: {uri: 'tel:1'}":                                   "lrf: \"tel:1\" is not a sip:",
		"lost: {url: 'https://a', tls: {ca_file: cells.csv}}":   "lost: tls.ca_file",
	} {
		_, err := location.New(t.Context(), config(t, "\n\n"+settings))
		assert.ErrorContains(t, err, "mayday.yaml: line 3: "+want)
	}
	_, err := location.New(t.Context(), config(t, "cells: missing.csv"))
	assert.ErrorContains(t, err, "missing.csv: no such file")
}

func TestOnlyNewsReplacesThePlace(t *testing.T) {
	h := start(t, localData)
	state := h.Inspect(invite(t, fix(8.25), header(pani+hillCell))).State
	for i, step := range []struct {
		request sdk.Request
		lon     float64 // 0 where the place stays
	}{
		{inDialog(t, "INVITE", header(pani+hillCell)), 0},
		{inDialog(t, "PUBLISH", value(pidf.Location{}), header(pani+hillCell)), 0},
		{inDialog(t, "UPDATE", header(pani+lostCell)), 0},
		{inDialog(t, "UPDATE", header(pani+valeCell+";network-provided")), 0},
		{inDialog(t, "UPDATE", header(pani+valeCell)), 9.5},
		{inDialog(t, "UPDATE", fix(8.3), header(pani+hillCell)), 8.3},
		{inDialog(t, "INVITE", header(pani+hillCell)), 0},
		{inDialog(t, "PUBLISH", func(r *sdk.Request) { r.Message.SetBody(pidf.MediaType, []byte(document(circleAt(8.4, 5)))) }), 8.4},
		{inDialog(t, "ACK", header(pani+valeCell)), 0},
		{inDialog(t, "UPDATE", fix(9.9), func(r *sdk.Request) { r.Traits |= sdk.ToCaller }), 0},
		{message(t, "SIP/2.0 200 OK", "INFO", header(pani+valeCell), traits(sdk.Response|sdk.Emergency|sdk.AsECSCF)), 9.5},
	} {
		step.request.State = state
		result, lon := h.Inspect(step.request), 0.0
		if found := result.Facts.Location; found != nil && found.Place != nil {
			lon = found.Place.Shape.Center.Lon
		}
		if assert.InDelta(t, step.lon, lon, 0, "step %d", i); result.State != nil {
			state = result.State
		}
	}
}

func BenchmarkInspect(b *testing.B) {
	plugin, err := location.New(b.Context(), config(b, localData))
	require.NoError(b, err)
	for name, options := range map[string][]option{"fix": {fix(8.5)}, "fix-and-cell": {fix(8.5), header(pani + hillCell)}} {
		request := invite(b, options...)
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if result, err := plugin.Inspect(b.Context(), &request); err != nil || result.WantApply {
					b.Fatal("a located call needs no second plugin call", err)
				}
			}
		})
	}
}
