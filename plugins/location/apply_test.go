package location_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/plugins/location"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sipmsg"
)

var (
	toPSAP  = sdk.Target{URI: "sip:hill@psap.example", Hop: sdk.HopPSAP}
	toECSCF = sdk.Target{URI: "sip:ecscf.example", Hop: sdk.HopECSCF}
)

func TestALocatedCallIsNotEdited(t *testing.T) {
	h := start(t, localData)
	for _, request := range []sdk.Request{
		invite(t, fix(8.5)),
		invite(t, fix(20), header(pani+hillCell)),
		invite(t, header(pani+hillCell), traits(firstHop&^sdk.AsECSCF)),
		inDialog(t, "INFO", header("Info-Package: g.3gpp.current-location-discovery"), header(pani+valeCell)),
	} {
		assert.False(t, h.Inspect(request).WantApply)
		assert.Equal(t, request.Message.Bytes(), forward(h, request).Bytes())
	}
	assert.Nil(t, h.Inspect(invite(t, fix(8.5))).State)
}

func TestAddsALocationByValueAfterTheCallersOwn(t *testing.T) {
	out := forward(start(t, localData), invite(t, header(pani+hillCell),
		header("Geolocation: <cid:own@ue>"), header("Geolocation-Routing: no"), part(pidf.MediaType, "own@ue", "<garbled")))
	parts := out.Parts()
	require.Len(t, parts, 3)
	assert.Equal(t, "<garbled", string(parts[1].Content))
	assert.Equal(t, []string{"<cid:own@ue>", "<cid:" + parts[2].ID() + ">;loc-src=ims.example.net"}, out.List("Geolocation"))
	assert.Equal(t, []string{"no"}, out.Values("Geolocation-Routing"))
	added, _, err := pidf.Parse(parts[2].Content)
	require.NoError(t, err)
	assert.Equal(t, []pidf.Location{{Shape: circleAt(8.5, 700).Shape, Method: "Cell", Timestamp: added[0].Timestamp}}, added)
	assert.NotEmpty(t, added[0].Timestamp)
}

func TestABareCountryIsNoUsableLocation(t *testing.T) {
	h, country := start(t, localData), value(pidf.Location{Civic: map[string]string{"country": "DE"}})
	assert.Regexp(t, `(?s)<country>DE<.*pos>50\.5 8\.5<`, string(forward(h, invite(t, country, header(pani+hillCell))).Body))
	assert.False(t, h.Inspect(invite(t, country)).WantApply)
	assert.Nil(t, h.Inspect(inDialog(t, "UPDATE", country)).Facts.Location.Place)
}

func TestAddsTheDefaultLocation(t *testing.T) {
	out := forward(start(t, "default_location: {civic: {country: de, A3: Bonn}}"), invite(t))
	assert.Equal(t, "yes", out.Get("Geolocation-Routing"))
	assert.Regexp(t, "<country>DE</country><A3>Bonn<.*method>Default<.*provided-by.*ims.example.net", string(out.Body))
}

func TestAddLocationSetting(t *testing.T) {
	served := func(r *sdk.Request) { r.Context.LocationURL = "https://lrf.example/abc" }
	cutShort := func(r *sdk.Request) {
		r.Message, _ = sipmsg.Parse([]byte(strings.Replace(string(r.Message.Bytes()), "Content-Length: ", "Content-Length: 9", 1)))
	}
	for _, c := range []struct {
		setting string
		options []option
		scheme  string
	}{
		{"auto", nil, "cid"}, {"auto", []option{served}, "https"}, {"auto", []option{cutShort}, ""}, {"value", []option{served}, "cid"},
		{"reference", []option{served}, "https"}, {"reference", nil, ""}, {"none", []option{served}, ""},
	} {
		out := forward(start(t, localData+"add_location: "+c.setting), invite(t, append([]option{header(pani + hillCell)}, c.options...)...))
		assert.Equal(t, c.scheme, sipmsg.ParseURI(sipmsg.ParseAddress(out.Get("Geolocation")).URI).Scheme, c.setting)
		assert.Equal(t, c.scheme == "https", out.Lists("Supported", "geolocation-http"))
		assert.Equal(t, c.scheme == "cid", len(out.Parts()) == 2)
	}
}

