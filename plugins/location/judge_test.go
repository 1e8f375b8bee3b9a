package location_test

import (
	"encoding/hex"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/pidf"
)

const (
	day      = 24 * time.Hour
	onWiFi   = pani + "IEEE-802.11n;i-wlan-node-id=00005e0053ff"
	lastCell = "Cellular-Network-Info: "
)

func aged(l pidf.Location, age time.Duration) pidf.Location {
	l.Timestamp = time.Now().Add(-age).UTC().Format(time.RFC3339)
	return l
}

func by(method string, l pidf.Location) pidf.Location {
	l.Method = method
	return l
}

func another(l pidf.Location) option { return part(pidf.MediaType, "", document(l)) }

func TestTheBestLocationPicksThePSAP(t *testing.T) {
	h := start(t, localData+`civic: [{match: {country: DE}, psap: sip:land@psap.example}, {match: {A3: Bonn}, psap: sip:town@psap.example}]`)
	vale, cell := circleAt(9.5, 20), header(pani+hillCell)
	country, street := pidf.Location{Civic: map[string]string{"country": "DE"}}, pidf.Location{Civic: map[string]string{"A3": "Bonn", "RD": "Ring", "HNO": "4"}}
	unsure, local := circleAt(9.5, 3000), vale
	unsure.Confidence = &pidf.Confidence{Percent: 50}
	within := func(metres float64, address pidf.Location) pidf.Location {
		address.Shape = circleAt(9.5, metres).Shape
		return address
	}
	lane := pidf.Location{Civic: map[string]string{"RD": "Lane"}}
	local.Timestamp = time.Now().UTC().Add(-8 * time.Hour).Format("2006-01-02T15:04:05")
	for name, c := range map[string]struct {
		options     []option
		psap, tried string
		adds        bool
	}{
		"a fresh fix":                 {[]option{value(aged(vale, 10*time.Minute)), cell}, "vale", "value=mapped", false},
		"a clock that is ahead":       {[]option{value(aged(vale, -day)), cell}, "vale", "value=mapped", false},
		"local time without a zone":   {[]option{value(local), cell}, "vale", "value=mapped", false},
		"a stale fix":                 {[]option{value(aged(vale, time.Hour)), cell}, "hill", "cell=mapped value=yielded", true},
		"a stale fix alone":           {[]option{value(aged(vale, 900*day)), header(pani + lostCell)}, "vale", "cell=unknown value=mapped", false},
		"a stale and a fresh fix":     {[]option{value(aged(vale, day)), another(circleAt(8.5, 90))}, "hill", "value=mapped value=yielded", false},
		"a stale fix, a line's PSAP":  {[]option{value(aged(vale, day)), header(pani + "ADSL;dsl-location=port-7")}, "works", "line=mapped value=unmapped", false},
		"an entered position":         {[]option{value(by("Manual", aged(vale, 900*day))), cell}, "vale", "value=mapped", false},
		"an entered address":          {[]option{value(aged(street, 900*day)), cell}, "town", "value=mapped", false},
		"an address from a fix":       {[]option{value(by("A-GPS", aged(street, day))), cell}, "hill", "cell=mapped value=yielded", true},
		"an old fix with an address":  {[]option{value(by("OTDOA", aged(within(20, street), day))), cell}, "hill", "cell=mapped value=yielded", true},
		"an address in a close fix":   {[]option{value(within(20, street)), cell}, "vale", "value=mapped", false},
		"an address in a wide fix":    {[]option{value(within(30000, street)), cell}, "town", "value=mapped value=yielded", false},
		"the same, without a rule":    {[]option{value(within(30000, lane)), cell}, "hill", "value=unmapped cell=mapped value=yielded", false},
		"a fix a little wider":        {[]option{value(circleAt(9.5, 3000)), cell}, "vale", "value=mapped", false},
		"the same, less sure":         {[]option{value(unsure), cell}, "hill", "cell=mapped value=yielded", true},
		"a fix far wider":             {[]option{value(circleAt(9.5, 30000)), cell}, "hill", "cell=mapped value=yielded", true},
		"a wide fix, a line":          {[]option{value(circleAt(8.5, 2000)), header(pani + "IEEE-802.11;i-wlan-node-id=00005e005301")}, "vale", "line=mapped value=yielded", true},
		"a wide fix, a stale cell":    {[]option{value(circleAt(9.5, 30000)), header(lastCell + hillCell + ";cell-info-age=86400")}, "vale", "value=mapped cell=yielded", false},
		"a wide and a close fix":      {[]option{value(circleAt(9.5, 30000)), another(circleAt(8.5, 90))}, "hill", "value=mapped value=yielded", false},
		"a country":                   {[]option{value(country), cell}, "hill", "cell=mapped value=yielded", true},
		"a country alone":             {[]option{value(country)}, "land", "value=mapped", false},
		"a country, a stale fix":      {[]option{value(country), another(aged(vale, day))}, "vale", "value=mapped value=yielded", false},
		"another's default":           {[]option{value(by("Default", vale)), cell}, "hill", "cell=mapped value=yielded", true},
		"derived, in an earlier part": {[]option{value(by("Derived", street)), another(vale)}, "vale", "value=mapped value=yielded", false},
		"derived, before the cell":    {[]option{value(by("Derived", street)), cell}, "town", "value=mapped", false},
		"a stale cell alone":          {[]option{header(onWiFi), header(lastCell + hillCell + ";cell-info-age=86400")}, "hill", "line=unknown cell=mapped", true},
		"the younger of two stale":    {[]option{value(aged(vale, 2*day)), header(lastCell + hillCell + ";cell-info-age=86400")}, "hill", "cell=mapped value=yielded", true},
		"nothing better has a PSAP":   {[]option{fix(20), another(aged(vale, day))}, "vale", "value=unmapped value=yielded", false},
	} {
		result := h.Inspect(invite(t, c.options...))
		psaps, tried := summary(result)
		first, _, _ := strings.Cut(psaps, " ")
		assert.Equal(t, []any{c.psap, c.tried, c.adds}, []any{first, tried, result.WantApply}, name)
	}
}

