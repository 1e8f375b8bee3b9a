package replay

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/iotest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	ct "github.com/mayday/mayday/cmd/mayday/internal/capture/capturetest"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sipmsg"
)

const operator = `
deadline: 10s
state_dir: state
network: {name: ims.example.net, path_uri: "sip:term@pcscf.example.net;lr", trusted_peers: [198.51.100.0/24]}
numbers: {local: {112: sos}}
routing: {default_psap: "sip:default@127.0.0.1", bgcf: "sip:127.0.0.1:5071;lr", ecscfs: ["sip:127.0.0.1:5081;lr"]}
policy: {settings: {home_plmns: [001-01], grant_privacy: false, callback_psaps: ["sip:west@psap.example"]}}
plugins: {location: {settings: {boundaries: psaps.geojson, cells: cells.csv, add_location: value}}}
`

// West hands over to a telephone line an hour into the capture.
const boundaries = `{"type": "FeatureCollection", "features": [
{"type": "Feature", "properties": {"ServiceURI": "sip:west@127.0.0.1", "Expire": "2026-03-01T13:00:00Z"},
 "geometry": {"type": "Polygon", "coordinates": [[[0, 0], [2, 0], [2, 2], [0, 2], [0, 0]]]}},
{"type": "Feature", "properties": {"ServiceURI": "tel:+12025550123", "Effective": "2026-03-01T13:00:00Z"},
 "geometry": {"type": "Polygon", "coordinates": [[[0, 0], [2, 0], [2, 2], [0, 2], [0, 0]]]}}]}`

const (
	homeCell   = "P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0010100010000001\n"
	abroadCell = "P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=9999900010000001\n"
)

var (
	uplink = ct.Flow{From: "192.0.2.7:5060", To: "192.0.2.1:5060"}
	inWest = "Geolocation: <cid:here>\nContent-Type: application/pidf+xml\nContent-ID: <here>\n\n" +
		string(pidf.Marshal(pidf.Location{Shape: &pidf.Shape{Kind: pidf.Point, Center: pidf.Position{Lat: 1, Lon: 1}}}, pidf.Origin{}))
)

// writeConfig writes the operator's files, with each old text replaced by the new one after it.
func writeConfig(t testing.TB, edits ...string) string {
	dir := t.TempDir()
	for name, text := range map[string]string{"mayday.yaml": operator, "psaps.geojson": boundaries,
		"cells.csv": "radio,mcc,net,area,cell,unit,lon,lat,range\nLTE,1,1,1,1,,1,1,100\n"} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(strings.NewReplacer(edits...).Replace(text)), 0o600))
	}
	return filepath.Join(dir, "mayday.yaml")
}

func message(startLine, method, id, rest string) string {
	m, err := sipmsg.ParseSaved(fmt.Appendf(nil, "%s\nVia: SIP/2.0/UDP 192.0.2.7;branch=z9hG4bK%s\nFrom: <sip:alice@example.net>;tag=1\n"+
		"To: <sip:alice@example.net>\nCall-ID: %[2]s\nCSeq: 1 %s\n%s", startLine, id, method, rest))
	if err != nil {
		panic(err)
	}
	return string(m.Bytes())
}

func invite(id, uri, rest string) string {
	return message("INVITE "+uri+" SIP/2.0", "INVITE", id, "Contact: <sip:192.0.2.7>\n"+rest)
}

func run(t testing.TB, file []byte, args ...string) (stdout, stderr string, err error) {
	var out, log bytes.Buffer
	cmd := Command()
	cmd.SilenceUsage, cmd.SilenceErrors = true, true
	cmd.SetArgs(append(args, "-"))
	cmd.SetIn(bytes.NewReader(file))
	cmd.SetOut(&out)
	cmd.SetErr(&log)
	err = cmd.ExecuteContext(t.Context())
	return out.String(), log.String(), err
}

type document struct {
	Requests []struct {
		CallID               string `json:"call_id"`
		Rule                 string
		Incomplete           bool
		Targets, Differences []string
	}
	Summary struct{ Packets int }
}

// listed gives each request's Call-ID with its rule and first target or, in a comparison, with its differences.
func listed(t *testing.T, packets []ct.Packet, args ...string) []string {
	t.Helper()
	out, _, err := run(t, ct.Pcap(t, packets...), append(args, "--output", "json")...)
	require.NoError(t, err)
	var got document
	require.NoError(t, json.Unmarshal([]byte(out), &got))
	assert.Equal(t, len(packets), got.Summary.Packets)
	var lines []string
	for _, r := range got.Requests {
		words := append([]string{r.Rule}, r.Targets[:min(len(r.Targets), 1)]...)
		if r.Differences != nil {
			words = r.Differences
		}
		lines = append(lines, r.CallID+": "+strings.Join(words, " "))
	}
	return lines
}