func TestEachTargetGetsItsOwnConveyance(t *testing.T) {
	targets := []sdk.Target{
		{}, {Location: sdk.ByValue}, {Location: sdk.ByReference}, {Location: sdk.NoLocation},
		{NoLRFAccess: true}, {Location: sdk.ByReference, NoLRFAccess: true},
	}
	schemes := func(setting, url string, options ...option) (all []string) {
		h, request := start(t, localData+"add_location: "+setting), invite(t, append(options, header(pani+hillCell), decided(false, targets...))...)
		inspected := h.Inspect(request)
		request.Facts.Location, request.Context.LocationURL = inspected.Facts.Location, url
		if request.Traits |= sdk.Forwarded; inspected.WantApply {
			request.Traits |= sdk.Requested
		}
		result, _ := h.Apply(request)
		for i := range targets {
			out := request.Message.Clone()
			for _, edit := range result.Edits {
				edit.Apply(out, i)
			}
			scheme, _, _ := strings.Cut(strings.Join(out.Values("Geolocation"), ","), ":")
			assert.Equal(t, scheme == "<cid", len(out.Parts()) == 2)
			all = append(all, strings.TrimPrefix(scheme, "<"))
		}
		return all
	}
	const url = "https://lrf.example/abc"
	assert.Equal(t, []string{"https", "cid", "https", "", "cid", "cid"}, schemes("auto", url))
	assert.Equal(t, []string{"https", "cid", "https", "", "cid", "cid"}, schemes("reference", url))
	assert.Equal(t, []string{"", "cid", "cid", "", "", "cid"}, schemes("reference", ""))
	assert.Equal(t, []string{"cid", "cid", "https", "", "cid", "cid"}, schemes("value", url))
	assert.Equal(t, []string{"", "cid", "https", "", "", "cid"}, schemes("none", url))
	assert.Equal(t, []string{"cid", "cid", "cid", "cid", "cid", "cid"}, schemes("none", url, fix(8.5)), "the caller's own")
}

func TestListsItsPSAPs(t *testing.T) {
	plugin, err := location.New(t.Context(), config(t, localData+`civic: [{match: {country: DE}, psap: "tel:1982C-1"}, {match: {A3: Bonn}, psap: "sip:hill@psap.example"}]`))
	require.NoError(t, err)
	assert.Equal(t, []string{
		"sip:airport@psap.example", "sip:fire@psap.example", "sip:hill@psap.example", "sip:vale@psap.example", "sip:works@psap.example", "tel:1982C-1",
	}, plugin.PSAPs)
}

func TestPrivacyLeavesNoLocation(t *testing.T) {
	h, own := start(t, localData), document(circleAt(8.5, 20))
	for name, options := range map[string][]option{
		"a fix":             {fix(8.5), header("Geolocation-Routing: yes"), header("Cellular-Network-Info: " + hillCell)},
		"a cell":            {header(pani + hillCell)},
		"beside a forgery":  {header(pani + hillCell + "," + valeCell + ";network-provided"), header("Geolocation: <cid:a>;loc-src=x")},
		"other media types": {part("text/plain", "a@ue", own), part("text/xml", "", own)},
	} {
		options = append(options, decided(true, toPSAP))
		for _, request := range []sdk.Request{invite(t, options...), inDialog(t, "UPDATE", options...)} {
			assert.NotRegexp(t, "Geolocation|Network-Info|50\\.5", string(forward(h, request).Bytes()), name)
			assert.Contains(t, string(forward(h, request).Body), "v=0", name)
		}
	}
	out := forward(h, invite(t, header(pani+hillCell+","+valeCell+";network-provided"), decided(true, toECSCF, toPSAP)))
	assert.Equal(t, hillCell, out.Get("P-Access-Network-Info"), "an E-CSCF routes on it")
}