func TestPolicySeesEachCandidateAndWhyOneYielded(t *testing.T) {
	h, own := start(t, localData), aged(circleAt(9.5, 20), 3*day)
	own.Confidence = &pidf.Confidence{Percent: 68}
	request := invite(t, value(own), header(pani+hillCell))
	found := h.Inspect(request).Facts.Location
	require.Len(t, found.Candidates, 2)
	assert.InDelta(t, 3*day.Seconds(), *found.Candidates[1].Age, 60)
	assert.Equal(t, []sdk.Candidate{
		{Source: "cell", Age: new(0), Uncertainty: 700, PSAP: "sip:hill@psap.example"},
		{Source: "value", Age: found.Candidates[1].Age, Uncertainty: 20, Confidence: 68, Flaw: "stale", PSAP: "sip:vale@psap.example"},
	}, found.Candidates)
	assert.Equal(t, "it is 3 days old", found.Tried[1].Detail)
	assert.False(t, found.Doubtful)
	assert.Regexp(t, `(?s)pos>50\.5 9\.5<.*pos>50\.5 8\.5<`, string(forward(h, request).Body), "the PSAP gets both")

	assert.Len(t, h.Inspect(invite(t, fix(9.5), header(pani+hillCell))).Facts.Location.Candidates, 2, "also one that was not needed")
	assert.True(t, h.Inspect(invite(t, value(own))).Facts.Location.Doubtful)
}

func TestTheThresholdsAreSettings(t *testing.T) {
	old, wide := value(aged(circleAt(9.5, 20), time.Hour)), value(circleAt(9.5, 30000))
	for _, c := range []struct {
		quality string
		fix     option
		want    string
	}{
		{"max_age: 2h", old, "vale"}, {"max_age: 0s", old, "vale"}, {"max_age: 2h", wide, "hill"}, {"coarse_above: 40000", wide, "vale"},
		{"coarse_factor: 50", wide, "vale"}, {"coarse_factor: 0", wide, "vale"}, {"coarse_factor: 1", value(circleAt(9.5, 1200)), "hill"},
	} {
		psaps, _ := summary(start(t, localData+"quality: {"+c.quality+"}").Inspect(invite(t, c.fix, header(pani+hillCell))))
		assert.Equal(t, c.want, psaps, c.quality)
	}
}