func TestEachEmergencyRequestIsListedOnce(t *testing.T) {
	first, config := invite("a", "tel:112", inWest), writeConfig(t)
	onward := ct.Flow{From: uplink.To, To: "192.0.2.9:5060"}
	packets := slices.Concat(uplink.Fragments(first, 1, 512), uplink.Fragments(first, 2, 512),
		onward.Segments(1, strings.Replace(first, "Via:", "Via: SIP/2.0/TCP 192.0.2.1;branch=z9hG4bKp\r\nVia:", 1), 1400),
		uplink.Segments(1, invite("b", "sip:bob@example.net", "")+invite("c\x1b[2J", "urn:service:test.sos", ""), 400))
	out, log, err := run(t, ct.Pcap(t, packets...), "--config", config)
	require.NoError(t, err)
	assert.Equal(t, `TIME                       PACKET  METHOD    CALL-ID                       SERVICE                     RULE                    DECISION
2026-03-01T12:00:00.001Z        2  INVITE    a                             urn:service:sos             location                sip:west@127.0.0.1, then sip:default@127.0.0.1
2026-03-01T12:00:00.006Z        7  INVITE    c\x1b[2J                      urn:service:test.sos        no_test_target          reply 404
`, out)
	assert.Equal(t, "packets: 7, SIP messages: 4, emergency requests: 2 (left out: 1 retransmitted, 1 forwarded)\n", log)
	assert.NoDirExists(t, filepath.Join(filepath.Dir(config), "state"))

	for _, to := range []string{"192.0.2.9", "192.0.2.9:5060"} {
		assert.Equal(t, []string{"a: location sip:west@127.0.0.1"}, listed(t, packets, "--config", config, "--to", to))
	}
	assert.Empty(t, listed(t, packets, "--config", config, "--to", "192.0.2.9:5061"))
}

func TestARequestThatAProxyTurnedIntoAnEmergencyIsListed(t *testing.T) {
	dialled := invite("a", "tel:0112", "")
	rewritten := strings.NewReplacer("tel:0112", "tel:112", "Via:", "Via: SIP/2.0/UDP 192.0.2.1;branch=z9hG4bKp\r\nVia:").Replace(dialled)
	assert.Equal(t, []string{"a: default_psap sip:default@127.0.0.1"},
		listed(t, []ct.Packet{uplink.UDP(dialled), ct.Flow{From: uplink.To, To: "192.0.2.9:5060"}.UDP(rewritten)}, "--config", writeConfig(t)))
}

func TestTheCapturesClockDecides(t *testing.T) {
	later := uplink.UDP(invite("b", "tel:112", inWest))
	later.Delay = 2 * time.Hour
	assert.Equal(t, []string{"a: location sip:west@127.0.0.1", "b: location tel:+12025550123"},
		listed(t, []ct.Packet{uplink.UDP(invite("a", "tel:112", inWest)), later}, "--config", writeConfig(t)))
}

func TestTheCaptureSuppliesTheContext(t *testing.T) {
	registration := func(id, contact string) []ct.Packet {
		return []ct.Packet{uplink.UDP(message("REGISTER sip:example.net SIP/2.0", "REGISTER", id, "Contact: "+contact)),
			uplink.Reverse().UDP(message("SIP/2.0 200 OK", "REGISTER", id, ""))}
	}
	roamer := func(id string) []ct.Packet { return []ct.Packet{uplink.UDP(invite(id, "tel:112", abroadCell))} }
	callback := invite("callback", "sip:alice@example.net", "Priority: psap-callback\nP-Asserted-Identity: <sip:west@psap.example>\n")
	packets := slices.Concat(roamer("unknown"), registration("r", "<sip:192.0.2.7>"), roamer("normal"),
		registration("sos", "<sip:192.0.2.7;sos>"), roamer("emergency"), []ct.Packet{ct.Flow{From: "198.51.100.5:5060", To: uplink.To}.UDP(callback)})
	assert.Equal(t, []string{"unknown: default_psap sip:default@127.0.0.1", "normal: roaming", "sos: emergency_registration",
		"emergency: default_psap sip:default@127.0.0.1", "callback: psap_callback"}, listed(t, packets, "--config", writeConfig(t)))
	assert.Equal(t, []string{"unknown: roaming"}, listed(t, roamer("unknown"), "--config", writeConfig(t), "--context", "registration=normal"))
}

