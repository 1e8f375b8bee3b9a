package location_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/plugins/location"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sdktest"
)

func withSubscribers(t *testing.T, more string) sdk.Config {
	c := config(t, localData+"subscribers: desks.csv\n"+more)
	require.NoError(t, os.WriteFile(filepath.Join(filepath.Dir(c.File), "desks.csv"), []byte(
		"subscriber,lat,lon,city,floor,unit,room,site,psap\nsip:ann@ims.example.net,50.5,8.5,Hill <&>,2,B,204,hq,\n"+
			"192.0.2.0/24,50.5,9.5,Vale,,,,branch,\n102,,,,,,,works,sip:works@psap.example\n103,,,Nowhere,,,,,\n"), 0o600))
	return c
}

func vouched(uri string) option {
	return func(r *sdk.Request) { r.Context.Identities = []string{uri} }
}

func source(address string) option { return func(r *sdk.Request) { r.Context.Source = address } }

func TestWhatIsOnFileForACaller(t *testing.T) {
	ann, inBranch := vouched("sip:ann@ims.example.net"), source("192.0.2.9:5060")
	claim := header("P-Asserted-Identity: <sip:ann@ims.example.net>")
	fromProxy := func(r *sdk.Request) {
		r.Facts.Location = &sdk.Location{Source: "proxy", Site: "shop", Place: new(circleAt(9.5, 10))}
	}
	old := circleAt(9.5, 20)
	old.Timestamp = "2020-01-01T00:00:00Z"
	bySubnet, byIdentity := sdktest.Start(t, location.New, withSubscribers(t, "")), sdktest.Start(t, location.New, withSubscribers(t, "subscriber_order: identity_first"))
	for name, c := range map[string]struct {
		h       *sdktest.Harness
		options []option
		want    string // the source, the PSAPs and the site
	}{
		"an identity":                 {bySubnet, []option{ann}, "subscriber hill hq"},
		"a trusted sender's":          {bySubnet, []option{claim, trusted}, "subscriber hill hq"},
		"a claim, and From":           {bySubnet, []option{claim}, "  "},
		"a PSAP alone":                {bySubnet, []option{vouched("sip:102@a.example")}, "subscriber works works"},
		"the subnet first":            {bySubnet, []option{ann, inBranch}, "subnet vale branch"},
		"the identity first":          {byIdentity, []option{ann, inBranch}, "subscriber hill hq"},
		"an address without a PSAP":   {byIdentity, []option{vouched("sip:103@a.example"), inBranch}, "subnet vale "},
		"the proxy's address":         {bySubnet, []option{ann, fromProxy}, "proxy vale shop"},
		"an own fix at the site":      {bySubnet, []option{ann, fix(8.6)}, "value hill hq"},
		"an own fix elsewhere":        {bySubnet, []option{ann, fix(9.5)}, "value vale "},
		"an old fix":                  {bySubnet, []option{ann, value(old)}, "value vale "},
		"a known cell":                {bySubnet, []option{ann, header(pani + valeCell)}, "cell vale "},
		"a cell that is not known":    {bySubnet, []option{ann, header(pani + lostCell)}, "subscriber hill hq"},
		"an own address of a country": {bySubnet, []option{ann, value(pidf.Location{Civic: map[string]string{"country": "DE"}})}, "subscriber hill hq"},
	} {
		result := c.h.Inspect(invite(t, c.options...))
		psaps, _ := summary(result)
		assert.Equal(t, c.want, strings.Join([]string{result.Facts.Location.Source, psaps, result.Facts.Location.Site}, " "), name)
	}

	parts := forward(bySubnet, invite(t, ann)).Parts()
	places, _, err := pidf.Parse(parts[len(parts)-1].Content)
	require.NoError(t, err)
	assert.Equal(t, map[string]string{"A3": "Hill <&>", "FLR": "2", "UNIT": "B", "ROOM": "204"}, places[0].Civic)
}

func TestSubscribersWhoMapNowhereAreToldOf(t *testing.T) {
	plugin, err := location.New(t.Context(), withSubscribers(t, ""))
	require.NoError(t, err)
	assert.Contains(t, strings.Join(plugin.Warnings, "\n"), `1 of 4 subscribers looked at have no position and match no civic rule, as in "Nowhere"`)
	for setting, want := range map[string]string{"subscriber_order: last": "line 5: subscriber_order", "country_code: 12": "line 5: country_code"} {
		_, err := location.New(t.Context(), withSubscribers(t, setting))
		assert.ErrorContains(t, err, want)
	}
}

func TestOnlyATrustedPBXSuppliesCallbackNumbers(t *testing.T) {
	h := start(t, localData)
	supplied := func(elements string, options ...option) []string {
		address := strings.Replace(document(pidf.Location{Civic: map[string]string{"A3": "Hill"}}), "</civicAddress>", elements+"</civicAddress>", 1)
		return h.Inspect(invite(t, append(options, part(pidf.MediaType, "", address))...)).Facts.Location.CallbackNumbers
	}
	assert.Equal(t, []string{"+12025550190", "2025550191"}, supplied("<ELIN>+1 202 555 0190; (202) 555-0191</ELIN>", trusted))
	assert.Equal(t, []string{"12025550190"}, supplied("<NAM>Front Desk;12025550190;101</NAM>", trusted))
	assert.Empty(t, supplied("<ELIN>+12025550190</ELIN>"))
}
