package record

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sos"
)

func example(id int) *Entry {
	return &Entry{
		ID: strconv.Itoa(id), Time: time.Date(2026, 3, 1, 13, 0, 0, 0, time.FixedZone("", 3600)),
		CallID: "a84b4c76@198.51.100.7", Method: "INVITE", PolicyRevision: "3f9a1c",
		Context: sdk.Context{Role: sdk.Standalone, Identities: []string{"sip:alice@ims.example.net"}, Source: "198.51.100.7:5060"},
		Facts: sdk.Facts{
			Emergency: &sos.Match{Service: "sos", Number: "112"},
			Access:    &sdk.Access{Type: "3GPP-E-UTRAN-FDD", PLMN: "001-01", Cell: "0010100A10001F02"},
			Location: &sdk.Location{
				Source: "cell",
				Place:  &pidf.Location{Shape: &pidf.Shape{Kind: pidf.Circle, Center: pidf.Position{Lat: 47.8391, Lon: 16.4627}, Radius: 900}},
				PSAPs:  []sdk.PSAP{{URI: "sip:east@psap.example", By: "boundary", Overlap: 0.8125}},
				Tried:  []sdk.Attempt{{Source: "value", Outcome: "unreadable", Detail: "no shape"}, {Source: "cell", Outcome: "mapped"}},
			},
		},
		Decision: sdk.Decision{Action: sdk.Route, Rule: "mapped", Targets: []sdk.Target{{URI: "sip:east@psap.example", Hop: sdk.HopPSAP}}},
		Timings:  Timings{Inspect: 210 * time.Microsecond, Decide: 40 * time.Microsecond, Apply: 90 * time.Microsecond, Total: time.Millisecond},
	}
}

func open(t testing.TB, cfg config.Record) (w *Writer, path string) {
	dir := t.TempDir()
	w = Open(Decisions, cfg, dir, slog.New(slog.DiscardHandler))
	t.Cleanup(w.Close)
	return w, w.settings.Load().path
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	require.Eventually(t, holds, 30*time.Second, 2*time.Millisecond, what)
}

func content(path string) string {
	text, _ := os.ReadFile(path)
	return string(text)
}

// ids returns the id of each line, all of which must be whole.
func ids(t testing.TB, text string) (found []int) {
	t.Helper()
	for text := range strings.Lines(text) {
		var l line
		require.NoError(t, json.Unmarshal([]byte(text), &l))
		require.True(t, strings.HasSuffix(text, "\n"))
		id, _ := strconv.Atoi(l.ID)
		found = append(found, id)
	}
	return found
}

func span(from, to int) (numbers []int) {
	for ; from < to; from++ {
		numbers = append(numbers, from)
	}
	return numbers
}

func TestFormatOne(t *testing.T) {
	w, path := open(t, config.Record{})
	e := example(7)
	e.Degraded, e.Warnings = []string{"plugin charging: timeout"}, []string{"two\nlines <b>"}
	w.Write(e)
	eventually(t, "the line is written without Close", func() bool { return content(path) != "" })
	assert.JSONEq(t, content("testdata/format-1.json"), content(path))
	assert.Equal(t, 1, strings.Count(content(path), "\n"))

	info, err := os.Stat(path)
	require.NoError(t, err)
	assert.Equal(t, "decisions.jsonl", info.Name())
	assert.Equal(t, os.FileMode(0o600), info.Mode().Perm())
}

func TestFactsThatAreNotJSONCostNoLine(t *testing.T) {
	w, path := open(t, config.Record{})
	entries := []*Entry{example(0), example(1), example(2)}
	entries[0].Facts.Location.Place.Shape.Radius = math.NaN()
	entries[1].Facts.Custom = map[string]json.RawMessage{"broken": []byte("{")}
	entries[2].Facts.Custom = map[string]json.RawMessage{"indented": []byte("{\n\"a\": 1\n}")}
	for _, e := range entries {
		w.Write(e)
	}
	w.Close()
	assert.Equal(t, span(0, 3), ids(t, content(path)))
	assert.Equal(t, 2, strings.Count(content(path), "left out"))
}

