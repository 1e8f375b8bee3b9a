package host_test

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"log/slog"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"

	"github.com/mayday/mayday/host"
	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/plugins"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sdktest"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// TestMain lets the test binary be the plugins' program, as the mayday binary is.
func TestMain(m *testing.M) {
	switch {
	case len(os.Args) == 3 && os.Args[1] == "plugin":
		sdk.Serve(plugins.Bundled()[os.Args[2]])
	case len(os.Args) == 3 && os.Args[1] == "faulty":
		serveFaulty(os.Args[2])
	default:
		os.Exit(m.Run())
	}
}

const (
	west, east, defaultPSAP = "sip:west@127.0.0.1:5070", "sip:east@127.0.0.1:5070", "sip:default@127.0.0.1:5070"
	pstn, partner           = "tel:+12025550123", "sip:psap@partner.example.org"
	alice, aliceTel         = "sip:alice@ims.example.net", "tel:+12025550111"
	pai, pcv, pcfa, pani    = "P-Asserted-Identity", "P-Charging-Vector", "P-Charging-Function-Addresses", "P-Access-Network-Info"
	sosURN                  = "urn:service:sos"
	westCell                = pani + ": 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=001010064003E801"
)

var places = map[string]pidf.Position{
	west: {Lat: 48.15, Lon: 16.03}, east: {Lat: 48.09, Lon: 16.34}, pstn: {Lat: 48.32, Lon: 16.08}, partner: {Lat: 48.3, Lon: 16.33},
}

// operator is a host on a copy of the example operator's folder.
type operator struct {
	*host.Host
	t   testing.TB
	dir string
}

// configure writes the example's config with these YAML keys laid over it.
func (o *operator) configure(changes string) {
	var base, overlay yaml.Node
	text, err := os.ReadFile("../examples/operator/mayday.yaml")
	require.NoError(o.t, err)
	require.NoError(o.t, yaml.Unmarshal(text, &base))
	require.NoError(o.t, yaml.Unmarshal([]byte("state_dir: state\n"+changes), &overlay))
	lay(base.Content[0], overlay.Content[0])
	text, err = yaml.Marshal(&base)
	require.NoError(o.t, err)
	o.write("mayday.yaml", string(text))
}

func lay(base, overlay *yaml.Node) {
	if base.Kind != yaml.MappingNode || overlay.Kind != yaml.MappingNode {
		*base = *overlay
		return
	}
next:
	for i := 0; i < len(overlay.Content); i += 2 {
		for j := 0; j < len(base.Content); j += 2 {
			if base.Content[j].Value == overlay.Content[i].Value {
				lay(base.Content[j+1], overlay.Content[i+1])
				continue next
			}
		}
		base.Content = append(base.Content, overlay.Content[i:i+2]...)
	}
}

func (o *operator) write(name, text string) {
	require.NoError(o.t, os.WriteFile(filepath.Join(o.dir, name), []byte(text), 0o600))
}

func newOperator(t testing.TB, changes string) *operator {
	o := &operator{t: t, dir: t.TempDir()}
	require.NoError(t, os.CopyFS(o.dir, os.DirFS("../examples/operator")))
	o.configure(changes)
	return o
}

func (o *operator) tryStart(inline map[string]sdk.Factory) (err error) {
	o.Host, err = host.Start(o.t.Context(), host.Options{
		ConfigFile: filepath.Join(o.dir, "mayday.yaml"), Executable: os.Args[0], Inline: inline, Log: slog.New(slog.DiscardHandler),
	})
	if err == nil {
		o.t.Cleanup(o.Close)
	}
	return err
}

func (o *operator) start(inline map[string]sdk.Factory) *operator {
	require.NoError(o.t, o.tryStart(inline))
	return o
}

// patient keeps a busy machine from turning a test of something else into one of the deadline.
const patient = "deadline: 10s\n"

// inline starts the example operator with these changes, its plugins in the test's process.
func inline(t testing.TB, changes string) *operator {
	return newOperator(t, patient+changes).start(plugins.Bundled())
}

