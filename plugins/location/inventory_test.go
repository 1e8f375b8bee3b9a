package location_test

import (
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/plugins/location"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sdktest"
)

func withCells(t *testing.T, cells string) sdk.Config {
	c := config(t, "boundaries: psaps.geojson\ncells: cells.csv\n")
	require.NoError(t, os.WriteFile(c.Path("cells.csv"), []byte(cells), 0o600))
	return c
}

func TestWarnings(t *testing.T) {
	for want, c := range map[string]sdk.Config{
		"line 1: civic: a rule for a test service is never used": config(t, "civic: [{match: {A1: X}, psap: tel:1, service: sos.test}]"),
		"sos.fier is not a registered service":                   config(t, "civic: [{match: {A1: X}, psap: tel:1, service: sos.fier}]"),
		`"austria" matches none`:                                 config(t, "civic: [{match: {country: Austria}, psap: tel:1}]"),
		"would with latitude and longitude swapped":              config(t, "boundaries: psaps.geojson\ncells: swapped.csv"),
		"none of the cells lies in a boundary":                   withCells(t, "LTE,1,1,5,1,,20,20,700\n"),
		"":                                                       config(t, localData),
	} {
		plugin, err := location.New(t.Context(), c)
		require.NoError(t, err)
		assert.Equal(t, want == "", len(plugin.Warnings) == 0, plugin.Warnings)
		assert.Contains(t, strings.Join(plugin.Warnings, "\n"), want)
	}
}

func TestASectorIsMappedAndSentAsAnArcBand(t *testing.T) {
	// The mast stands in the hills, 70 m from the vale.
	h := sdktest.Start(t, location.New, withCells(t, "mcc,mnc,tac,eci,lat,lon,range,azimuth,beamwidth\n1,1,5,1,50.5,8.999,3000,90,60\n"))
	psaps, _ := summary(h.Inspect(invite(t, header(pani+hillCell))))
	assert.Equal(t, "vale hill", psaps)
	sent := forward(h, invite(t, header(pani+hillCell), decided(false, sdk.Target{URI: "sip:vale@psap.example"})))
	assert.Regexp(t, `(?s)<\w+:`+string(pidf.ArcBand)+`.*outerRadius[^>]*>3000<.*startAngle[^>]*>60<.*openingAngle[^>]*>60<`, string(sent.Bytes()))
}

func TestACellIsFoundAlthoughItsTACHasChanged(t *testing.T) {
	h := sdktest.Start(t, location.New, withCells(t, "radio,mcc,net,area,cell,lat,lon\nLTE,1,1,99,1,50.5,9.5\n"))
	result := h.Inspect(invite(t, header(pani+hillCell)))
	psaps, _ := summary(result)
	assert.Equal(t, "vale", psaps)
	assert.False(t, result.Facts.Location.Doubtful)
}
