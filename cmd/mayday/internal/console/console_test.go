package console

import (
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/host"
	"github.com/mayday/mayday/plugins"
	"github.com/mayday/mayday/plugins/location/survey"
)

const (
	markup   = `<img src=x onerror=alert(1)>`
	operator = `
deadline: 10s
state_dir: state
network: {name: ims.example.net, path_uri: "sip:term@pcscf.example.net;lr"}
routing: {default_psap: "sip:default@127.0.0.1"}
plugins: {location: {settings: {boundaries: psaps.geojson, cells: cells.csv}}}
`
	cellsHeader = "radio,mcc,net,area,cell,unit,lon,lat,range\n"
	invite      = "INVITE tel:112 SIP/2.0\nFrom: <tel:+15550100>;tag=1\nTo: <tel:112>\nCall-ID: " + markup + "\nCSeq: 1 INVITE\n" +
		"P-Asserted-Identity: " + markup + "\nP-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0010100010000001\n\n"
)

func feature(name, user, service, ring string) string {
	return fmt.Sprintf(`{"type": "Feature", "properties": {"DsplayName": %q, "ServiceURI": "sip:%s@127.0.0.1", "ServiceURN": "urn:service:%s"},
 "geometry": {"type": "Polygon", "coordinates": [[%s]]}}`, name, user, service, ring)
}

func box(west, east float64) string {
	return fmt.Sprintf("[%[1]v, -17], [%[2]v, -17], [%[2]v, -16], [%[1]v, -16], [%[1]v, -17]", west, east)
}

func collection(features ...string) string {
	return `{"type": "FeatureCollection", "features": [` + strings.Join(features, ",\n") + "]}"
}

// islands meet at 180°, and the third overlaps the second.
var islands = collection(feature("West", "west", "sos", box(178, 180)), feature("East "+markup, "east", "sos", box(-180, -179)),
	feature("Far", "far", "sos", box(-179.2, -178.5)), feature("Brigade", "fire", "sos.fire", box(178, 179.9)))

type fixture struct {
	*host.Host
	server *httptest.Server
	dir    string
}

// start serves a console, with each old text of the config replaced by the new one after it.
func start(t testing.TB, boundaries string, edits ...string) *fixture {
	f := &fixture{dir: t.TempDir()}
	f.write(t, "mayday.yaml", strings.NewReplacer(edits...).Replace(operator))
	f.write(t, "psaps.geojson", boundaries)
	f.write(t, "cells.csv", cellsHeader+"LTE,1,1,1,1,,-179.7,-16.5,100\nLTE,1,1,1,2,,179,-15.8,100\n")
	file := filepath.Join(f.dir, "mayday.yaml")
	var err error
	f.Host, err = host.Start(t.Context(), host.Options{ConfigFile: file, Inline: plugins.Bundled(), Log: slog.New(slog.DiscardHandler)})
	require.NoError(t, err)
	t.Cleanup(f.Close)
	f.server = httptest.NewServer(New(f.Host, file))
	t.Cleanup(f.server.Close)
	return f
}

func (f *fixture) write(t testing.TB, name, text string) {
	require.NoError(t, os.WriteFile(filepath.Join(f.dir, name), []byte(text), 0o600))
}

// ask calls the handler without a client, which would take gzip.
func (f *fixture) ask(method, path, body string) *httptest.ResponseRecorder {
	answer := httptest.NewRecorder()
	f.server.Config.Handler.ServeHTTP(answer, httptest.NewRequest(method, "/console/"+path, strings.NewReader(body)))
	return answer
}

func decode[T any](t *testing.T, answer *httptest.ResponseRecorder) (value T) {
	t.Helper()
	require.Equal(t, http.StatusOK, answer.Code, answer.Body.String())
	require.NoError(t, json.Unmarshal(answer.Body.Bytes(), &value))
	return value
}

func (f *fixture) try(t *testing.T, asked trial) trialAnswer {
	t.Helper()
	body, err := json.Marshal(asked)
	require.NoError(t, err)
	return decode[trialAnswer](t, f.ask("POST", "api/trial", string(body)))
}