func TestAgainstListsOnlyWhatDiffers(t *testing.T) {
	packets := []ct.Packet{
		uplink.UDP(invite("west", "tel:112", inWest)), uplink.UDP(invite("cell", "tel:112", homeCell+"Content-Type: application/sdp\n\nv=0\n")),
		uplink.UDP(invite("private", "tel:112", "Privacy: id\n")), uplink.UDP(invite("police", "tel:110", "")),
	}
	config := writeConfig(t)
	for _, role := range []string{"role=standalone", "role=pcscf"} {
		assert.Empty(t, listed(t, packets, "--config", config, "--against", writeConfig(t), "--context", role), "made-up identifiers are no difference")
	}
	for name, c := range map[string]struct{ edits, want []string }{
		"a boundary": {[]string{"sip:west@127", "sip:new@127"}, []string{"west: targets", "cell: targets"}},
		"a number":   {[]string{"112: sos", "112: sos, 110: sos.police"}, []string{"police: service action targets"}},
		"a cell":     {[]string{",1,1,100", ",1.5,1,100"}, []string{"cell: body"}},
	} {
		assert.Equal(t, c.want, listed(t, packets, "--config", config, "--against", writeConfig(t, c.edits...)), name)
	}
	private := listed(t, packets, "--config", config, "--against", writeConfig(t, "privacy: false", "privacy: true"))
	require.Len(t, private, 1)
	assert.Regexp(t, "^private: .*privacy", private[0])

	out, log, err := run(t, ct.Pcap(t, packets[3]), "--config", config, "--against", writeConfig(t, "112: sos", "110: sos.police"))
	require.NoError(t, err)
	assert.Regexp(t, `police +- +ordinary +pass\n  against +urn:service:sos.police +default_psap +sip:default@127.0.0.1\n  differs in service, action, targets\n$`, out)
	assert.Contains(t, log, "treated differently: 1")
}

func TestNoServerIsAskedWithoutOnline(t *testing.T) {
	var asked atomic.Int32
	lost := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		asked.Add(1)
		w.Header().Set("Content-Type", "application/lost+xml")
		_, _ = io.WriteString(w, `<findServiceResponse xmlns="urn:ietf:params:xml:ns:lost1"><mapping expires="NO-CACHE">`+
			`<service>urn:service:sos</service><uri>sip:mapped@127.0.0.1</uri></mapping></findServiceResponse>`)
	}))
	defer lost.Close()
	config := writeConfig(t, "boundaries: psaps.geojson", fmt.Sprintf("lost: {url: %q}", lost.URL))
	packets := []ct.Packet{uplink.UDP(invite("a", "tel:112", inWest))}

	out, _, err := run(t, ct.Pcap(t, packets...), "--config", config)
	require.NoError(t, err)
	assert.Regexp(t, "default_psap .*\n  location by .*", out, "the list says that a source was passed over")
	assert.Zero(t, asked.Load())
	assert.Equal(t, []string{"a: location sip:mapped@127.0.0.1"}, listed(t, packets, "--config", config, "--online"))
}

func TestACutOffCaptureGivesWhatItHas(t *testing.T) {
	file := ct.Pcap(t, uplink.Segments(1, invite("a", "tel:112", "")+invite("b", "tel:112", inWest), 600)...)
	out, log, err := run(t, file[:len(file)-10], "--output", "json")
	assert.EqualError(t, err, "standard input: the capture is cut off after packet 1; all before that was read")
	assert.Contains(t, log, "SIP messages that lack their end: 1")
	var got document
	require.NoError(t, json.Unmarshal([]byte(out), &got))
	require.Len(t, got.Requests, 2)
	assert.True(t, got.Requests[1].Incomplete)
}

func TestBadInputIsNamed(t *testing.T) {
	_, _, err := run(t, []byte(invite("a", "tel:112", "")))
	assert.EqualError(t, err, "standard input: not a pcap or pcapng file; for a saved message use mayday check")
	for want, args := range map[string][]string{
		`--to: "proxy" is not`: {"--to", "proxy"}, `--output: "xml"`: {"--output", "xml"},
		"--against: ": {"--against", "missing.yaml"}, "--context role": {"--context", "role=x"},
	} {
		_, _, err := run(t, ct.Pcap(t), args...)
		assert.ErrorContains(t, err, want)
	}
}

func TestProgress(t *testing.T) {
	file, err := os.Open(ct.File(t, uplink.UDP(strings.Repeat("x", 118))))
	require.NoError(t, err)
	defer file.Close()
	var log bytes.Buffer
	p := newProgress(file, &log, &tally{Emergency: 3})
	p.interval = 0
	_, err = iotest.HalfReader(p).Read(make([]byte, 200))
	require.NoError(t, err)
	assert.Equal(t, "50% of 0.0 MB read, emergency requests: 3\n", log.String())
}

// BenchmarkReplay has one emergency call in twenty, and fifteen packets of media to each.
func BenchmarkReplay(b *testing.B) {
	const calls = 20000
	var packets []ct.Packet
	media := slices.Repeat([]ct.Packet{uplink.UDP("\x80" + strings.Repeat("\xd5", 171))}, 15)
	for i := range calls {
		uri := "tel:+15550100"
		if i%20 == 0 {
			uri = "tel:112"
		}
		packets = append(append(packets, uplink.UDP(invite(fmt.Sprint(i), uri, homeCell+inWest))), media...)
	}
	file, config := ct.Pcap(b, packets...), writeConfig(b)
	b.SetBytes(int64(len(file)))
	for b.Loop() {
		_, log, err := run(b, file, "--config", config)
		require.NoError(b, err)
		require.Contains(b, log, "emergency requests: 1000\n")
	}
	b.ReportMetric(float64(calls*b.N)/b.Elapsed().Seconds(), "requests/s")
}
