package coverage_test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/cmd/mayday/internal/cli"
	"github.com/mayday/mayday/cmd/mayday/internal/coverage"
	"github.com/mayday/mayday/plugins/location/survey"
)

// operator writes a config with two boundaries side by side, the second from this longitude on, and one cell.
func operator(t *testing.T, secondFrom float64) string {
	const feature = `{"type":"Feature","properties":{"DsplayName":%q,"ServiceURI":"sip:%[1]s@psap.example"},` +
		`"geometry":{"type":"Polygon","coordinates":[[[%v,50],[%v,50],[%[3]v,51],[%[2]v,51]]]}}`
	dir := t.TempDir()
	for name, content := range map[string]string{
		"mayday.yaml": "version: 1\nrouting: {default_psap: sip:default@127.0.0.1}\nnetwork: {name: ims.example.net}\n" +
			"plugins:\n  location:\n    settings: {boundaries: psaps.geojson, cells: cells.csv}\n",
		"psaps.geojson": fmt.Sprintf(feature, "Hill", 8, 9) + fmt.Sprintf(feature, "Vale", secondFrom, 10),
		"cells.csv":     "LTE,1,1,5,77,,9,50.5,1000\n",
	} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
	}
	return filepath.Join(dir, "mayday.yaml")
}

func run(t *testing.T, args ...string) (string, error) {
	var out, diagnostics strings.Builder
	cmd := coverage.Command()
	cmd.SilenceUsage = true
	cmd.SetArgs(append([]string{}, args...))
	cmd.SetOut(&out)
	cmd.SetErr(&diagnostics)
	err := cmd.ExecuteContext(t.Context())
	if out.Len() == 0 {
		return diagnostics.String(), err
	}
	return out.String(), err
}

func TestPrintsALineForEachFinding(t *testing.T) {
	out, err := run(t, "--config", operator(t, 9), "--strict")
	require.NoError(t, err, "every network has cells on a border")
	assert.Equal(t, `cell_straddles  sos  LTE 001-01 area 5 cell 77 straddles "Hill" (50%) and "Vale" (50%), at 50.50000 9.00000`+"\n", out)
}

func TestWritesJSON(t *testing.T) {
	out, err := run(t, "--config", operator(t, 8.5), "--output", "json")
	require.NoError(t, err)
	var report survey.Report
	require.NoError(t, json.Unmarshal([]byte(out), &report))
	require.NotEmpty(t, report.Findings)
	assert.Equal(t, survey.Overlap, report.Findings[0].Kind)
	assert.Equal(t, []string{"Hill", "Vale"}, report.Findings[0].Names)
}

func TestStrictFailsOnAnOverlap(t *testing.T) {
	_, err := run(t, "--config", operator(t, 8.5), "--strict")
	assert.ErrorIs(t, err, cli.ErrFailed)
}

func TestRefusesBadUse(t *testing.T) {
	said, err := run(t)
	assert.ErrorIs(t, err, cli.ErrFailed)
	assert.Contains(t, said, "missing --config")
	_, err = run(t, "--config", operator(t, 9), "--output", "xml")
	assert.ErrorContains(t, err, "want text or json")
	_, err = run(t, "--config", operator(t, 500000))
	assert.ErrorContains(t, err, "psaps.geojson: line 1, feature 2")
}
