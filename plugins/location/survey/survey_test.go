package survey_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/plugins/location/survey"
	"github.com/mayday/mayday/sdk"
)

func rectangle(name, more string, west, south, east, north float64) string {
	return fmt.Sprintf(`{"type":"Feature","properties":{"DsplayName":%q,"ServiceURI":"sip:%[1]s@psap.example"%s},`+
		`"geometry":{"type":"Polygon","coordinates":[[[%v,%v],[%v,%[4]v],[%[5]v,%v],[%[3]v,%[6]v]]]}}`, name, more, west, south, east, north)
}

func operator(t testing.TB, boundaries, cells []string) sdk.Config {
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "b.json"), []byte(strings.Join(boundaries, "\n")), 0o600))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "c.csv"), []byte("radio,mcc,net,area,cell,lon,lat,range,psap\n"+strings.Join(cells, "\n")), 0o600))
	return sdk.Config{File: filepath.Join(dir, "mayday.yaml"), Settings: []byte("boundaries: b.json\ncells: c.csv")}
}

func TestFindsEachKindOfFault(t *testing.T) {
	report, err := survey.Run(t.Context(), operator(t, []string{
		rectangle("south", "", 1, 1, 4, 2), rectangle("west", "", 1, 2, 2, 3), rectangle("east", "", 3, 2, 4, 3.5), rectangle("north", "", 1, 3, 4, 4),
		rectangle("fire", `,"ServiceURN":"urn:service:sos.fire"`, 1, 1, 9, 9), rectangle("former", `,"Expire":"2001-01-01"`, 1, 1, 4, 4),
	}, []string{
		"LTE,1,1,1,1,1.5,1.5,900,", "LTE,1,1,1,2,1.5,2.003,900,", "LTE,1,1,1,3,2.5,2.5,900,", "LTE,1,1,1,4,2.5,2.5,900,tel:+1", "LTE,1,1,1,5,3.5,3.2,900,",
	}))
	require.NoError(t, err)
	var lines []string
	for _, finding := range report.Findings {
		lines = append(lines, fmt.Sprintf("%s %s %v: %s", finding.Kind, finding.Service, finding.Names, finding.Text))
	}
	assert.Equal(t, []string{
		`overlap sos [east north]: "east" and "north" overlap by 6144.9 km², at 3.25000 3.50000`,
		`gap sos [south west east north]: a gap of 12297.7 km² is enclosed by "south", "west", "east" and "north", at 2.50000 2.50000`,
		`cell_straddles sos [west south]: LTE 001-01 area 1 cell 2 straddles "west" (73%) and "south" (27%), at 2.00300 1.50000`,
		`cell_outside sos []: LTE 001-01 area 1 cell 3 lies outside every boundary, at 2.50000 2.50000`,
	}, lines)
	require.Len(t, report.Boundaries, 5)
	assert.Equal(t, [][][][2]float64{{{{1, 1}, {4, 1}, {4, 2}, {1, 2}, {1, 1}}}}, report.Boundaries[0].Polygons)
}

func BenchmarkRun(b *testing.B) {
	var boundaries, cells []string
	for i := range 3220 {
		x, y := float64(i%70)/2, 30+float64(i/70)/2
		boundaries = append(boundaries, rectangle(fmt.Sprint(i), "", x, y, x+0.5, y+0.5))
	}
	for i := range 1000000 {
		cells = append(cells, fmt.Sprintf("LTE,1,1,1,%d,%.5f,%.5f,%d,", i, 0.1+float64(i%3407)/99, 30.1+float64(i%2203)/99, 100+i%3000))
	}
	config := operator(b, boundaries, cells)
	for b.Loop() {
		_, err := survey.Run(b.Context(), config)
		require.NoError(b, err)
	}
}