func TestAStaleCellIsPassedOnWithItsAge(t *testing.T) {
	h := start(t, localData)
	request := invite(t, header(onWiFi), header(lastCell+hillCell+";cell-info-age=86400"))
	assert.Equal(t, &sdk.Access{Type: "IEEE-802.11N", Line: "00005e0053ff"}, h.Inspect(request).Facts.Access)
	assert.Contains(t, string(forward(h, request).Body), "<timestamp>"+request.Context.Time.Add(-day).UTC().Format(time.RFC3339))
}

func TestAPoorLocationIsNewsOnlyWithoutABetterOne(t *testing.T) {
	h := start(t, localData)
	old, wide := value(aged(circleAt(9.5, 20), day)), value(circleAt(9.5, 30000))
	isNews := func(state []byte, options ...option) bool {
		request := inDialog(t, "UPDATE", options...)
		request.State = state
		found := h.Inspect(request).Facts.Location
		return found != nil && found.Place != nil
	}
	byCell, byNothing := h.Inspect(invite(t, header(pani+hillCell))).State, h.Inspect(invite(t)).State
	assert.False(t, isNews(byCell, old))
	assert.False(t, isNews(byCell, wide))
	assert.False(t, isNews(byCell, wide, header(pani+hillCell)))
	assert.False(t, isNews(byCell, header(lastCell+valeCell+";cell-info-age=86400")))
	assert.False(t, isNews(nil, old))
	assert.True(t, isNews(byNothing, old))
	assert.True(t, isNews(byNothing, wide))

	located := inDialog(t, "UPDATE", fix(8.5))
	located.State = byNothing
	assert.False(t, isNews(h.Inspect(located).State, old))
}

func TestCellsInOtherForms(t *testing.T) {
	h := start(t, localData)
	for entry, want := range map[string]string{
		"3GPP-E-UTRAN;utran-cell-id-3gpp=00101000500002;network-provided":     "vale doubtful",
		"3GPP-E-UTRAN;utran-cell-id-3gpp=0010100000500002;network-provided":   "vale doubtful",
		"3GPP-E-UTRAN;utran-cell-id-3gpp=00100200a1101f02;network-provided":   "vale doubtful",
		"3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=00101000500000002":               "vale doubtful",
		"3GPP-NR;utran-cell-id-3gpp=001010000a2000900001f03;network-provided": "vale doubtful",
		"3GPP-NR;utran-cell-id-3gpp=001010000a20900001f0300;network-provided": "vale doubtful",
		"3GPP-E-UTRAN;utran-cell-id-3gpp=0010100050000002;network-provided":   "vale 001-01",
		"3GPP-E-UTRAN-FDD;eutran-cell-id-3gpp=0010100050000002":               "vale 001-01",
		"3GPP-UTRAN;utran-sai-3gpp=001010007004E":                             "hill 001-01",
		"3GPP-UTRAN;utran-sai-3gpp=001010007004D":                             "vale 001-01 doubtful",
		"3GPP-UTRAN-FDD;utran-cell-id-3gpp=001010007004D":                     "vale 001-01 doubtful",
		"3GPP-UTRAN;utran-sai-3gpp=0010100070001":                             "001-01",
		"3GPP2-1X;ci-3gpp2=102B0003072AF1":                                    "vale",
		"3GPP2-1X-HRPD;ci-3gpp2=1234123412341234123412341234123411":           "hill",
	} {
		result := h.Inspect(invite(t, header(pani+entry), trusted))
		psaps, _ := summary(result)
		got := strings.Fields(psaps + " " + result.Facts.Access.PLMN + result.Facts.Access.OtherPLMN)
		if result.Facts.Location.Doubtful {
			got = append(got, "doubtful")
		}
		assert.Equal(t, want, strings.Join(got, " "), entry)
	}
}