func TestDropsWhatTheSenderMayNotClaim(t *testing.T) {
	h := start(t, "")
	claims := []option{
		header(pani + hillCell + ", " + valeCell + ";Network-Provided"), header(pani + `ADSL;a="b;network-provided`),
		header("Geolocation: <https://a.example/1>;loc-src=lrf.example;x=1, <https://a.example/2>;LOC-SRC=192.0.2.1"),
	}
	for _, request := range []sdk.Request{invite(t, claims...), inDialog(t, "BYE", claims...)} {
		out := forward(h, request)
		assert.Equal(t, []string{hillCell}, out.Values("P-Access-Network-Info"))
		assert.Equal(t, "<https://a.example/1>;x=1, <https://a.example/2>", out.Get("Geolocation"))
	}
	out := forward(h, invite(t, append(claims, trusted)...))
	assert.Len(t, out.List("P-Access-Network-Info"), 3)
	assert.Equal(t, "<https://a.example/1>;loc-src=lrf.example;x=1, <https://a.example/2>", out.Get("Geolocation"))

	plugin, err := location.New(t.Context(), sdk.Config{})
	require.NoError(t, err)
	down := invite(t, claims...).Message
	for _, standing := range plugin.Standing {
		if standing.When.Matches(down, firstHop|sdk.Failed) {
			standing.Edits[0].Apply(down, 0)
		}
	}
	assert.NotRegexp(t, "(?i)network-provided|loc-src", string(down.Bytes()))
}

func TestTakesThePublish(t *testing.T) {
	h := start(t, "")
	takes := func(r *sdk.Request) { r.Traits |= sdk.TakesPublish }
	result, _ := h.Apply(inDialog(t, "PUBLISH", header("o: presence;id=1"), header("Expires: 60"), takes))
	require.NotNil(t, result.Reply)
	assert.Equal(t, 200, result.Reply.Status)
	assert.Equal(t, "60", result.Reply.Headers.Get("Expires"))
	assert.True(t, sipmsg.IsToken(result.Reply.Headers.Get("SIP-ETag")))
	for _, request := range []sdk.Request{inDialog(t, "PUBLISH", header("Event: presence")), inDialog(t, "PUBLISH", header("Event: dialog"), takes)} {
		result, _ = h.Apply(request)
		assert.Nil(t, result.Reply)
	}

	answer := func(status string, options ...option) []string {
		_, out := h.Apply(message(t, "SIP/2.0 "+status, "INVITE", append([]option{traits(sdk.Emergency | sdk.Response | sdk.ToCaller)}, options...)...))
		return []string{out.Get("Allow"), out.Get("Allow-Events")}
	}
	assert.Equal(t, []string{"INVITE, BYE, PUBLISH", "dialog, presence"}, answer("200 OK", takes, header("Allow: INVITE,BYE"), header("u: dialog")))
	assert.Equal(t, []string{"INVITE, ACK, CANCEL, BYE, OPTIONS, PUBLISH", "presence"}, answer("200 OK", takes))
	assert.Equal(t, []string{"", ""}, answer("180 Ringing", takes))
	assert.Equal(t, []string{"", ""}, answer("200 OK"))
}

// FuzzMessage demands that no message makes the plugin fail or write an edit that the host would refuse.
func FuzzMessage(f *testing.F) {
	f.Add(invite(f, header(pani+hillCell+","+valeCell+";network-provided"), header("Geolocation: <cid:a>;loc-src=b")).Message.Bytes(), false)
	f.Add(invite(f, header("Geolocation: geo:50.5,9.5;u=9000"), header(lastCell+hillCell+";cell-info-age=9999")).Message.Bytes(), false)
	f.Add(invite(f, value(aged(circleAt(9, 9), day)), header(pani+"3GPP-NR;utran-cell-id-3gpp=001010000a2000900001f03")).Message.Bytes(), false)
	f.Add(invite(f, part("text/xml", "a", document(circleAt(9, 900)))).Message.Bytes(), true)
	plugin, err := location.New(f.Context(), config(f, localData))
	require.NoError(f, err)
	f.Fuzz(func(t *testing.T, raw []byte, privacy bool) {
		parsed, err := sipmsg.Parse(raw)
		if err != nil {
			return
		}
		request := &sdk.Request{Message: parsed, Traits: firstHop}
		decided(privacy, toPSAP)(request)
		result, err := plugin.Inspect(t.Context(), request)
		require.NoError(t, err)
		request.Facts = result.Facts
		result, err = plugin.Apply(t.Context(), request)
		require.NoError(t, err)
		for _, edit := range result.Edits {
			require.NoError(t, edit.Check(parsed))
		}
	})
}