func TestCoverageIsSurveyedOnFirstUseAndAfterAReload(t *testing.T) {
	f := start(t, islands)
	f.write(t, "psaps.geojson", "{")
	assert.Equal(t, http.StatusOK, f.ask("GET", "api/status", "").Code)
	assert.Contains(t, f.ask("GET", "api/coverage", "").Body.String(), "psaps.geojson", "nothing was read before, and the fault is named")

	f.write(t, "psaps.geojson", islands)
	first := decode[coverageAnswer](t, f.ask("GET", "api/coverage", ""))
	assert.Len(t, first.Boundaries, 4)
	assert.Equal(t, map[survey.Kind]int{survey.Overlap: 1, survey.CellOutside: 1}, first.Counts)

	f.write(t, "psaps.geojson", collection(feature("All", "all", "sos", box(0, 1))))
	assert.Equal(t, first, decode[coverageAnswer](t, f.ask("GET", "api/coverage", "")))
	require.NoError(t, f.Reload(t.Context()))
	assert.Len(t, decode[coverageAnswer](t, f.ask("GET", "api/coverage", "")).Boundaries, 1)
}

func TestFindingsPastTheLimitAreCounted(t *testing.T) {
	f, cells := start(t, islands), []byte(cellsHeader)
	for cell := range maxFindings + 5 {
		cells = fmt.Appendf(cells, "LTE,1,1,1,%d,,10,10,100\n", cell+1)
	}
	f.write(t, "cells.csv", string(cells))
	answer := decode[coverageAnswer](t, f.ask("GET", "api/coverage", ""))
	assert.Len(t, answer.Findings, maxFindings+1)
	assert.Equal(t, maxFindings+5, answer.Counts[survey.CellOutside])
}

func TestATrialShowsTheChangesAndLeavesNoTrace(t *testing.T) {
	f := start(t, islands)
	routed := f.try(t, trial{Message: invite})
	assert.Equal(t, "location", routed.Verdict.Rule)
	assert.Subset(t, routed.Changes, []change{{false, "INVITE tel:112"}, {false, "P-Asserted-Identity: " + markup},
		{true, "INVITE urn:service:sos"}, {true, "Route: <sip:east@127.0.0.1;lr>"}})
	assert.NotContains(t, fmt.Sprint(routed.Changes), "Call-ID")

	refused := f.try(t, trial{Message: invite, Context: "registration=normal&roaming=true"})
	assert.Equal(t, change{true, "380 Alternative Service"}, refused.Changes[0])
	assert.Contains(t, refused.Result, "<alternative-service>")

	assert.Empty(t, f.try(t, trial{Message: "OPTIONS sip:bob@example.net SIP/2.0\n\n"}).Changes)
	assert.Empty(t, f.Status().Recent)
}

func TestATrialAsksNoServer(t *testing.T) {
	var asked atomic.Int32
	lost := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { asked.Add(1) }))
	defer lost.Close()
	f := start(t, islands, "boundaries: psaps.geojson", fmt.Sprintf("lost: {url: %q}", lost.URL))
	assert.Equal(t, "default_psap", f.try(t, trial{Message: invite}).Verdict.Rule)
	assert.Zero(t, asked.Load())
	f.Explain(t.Context(), []byte(invite), host.Context{})
	assert.Positive(t, asked.Load(), "a live call would have asked")
}

func TestBadTrialsAreNamed(t *testing.T) {
	f := start(t, islands)
	for want, body := range map[string]string{
		"invalid character":           `x`,
		"the message is empty":        `{}`,
		"line 1: want":                `{"message": "hello"}`,
		"latitude goes up to 90":      `{"point": {"lat": 179, "lon": -16}, "service": "sos"}`,
		"is not an emergency service": `{"point": {"lat": 1, "lon": 1}, "service": "sos SIP/2.0\nRoute: x"}`,
		`role: "x" is not`:            `{"point": {"lat": 1, "lon": 1}, "service": "sos", "context": "role=x"}`,
		"longer than 4 MiB":           `{"message": "` + strings.Repeat("x", 5<<20),
	} {
		answer := f.ask("POST", "api/trial", body)
		assert.Equal(t, 4, answer.Code/100, want)
		assert.Contains(t, answer.Body.String(), want)
	}
}

func TestOtherSitesAreKeptOut(t *testing.T) {
	f := start(t, islands)
	for _, path := range []string{"", "painter.js", "api/status", "missing"} {
		assert.Contains(t, f.ask("GET", path, "").Header().Get("Content-Security-Policy"), "default-src 'none'")
	}
	request, err := http.NewRequestWithContext(t.Context(), "POST", f.server.URL+"/console/api/trial", strings.NewReader("{}"))
	require.NoError(t, err)
	request.Header.Set("Sec-Fetch-Site", "cross-site")
	answer, err := f.server.Client().Do(request)
	require.NoError(t, err)
	defer answer.Body.Close()
	_, _ = io.Copy(io.Discard, answer.Body)
	assert.Equal(t, http.StatusForbidden, answer.StatusCode)
}