func TestAPositionInTheHeader(t *testing.T) {
	h := start(t, localData)
	for value, want := range map[string]*pidf.Shape{
		"<geo:50.5,9.5;u=30>":                        circleAt(9.5, 30).Shape,
		"<cid:none>, GEO:50.5,9.5;crs=WGS84;U=30":    circleAt(9.5, 30).Shape,
		"<geo:50.5%2C9.5?z=11>;u=30":                 circleAt(9.5, 30).Shape,
		"geo:50.5, 9.5, <https://lis.example/1>":     {Kind: pidf.Point, Center: circleAt(9.5, 0).Shape.Center},
		"<geo:50.5,9.5,120;u=8>":                     {Kind: pidf.Sphere, Center: pidf.Position{Lat: 50.5, Lon: 9.5, Alt: new(120.0)}, Radius: 8},
		"<geo:95,9.5>, <geo:0,0>, <geo:NaN,1>, geo:": nil,
		"<geo:50.5,9.5;crs=moon>, <geo:50.5>":        nil,
	} {
		found := h.Inspect(invite(t, header("Geolocation: "+value), header(pani+hillCell))).Facts.Location
		if want == nil {
			assert.Equal(t, []string{"cell", "unreadable"}, []string{found.Source, found.Tried[0].Outcome}, value)
		} else {
			assert.Equal(t, []any{"geo_uri", want}, []any{found.Source, found.Place.Shape}, value)
		}
	}
	out := forward(h, invite(t, header("Geolocation: <geo:50.5,9.5>")))
	assert.Equal(t, "<geo:50.5,9.5>", out.Get("Geolocation"))
	assert.Contains(t, string(out.Body), "pos>50.5 9.5<", "a PSAP need not read geo:")
}

func TestAVehiclesPosition(t *testing.T) {
	h := start(t, localData)
	// A set of version 3, for 50.5° north and 9.5° east.
	set, err := hex.DecodeString("0323001a016596596596596596596596596416b49d2008ad60c408209d9c0ff80200802000")
	require.NoError(t, err)
	msd := func() option { return part("application/EmergencyCallData.eCall.MSD", "m@car", string(set)) }
	psaps, tried := summary(h.Inspect(invite(t, msd(), header(pani+hillCell))))
	assert.Equal(t, []string{"vale", "ecall=mapped"}, []string{psaps, tried})
	assert.Equal(t, set, forward(h, invite(t, msd())).Parts()[1].Content)
	psaps, _ = summary(h.Inspect(invite(t, msd(), fix(8.5))))
	assert.Equal(t, "hill", psaps, "a PIDF-LO comes first")
	psaps, _ = summary(h.Inspect(invite(t, part("application/emergencyCallData.eCall.MSD+per", "", string(set)))))
	assert.Equal(t, "vale", psaps)
	update := inDialog(t, "INFO", func(r *sdk.Request) { r.Message.SetBody("application/EmergencyCallData.eCall.MSD", set) })
	assert.NotNil(t, h.Inspect(update).Facts.Location.Place)

	set[3] &^= 0x02 // positionCanBeTrusted
	psaps, tried = summary(h.Inspect(invite(t, msd(), header(pani+hillCell))))
	assert.Equal(t, []string{"hill", "ecall=unknown cell=mapped"}, []string{psaps, tried})
}

func TestOurLocationCanGoFirst(t *testing.T) {
	out := forward(start(t, localData+"add_first: true"), invite(t, header(pani+hillCell),
		header("Geolocation: <https://a.example/1>;loc-src=forged.example"), header("Geolocation: <https://a.example/2>")))
	assert.Equal(t, []string{"<cid:" + out.Parts()[1].ID() + ">;loc-src=ims.example.net", "<https://a.example/1>", "<https://a.example/2>"}, out.List("Geolocation"))
}
