package console

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/cmd/mayday/internal/check"
	"github.com/mayday/mayday/host"
	"github.com/mayday/mayday/plugins"
	"github.com/mayday/mayday/plugins/location/survey"
	"github.com/mayday/mayday/sdk/pidf"
)

const (
	markup   = `<img src=x onerror=alert(1)>`
	operator = `
deadline: 10s
state_dir: state
network: {name: ims.example.net, path_uri: "sip:term@pcscf.example.net;lr"}
routing: {default_psap: "sip:default@127.0.0.1"}
plugins: {location: {inline: true, settings: {boundaries: psaps.geojson, cells: cells.csv, lines: lines.csv, subscribers: subscribers.csv}}}
`
	cellsHeader = "radio,mcc,net,area,cell,unit,lon,lat,range,azimuth,beamwidth\n"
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
	dir, url string
	console  http.Handler
	stop     func()
}

// start serves a console, with each old text of the config replaced by the new one after it.
func start(t testing.TB, boundaries string, edits ...string) *fixture {
	f := &fixture{dir: t.TempDir()}
	f.configure(t, edits...)
	f.write(t, "psaps.geojson", boundaries)
	f.write(t, "cells.csv", cellsHeader+"LTE,1,1,1,1,,-179.7,-16.5,100,,\nLTE,1,1,1,2,,179,-15.8,100,,\nLTE,1,1,7,25601,,178.5,-16.8,3000,90,60\n")
	f.write(t, "lines.csv", "line,lat,lon\noffice-4,-16.2,178.2\n")
	f.write(t, "subscribers.csv", "subscriber,lat,lon\n+12025550177,-16.2,178.2\nsip:desk@example.net,-16.2,178.2\n203.0.113.0/24,-16.2,178.2\n")
	probe, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	f.url = "http://" + probe.Addr().String()
	require.NoError(t, probe.Close())
	f.serve(t)
	t.Cleanup(func() { f.stop() })
	return f
}

func (f *fixture) serve(t testing.TB) {
	inline := plugins.Bundled()
	delete(inline, locationPlugin)
	h, err := host.Start(t.Context(), host.Options{
		ConfigFile: filepath.Join(f.dir, "mayday.yaml"), Inline: inline, Linked: plugins.Bundled(), Log: slog.New(slog.DiscardHandler),
	})
	require.NoError(t, err)
	ctx, cancel := context.WithCancel(context.Background())
	f.Host, f.console = h, New(h)
	served := make(chan error, 1)
	go func() {
		served <- h.Serve(ctx, host.ServeOptions{Listen: strings.TrimPrefix(f.url, "http://"), Console: f.console})
	}()
	f.stop = func() {
		cancel()
		assert.NoError(t, <-served)
		h.Close()
	}
	require.Eventually(t, func() bool {
		answer, err := http.Get(f.url + "/readyz")
		return err == nil && answer.Body.Close() == nil
	}, time.Minute, 5*time.Millisecond)
}

func (f *fixture) configure(t testing.TB, edits ...string) {
	f.write(t, "mayday.yaml", strings.NewReplacer(edits...).Replace(operator))
}

func (f *fixture) write(t testing.TB, name, text string) {
	require.NoError(t, os.WriteFile(filepath.Join(f.dir, name), []byte(text), 0o600))
}

// ask calls the handler without a client, which would take gzip.
func (f *fixture) ask(method, path, body string) *httptest.ResponseRecorder {
	answer := httptest.NewRecorder()
	f.console.ServeHTTP(answer, httptest.NewRequest(method, "/console/"+path, strings.NewReader(body)))
	return answer
}

func question[Answer any](t *testing.T, f *fixture, name string, asked any) Answer {
	t.Helper()
	body, err := json.Marshal(asked)
	require.NoError(t, err)
	return decode[Answer](t, f.ask("POST", "api/"+name, string(body)))
}

func decode[T any](t *testing.T, answer *httptest.ResponseRecorder) (value T) {
	t.Helper()
	require.Equal(t, http.StatusOK, answer.Code, answer.Body.String())
	require.NoError(t, json.Unmarshal(answer.Body.Bytes(), &value))
	return value
}

func (f *fixture) try(t *testing.T, asked trial) trialAnswer {
	t.Helper()
	return question[trialAnswer](t, f, "trial", asked)
}

func TestTheMapShowsWhatIsLoadedAndNotTheFiles(t *testing.T) {
	f := start(t, islands)
	f.write(t, "psaps.geojson", "{")
	f.write(t, "cells.csv", cellsHeader)
	f.write(t, "lines.csv", "line,lat,lon\nother,1,1\n")
	f.configure(t, "psaps.geojson", "missing.geojson")
	require.Error(t, f.Reload(t.Context()))
	assert.Contains(t, decode[status](t, f.ask("GET", "api/status", "")).ReloadError, "missing.geojson")
	loaded := decode[survey.Overview](t, f.ask("GET", "api/coverage", ""))
	assert.Len(t, loaded.Boundaries, 4)
	assert.Equal(t, map[survey.Kind]int{survey.Overlap: 1, survey.CellOutside: 1}, loaded.Counts)
	assert.Equal(t, []string{"office-4"}, f.find(t, "office"))

	f.configure(t, ", cells: cells.csv", "")
	f.write(t, "psaps.geojson", collection(feature("All", "all", "sos", box(0, 1))))
	require.NoError(t, f.Reload(t.Context()))
	assert.Len(t, decode[survey.Overview](t, f.ask("GET", "api/coverage", "")).Boundaries, 1)
	assert.Empty(t, decode[status](t, f.ask("GET", "api/status", "")).ReloadError)
}