func TestRecent(t *testing.T) {
	w, _ := open(t, config.Record{})
	assert.Empty(t, w.Recent())
	for i := range 250 {
		w.Write(example(i))
	}
	recent := w.Recent()
	require.Len(t, recent, 100)
	assert.Equal(t, []int{249, 150}, ids(t, fmt.Sprintf("%s\n%s\n", recent[0], recent[99])))
}

func TestRotation(t *testing.T) {
	w, path := open(t, config.Record{MaxSizeMB: 1, MaxFiles: 3})
	require.NoError(t, os.WriteFile(path+".3", nil, 0o600))
	const count = 6000
	for i := range count {
		w.Write(example(i))
	}
	eventually(t, "all is written", func() bool { return strings.Contains(content(path), `"id":"5999"`) })
	files, err := filepath.Glob(path + "*")
	require.NoError(t, err)
	assert.Equal(t, []string{path, path + ".1", path + ".2"}, files)
	assert.InDelta(t, 1<<20-500, len(content(path+".1")), 500)
	kept := ids(t, content(path+".2")+content(path+".1")+content(path))
	assert.Equal(t, span(kept[0], count), kept)

	huge := example(count)
	huge.Warnings = []string{strings.Repeat("x", 2<<20)}
	w.Write(huge)
	w.Write(example(count + 1))
	w.Close()
	assert.Equal(t, []int{count}, ids(t, content(path+".1")), "a line over the size has a file to itself")
	assert.Zero(t, w.Dropped())
}

func TestLinkIsNotRotated(t *testing.T) {
	dir := t.TempDir()
	link, target := filepath.Join(dir, "link"), filepath.Join(dir, "target")
	require.NoError(t, os.Symlink(target, link))
	w, _ := open(t, config.Record{File: link, MaxSizeMB: 1})
	for i := range 2000 {
		w.Write(example(i))
	}
	w.Close()
	assert.Equal(t, span(0, 2000), ids(t, content(target)))
}

func TestFollowsTheFile(t *testing.T) {
	w, path := open(t, config.Record{})
	write := func(id int, path string) {
		w.Write(example(id))
		eventually(t, "the line is written", func() bool { return strings.HasSuffix(content(path), "}\n") })
	}
	write(0, path)
	require.NoError(t, os.Rename(path, path+".old"))
	write(1, path)
	assert.Equal(t, []int{1}, ids(t, content(path)))

	const torn = `{"version":1,"id":"cut by a power fai`
	other := filepath.Join(t.TempDir(), "other.jsonl")
	require.NoError(t, os.WriteFile(other, []byte(torn), 0o600))
	w.Reconfigure(config.Record{File: other, Redact: []string{config.RedactIdentities}})
	write(2, other)
	assert.Equal(t, []int{2}, ids(t, strings.TrimPrefix(content(other), torn+"\n")))
	assert.NotContains(t, content(other)+fmt.Sprintf("%s", w.Recent()), "alice")
}

func TestOutageKeepsWhatFitsAndCountsTheRest(t *testing.T) {
	obstacle := filepath.Join(t.TempDir(), "folder")
	require.NoError(t, os.WriteFile(obstacle, nil, 0o600))
	w, path := open(t, config.Record{File: filepath.Join(obstacle, "decisions.jsonl")})
	eventually(t, "it notices", func() bool { return !w.Healthy() })
	const count = 100
	for i := range count {
		e := example(i)
		e.Warnings = []string{strings.Repeat("x", maxBacklog/80)}
		w.Write(e)
	}
	eventually(t, "it counts", func() bool { return w.Dropped() == 20 })
	require.NoError(t, os.Remove(obstacle))
	eventually(t, "it recovers", w.Healthy)
	assert.Equal(t, span(0, 80), ids(t, content(path)))
}

func BenchmarkEncode(b *testing.B) {
	e := example(1)
	e.Decision.Reason = "the caller's cell lies in the boundary of this PSAP"
	for name, redact := range map[string][]string{"plain": nil, "redacted": {config.RedactPositions, config.RedactIdentities}} {
		b.Run(name, func(b *testing.B) {
			var out bytes.Buffer
			b.ReportAllocs()
			for b.Loop() {
				out.Reset()
				e.encode(&out, redact)
			}
		})
	}
}
