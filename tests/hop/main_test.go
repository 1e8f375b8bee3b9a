// Package hop sends calls straight to `mayday serve` as a SIP hop, among peers that do not cooperate.
package hop

import (
	"cmp"
	"encoding/json"
	"flag"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/tests/internal/rig"
)

func TestMain(m *testing.M) {
	_ = flag.Set("test.parallel", "6") // these tests mostly wait
	rig.Main(m)
}

const (
	sosURN = "urn:service:sos"
	token  = "a-token-of-the-west-psap"

	boundaries = `{"type": "FeatureCollection", "features": [{"type": "Feature", "properties": {"ServiceURI": "WEST_URI"},
 "geometry": {"type": "Polygon", "coordinates": [[[10, 48], [11, 48], [11, 49], [10, 49], [10, 48]]]}}]}`
	cells = "radio,mcc,net,area,cell,lon,lat,range\nLTE,1,1,161,7938,10.5,48.5,900\n"
)

var (
	// located has a position in the west. inCell has only a cell there, so that Mayday adds the location.
	located = rig.Located(48.5, 10.5)
	inCell  = rig.Audio.With("P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0010100A10001F02")
	nothing = rig.Content{}
)

func headers(lines ...string) rig.Content { return rig.Content{Headers: lines} }

// network is a hop with a caller, the caller's PSAP and the default one.
type network struct {
	t                       *testing.T
	dir, address            string
	host                    *rig.Host
	handset, west, fallback *rig.Peer
}

// settings are what a test adds to the config: YAML keys with commas between, and in more whole lines.
// HOP, WEST, WEST_URI and FALLBACK stand for addresses.
type settings struct {
	sip, routing, policy, more string
	// These take the place of the usual values.
	west, listen, answerTimeout string
}

func newNetwork(t *testing.T) *network {
	t.Parallel()
	return &network{
		t: t, dir: t.TempDir(), address: rig.FreeAddress(t),
		handset: rig.NewPeerOn(t, "127.0.0.2", rig.Plain), west: rig.NewPeer(t), fallback: rig.NewPeer(t),
	}
}

func (n *network) start(s settings) *network {
	n.t.Helper()
	fill := strings.NewReplacer("HOP", n.address, "WEST", n.west.Address, "FALLBACK", n.fallback.Address)
	west := fill.Replace(cmp.Or(s.west, "sip:west@WEST"))
	write := func(name, text string) string {
		return rig.WriteFile(n.t, n.dir, name, fill.Replace(strings.ReplaceAll(text, "WEST_URI", west)))
	}
	write("psaps.geojson", boundaries)
	write("cells.csv", cells)
	write("token", token)
	// The times are for a busy machine.
	n.host = rig.StartHost(n.t, write("mayday.yaml", `
deadline: 5s
state_dir: state
sip: {listen: "`+cmp.Or(s.listen, "HOP")+`", `+s.sip+`}
routing: {default_psap: "sip:default@FALLBACK", answer_timeout: `+cmp.Or(s.answerTimeout, "30s")+`, `+s.routing+`}
policy: {settings: {grant_privacy: true, `+s.policy+`}}
plugins: {location: {settings: {boundaries: psaps.geojson, cells: cells.csv}}}
`+s.more), rig.FreeAddress(n.t))
	return n
}

func (n *network) dial(content rig.Content) *rig.Call {
	return n.handset.Invite(n.address, sosURN, content)
}

var connect = rig.Connect

// exchange has a request in a dialog accepted with an empty 200, and returns the request as it arrived.
func exchange(from *rig.Call, to *rig.Peer, method string, content rig.Content) *rig.Received {
	request, _ := rig.Exchange(from, to, method, content, nothing)
	return request
}

func isMethod(method string) func(*sipmsg.Message) bool {
	return func(m *sipmsg.Message) bool { return m.Method == method }
}

// outcome is a line of calls.jsonl.
type outcome struct {
	ID         string
	CallID     string `json:"call_id"`
	AnsweredBy string `json:"answered_by"`
	Cause      string
	Attempts   []struct {
		Status int
		Server string
		Form   []string
	}
}

func (o outcome) statuses() (statuses []int) {
	for _, a := range o.Attempts {
		statuses = append(statuses, a.Status)
	}
	return statuses
}

func (n *network) outcome(call *rig.Call) (found outcome) {
	n.t.Helper()
	require.Eventually(n.t, func() bool {
		text, _ := os.ReadFile(filepath.Join(n.dir, "state", "calls.jsonl"))
		for line := range strings.Lines(string(text)) {
			if found = (outcome{}); json.Unmarshal([]byte(line), &found) == nil && found.CallID == call.ID {
				return true
			}
		}
		return false
	}, rig.Patience, 10*time.Millisecond, "the call's line in calls.jsonl")
	return found
}

func (n *network) metrics() string {
	response, err := http.Get("http://" + n.host.Address + "/metrics")
	require.NoError(n.t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	require.NoError(n.t, err)
	return string(text)
}