// process gives the verdict on a message, with a context in the form of the HTTP query.
func (o *operator) process(m *sipmsg.Message, context string) *verdict.Verdict {
	o.t.Helper()
	return o.Process(o.t.Context(), m.Bytes(), contextOf(o.t, context))
}

func contextOf(t testing.TB, context string) host.Context {
	query, err := url.ParseQuery(context)
	require.NoError(t, err)
	known, err := host.ParseContext(query)
	require.NoError(t, err)
	return known
}

// result is what becomes of a message when nothing fails.
func (o *operator) result(m *sipmsg.Message, context string) *sipmsg.Message {
	o.t.Helper()
	v := o.process(m, context)
	require.Empty(o.t, v.Degraded)
	return parse(o.t, v.Result(m.Bytes()))
}

func parse(t testing.TB, raw []byte) *sipmsg.Message {
	m, err := sipmsg.Parse(raw)
	require.NoError(t, err)
	return m
}

func destinations(v *verdict.Verdict) (uris []string) {
	for _, target := range v.Targets {
		uris = append(uris, target.Destination)
	}
	return uris
}

// request is the first of a new call. Each header replaces any of its name.
func request(t testing.TB, method, uri string, headers ...string) *sipmsg.Message {
	m := sdktest.Message(t, fmt.Sprintf(`%s %s SIP/2.0
Via: SIP/2.0/UDP 192.0.2.7:5062;branch=z9hG4bK1
From: "Alice" <%s>;tag=caller
To: <%[2]s>
Call-ID: %[4]s
CSeq: 1 %[1]s
Contact: <sip:alice@192.0.2.7:5062>
`, method, uri, alice, rand.Text()))
	return with(m, headers...)
}

func with(m *sipmsg.Message, headers ...string) *sipmsg.Message {
	m = m.Clone()
	for _, header := range headers {
		name, _, _ := strings.Cut(header, ": ")
		m.Remove(name)
	}
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		m.Add(name, value)
	}
	return m
}

const sdp = "v=0\r\no=- 1 1 IN IP4 192.0.2.7\r\ns=-\r\nc=IN IP4 192.0.2.7\r\nt=0 0\r\nm=audio 4000 RTP/AVP 8\r\n"

func invite(t testing.TB, uri string, headers ...string) *sipmsg.Message {
	m := request(t, "INVITE", uri, headers...)
	m.SetBody("application/sdp", []byte(sdp))
	return m
}

// from adds a position in the area of one of the example's PSAPs.
func from(psap string, m *sipmsg.Message) *sipmsg.Message {
	m = with(m, "Geolocation: <cid:here@handset.example>")
	shape := &pidf.Shape{Kind: pidf.Circle, Center: places[psap], Radius: 25}
	sdk.AddPart(pidf.MediaType, "here@handset.example", pidf.Marshal(pidf.Location{Shape: shape}, pidf.Origin{Entity: "pres:x@example.net"})).Apply(m, 0)
	return m
}

func response(to *sipmsg.Message, status int, headers ...string) *sipmsg.Message {
	return with(to.Reply(status, "Reason", "psap"), headers...)
}

// fromCaller and fromPSAP are requests in the dialog that a request began.
func fromCaller(t testing.TB, first *sipmsg.Message, method string, headers ...string) *sipmsg.Message {
	cseq := map[string]string{"ACK": "1"}[method]
	return with(request(t, method, "sip:desk@192.0.2.9", "Call-ID: "+first.Get("Call-ID"), "From: "+first.Get("From"),
		"To: "+first.Get("To")+";tag=psap", "CSeq: "+cmp.Or(cseq, "2")+" "+method), headers...)
}

func fromPSAP(t testing.TB, first *sipmsg.Message, method string, headers ...string) *sipmsg.Message {
	return with(request(t, method, sipmsg.ParseAddress(first.Get("Contact")).URI, "Call-ID: "+first.Get("Call-ID"),
		"To: "+first.Get("From"), "From: "+first.Get("To")+";tag=psap", "CSeq: 70 "+method, "Contact: <sip:desk@192.0.2.9>"), headers...)
}
