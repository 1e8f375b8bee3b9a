package includes

import (
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/icholy/digest"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/tests/internal/rig"
)

const trialPassword = "for-trial-only"

// office is examples/office on free ports, with a carrier and a webhook that fails once.
type office struct {
	t       *testing.T
	hop     *rig.Host
	proxy   *rig.Proxy
	trunk   *rig.Peer
	notices chan string
}

func startOffice(t *testing.T) *office {
	rig.Kamailio.Program(t)
	o := &office{t: t, trunk: rig.NewPeer(t), notices: make(chan string, 16)}
	var posts atomic.Int32
	webhook := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if body, _ := io.ReadAll(r.Body); posts.Add(1) == 1 {
			w.WriteHeader(http.StatusBadGateway)
		} else {
			o.notices <- string(body)
		}
	}))
	t.Cleanup(webhook.Close)

	dir, hop := t.TempDir(), rig.FreeAddress(t)
	require.NoError(t, os.CopyFS(dir, os.DirFS(rig.Root("examples", "office"))))
	addresses := strings.NewReplacer("127.0.0.1:5160", hop, "127.0.0.1:5070", o.trunk.Address, "http://127.0.0.1:8080", webhook.URL)
	config := rig.WriteFile(t, dir, "mayday.yaml", addresses.Replace(rig.ReadFile(t, filepath.Join(dir, "mayday.yaml")))+"deadline: 5s\nstate_dir: state\n")
	o.hop = rig.StartHost(t, config, rig.FreeAddress(t))
	o.proxy = rig.Kamailio.RunWithHop(t, dir, rig.ReadFile(t, filepath.Join(dir, "kamailio.cfg")), rig.ProxyOptions{Config: config})
	return o
}

func answerTo(t *testing.T, challenge string, options digest.Options) *digest.Credentials {
	parsed, err := digest.ParseChallenge(challenge)
	require.NoError(t, err)
	credentials, err := digest.Digest(parsed, options)
	require.NoError(t, err)
	return credentials
}

func (o *office) registeredPhone(extension string) *rig.Peer {
	phone, own := rig.NewPeer(o.t), "<sip:"+extension+"@office.example>"
	content := rig.Content{Headers: []string{"From: " + own + ";tag=1", "To: " + own}}
	register := phone.Request(o.proxy.Address, "REGISTER", "sip:office.example", content)
	credentials := answerTo(o.t, register.Expect(401).Get("WWW-Authenticate"),
		digest.Options{Method: "REGISTER", URI: "sip:office.example", Username: extension, Password: trialPassword})
	register.Send("REGISTER", content.With("Authorization: "+credentials.String()))
	register.Expect(200)
	return phone
}

func (o *office) dial(phone *rig.Peer, extension, number string) *rig.Call {
	return phone.Invite(o.proxy.Address, "sip:"+number+"@office.example", rig.Audio.With("From: <sip:"+extension+"@office.example>;tag=1"))
}

// takeCall challenges the call as a carrier does, checks the answer, and accepts it.
func takeCall(t *testing.T, call *rig.Call, trunk *rig.Peer, status int, challenge, password string) *rig.Received {
	t.Helper()
	asks, answers := "WWW-Authenticate", "Authorization"
	if status == 407 {
		asks, answers = "Proxy-Authenticate", "Proxy-Authorization"
	}
	first := trunk.Expect("INVITE", call)
	first.Reply(status, rig.Content{Headers: []string{asks + ": " + challenge}})
	trunk.Expect("ACK", call)
	invite := connect(call, trunk)
	got, err := digest.ParseCredentials(invite.Get(answers))
	require.NoError(t, err)
	want := answerTo(t, challenge, digest.Options{Method: "INVITE", URI: invite.URI, Username: "office", Password: password, Cnonce: got.Cnonce})
	want.Algorithm = got.Algorithm // MD5 is the default
	assert.Equal(t, want, got)
	assert.NotEqual(t, first.Get("CSeq"), invite.Get("CSeq"))
	return invite
}

func (o *office) takeCall(call *rig.Call) *rig.Received {
	return takeCall(o.t, call, o.trunk, 407, `Digest realm="carrier.example", nonce="n0", qop="auth"`, trialPassword)
}

func (o *office) callBack(uri string) *rig.Call {
	return o.trunk.Invite(o.proxy.Address, uri, rig.Audio.With("From: <sip:+12025550199@carrier.example>;tag=psap"))
}

func (o *office) notice() string {
	select {
	case notice := <-o.notices:
		return notice
	case <-time.After(rig.Patience):
		require.FailNow(o.t, "the webhook got no notice")
		return ""
	}
}

func TestTheOffice(t *testing.T) {
	t.Parallel()
	o := startOffice(t)
	frontDesk, phone := o.registeredPhone("100"), o.registeredPhone("101")

	call := o.dial(phone, "101", "9911")
	invite := o.takeCall(call)
	const number = "sip:+12025550190@office.example"
	assert.Equal(t, []string{o.trunk.URI("911"), number, "<" + number + ">"},
		append([]string{invite.URI, sipmsg.ParseAddress(invite.Get("From")).URI}, invite.List("P-Asserted-Identity")...))
	assert.Contains(t, string(invite.Body), "<FLR>3</FLR>")
	for _, kind := range []string{"started", "answered"} {
		notice := o.notice()
		for _, text := range []string{"emergency_call." + kind, "sip:101@office.example", `"+12025550190"`, `"floor":"3"`, `"room":"301"`} {
			assert.Contains(t, notice, text)
		}
	}
	hangUp(call, o.trunk)

	back := o.callBack(number)
	connect(back, phone)
	hangUp(back, phone)
	connect(o.callBack("sip:2025550191@"+o.proxy.Address), frontDesk)

	t.Log("a phone that has not registered cannot pass for one that has")
	stranger := o.takeCall(o.dial(rig.NewPeer(t), "102", "911"))
	assert.Equal(t, "<sip:+12025550100@office.example>", stranger.Get("P-Asserted-Identity"))
	assertLacks(t, stranger, "<FLR>")

	t.Log("without the hop, the carrier still gets its form and its password, and a callback reaches the front desk")
	o.hop.Kill()
	call = o.dial(phone, "101", "911")
	alone := o.takeCall(call)
	assert.Equal(t, []string{o.trunk.URI("911"), "<sip:+12025550100@office.example>"}, append([]string{alone.URI}, alone.List("P-Asserted-Identity")...))
	hangUp(call, o.trunk)
	connect(o.callBack(number), frontDesk)
}

func TestTheOfficesIncludeIsTheCommandsOutput(t *testing.T) {
	assert.Equal(t, rig.Kamailio.HopInclude(t, rig.ProxyOptions{Config: rig.Root("examples", "office", "mayday.yaml")}),
		rig.ReadFile(t, rig.Root("examples", "office", "mayday-hop.cfg")))
}