func TestAChangedFileWithoutACopyIsNotShown(t *testing.T) {
	f := start(t, islands)
	require.NoError(t, os.RemoveAll(filepath.Join(f.dir, "state", "snapshots")))
	require.NoError(t, os.Chtimes(filepath.Join(f.dir, "psaps.geojson"), time.Time{}, time.Now().Add(time.Hour)))
	assert.Contains(t, f.ask("GET", "api/coverage", "").Body.String(), "psaps.geojson has changed since it was loaded")
}

func TestFindingsAndCellsPastTheirLimitsAreCounted(t *testing.T) {
	f, cells := start(t, islands), []byte(cellsHeader)
	for cell := range maxCells + 5 {
		cells = fmt.Appendf(cells, "LTE,1,1,1,%d,,10,10,100,,\n", cell+1)
	}
	f.write(t, "cells.csv", string(cells))
	require.NoError(t, f.Reload(t.Context()))
	answer := decode[survey.Overview](t, f.ask("GET", "api/coverage", ""))
	assert.Len(t, answer.Findings, maxFindings+1)
	assert.Equal(t, maxCells+5, answer.Counts[survey.CellOutside])
	assert.Equal(t, cellsAnswer{Count: maxCells + 5}, question[cellsAnswer](t, f, "cells", sight{NorthEast: pidf.Position{Lat: 20, Lon: 20}}))
}

func TestCellsInSightAcross180(t *testing.T) {
	f := start(t, islands)
	for _, turn := range []float64{0, -360} {
		answer := question[cellsAnswer](t, f, "cells", sight{pidf.Position{Lat: -17, Lon: 178 + turn}, pidf.Position{Lat: -16, Lon: 181 + turn}})
		require.Len(t, answer.Cells, 2)
		assert.Equal(t, "LTE 001-01-1-1", answer.Cells[0].ID)
		assert.Equal(t, 60.0, answer.Cells[1].Place.Shape.OpeningAngle)
	}
}

func (f *fixture) find(t *testing.T, text string) (ids []string) {
	for _, entry := range question[searchAnswer](t, f, "search", search{text}).Found {
		ids = append(ids, entry.ID)
	}
	return ids
}

func TestACellIsFoundHoweverItIsSpeltAndCanBeTried(t *testing.T) {
	f := start(t, islands)
	const id = "LTE 001-01-7-25601"
	for _, text := range []string{id, "25601", "100", "7-25601", "1,1,7,25601", "lte 001-01 area 7 cell 25601", "0010100070006401", "00100100070006401"} {
		assert.Equal(t, []string{id}, f.find(t, text), text)
	}
	for _, text := range []string{"", "NR 25601", "8-25601", "1-1-1-1-1", "west"} {
		assert.Empty(t, f.find(t, text), text)
	}
	assert.Equal(t, "West", f.try(t, trial{Call: &check.Trial{Cell: id, Dial: "sos"}}).Facts.Location.PSAPs[0].Name)
}

func TestTrialsByRadiusAndAddress(t *testing.T) {
	f := start(t, islands, "cells: cells.csv", "cells: cells.csv, civic: [{match: {A3: Suva}, psap: 'sip:suva@127.0.0.1'}]")
	for radius, want := range map[string]int{"": 1, ",5000": 2} {
		assert.Len(t, f.try(t, trial{Call: &check.Trial{Position: "-16.5,179.99" + radius, Dial: "sos"}}).Facts.Location.PSAPs, want)
	}
	assert.Equal(t, "sip:suva@127.0.0.1", f.try(t, trial{Call: &check.Trial{Address: "country=FJ, city=Suva", Dial: "sos"}}).Decision.Targets[0].URI)
}

func TestPersonalDataIsNotListedAndFollowsTheRedaction(t *testing.T) {
	f := start(t, islands)
	assert.Equal(t, []string{"office-4"}, f.find(t, "FICE"))
	assert.Empty(t, f.find(t, "e-4"))
	for _, text := range []string{"555-0177", "DESK", "203.0.113.9"} {
		ids := f.find(t, text)
		require.Len(t, ids, 1, text)
		assert.Equal(t, "sip:west@127.0.0.1", f.try(t, trial{Call: &check.Trial{Caller: ids[0], Dial: "sos"}}).Decision.Targets[0].URI, ids)
	}
	f.configure(t, "state_dir:", "record: {redact: [positions]}\nstate_dir:")
	require.NoError(t, f.Reload(t.Context()))
	assert.Empty(t, append(f.find(t, "office-4"), f.find(t, "+12025550177")...))
	assert.True(t, question[searchAnswer](t, f, "search", search{"desk"}).Redacted)
	assert.Contains(t, f.ask("POST", "api/trial", `{"call": {"caller": "+12025550111", "dial": "sos"}}`).Body.String(), "record.redact")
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
		"is not on Earth":             `{"call": {"position": "179,-16", "dial": "sos"}}`,
		"cell: want MCC":              `{"call": {"cell": "x", "dial": "sos"}}`,
		"is not an emergency service": `{"call": {"position": "1,1", "dial": "sos SIP/2.0\nRoute: x"}}`,
		`role: "x" is not`:            `{"call": {"position": "1,1", "dial": "sos"}, "context": "role=x"}`,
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
	request, err := http.NewRequestWithContext(t.Context(), "POST", f.url+"/console/api/trial", strings.NewReader("{}"))
	require.NoError(t, err)
	request.Header.Set("Sec-Fetch-Site", "cross-site")
	answer, err := http.DefaultClient.Do(request)
	require.NoError(t, err)
	defer answer.Body.Close()
	_, _ = io.Copy(io.Discard, answer.Body)
	assert.Equal(t, http.StatusForbidden, answer.StatusCode)
}
