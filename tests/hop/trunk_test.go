package hop

import (
	"net/url"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/tests/internal/rig"
)

// startRecipe runs one of examples/trunks, with west as the carrier and the handset as a proxy before the hop.
func (n *network) startRecipe(name string, edits ...string) *network {
	n.handset = rig.NewPeer(n.t)
	require.NoError(n.t, os.CopyFS(n.dir, os.DirFS(rig.Root("examples", "trunks"))))
	text := strings.NewReplacer(edits...).Replace(rig.ReadFile(n.t, rig.Root("examples", "trunks", name)))
	text = strings.NewReplacer("127.0.0.1:5160", n.address, "e911.carrier.example", n.west.Address, "trunk.carrier.example", n.west.Address).Replace(text)
	rig.WriteFile(n.t, n.dir, "token", token)
	n.host = rig.StartHost(n.t, rig.WriteFile(n.t, n.dir, name, text+"deadline: 5s\nstate_dir: state\n"), rig.FreeAddress(n.t))
	return n
}

func (n *network) dialAs(number string, identities ...string) *rig.Call {
	context := url.Values{"identity": identities, "source": {"192.0.2.7"}}.Encode()
	return n.handset.Invite(n.address, "sip:"+number+"@office.example", rig.Audio.With("Mayday-Context: "+context))
}

func addresses(m *rig.Received) []string {
	return append([]string{m.URI, m.Addresses("To")[0].URI, m.Addresses("From")[0].URI}, m.List("P-Asserted-Identity")...)
}

func TestTheRecipeForACarrier(t *testing.T) {
	n := newNetwork(t).startRecipe("carrier.yaml")
	call := n.dialAs("9911", "sip:alice@office.example", "tel:+12025550111")
	invite := connect(call, n.west)
	const caller = "sip:+12025550111@office.example"
	assert.Equal(t, []string{n.west.URI("911"), n.west.URI("911"), caller, "<" + caller + ">"}, addresses(invite))
	assert.False(t, invite.Has("Route"))

	t.Log("each end finds its own From and To for as long as the call lasts")
	call.Send("INFO", nothing)
	info := n.west.Expect("INFO", call)
	assert.Equal(t, addresses(invite)[1:3], addresses(info)[1:])
	info.Reply(200, nothing)
	own := []string{"sip:9911@office.example", "sip:alice@ims.example.net"}
	assert.Equal(t, own, addresses(call.Expect(200))[1:])
	callee := invite.Callee()
	callee.Send("BYE", nothing)
	bye := n.handset.Expect("BYE", call)
	assert.Equal(t, []string{own[1], own[0]}, addresses(bye)[1:])
	bye.Reply(200, nothing)
	assert.Equal(t, []string{caller, n.west.URI("911")}, addresses(callee.Expect(200))[1:])

	const mainNumber = "sip:+12025550100@office.example"
	test := connect(n.dialAs("933", "sip:101@office.example"), n.west)
	assert.Equal(t, []string{n.west.URI("933"), n.west.URI("933"), mainNumber, "<" + mainNumber + ">"}, addresses(test))
	assert.Equal(t, n.west.URI("911"), connect(n.dialAs("112"), n.west).URI)
}

func TestTheRecipeForRoutingNumbers(t *testing.T) {
	n := newNetwork(t).startRecipe("routing-numbers.yaml")
	routed := func(number string) string { return n.west.URI(number+";phone-context=+49") + ";user=phone" }
	const caller = "sip:+493023125001@office.example;user=phone"
	assert.Equal(t, []string{routed("1982C12"), n.west.URI("110") + ";user=phone", caller, "<" + caller + ">", "<tel:+493023125001>"},
		addresses(connect(n.dialAs("110", "tel:+493023125001"), n.west)))
	assert.Equal(t, routed("1982C21"), connect(n.dialAs("110", "tel:+493023125002"), n.west).URI)

	stranger := addresses(connect(n.dial(rig.Audio), n.west))
	assert.Equal(t, []string{routed("1982C00"), n.west.URI("112") + ";user=phone", "sip:alice@ims.example.net"}, stranger)
}

func TestAFormKeepsPrivacy(t *testing.T) {
	n := newNetwork(t).start(settings{routing: `peers: {"sip:WEST": {form: {from: "sip:{caller}@a.example", identities: ["tel:{caller}"],
		headers: {X-Place: "{lat} {lon}", X-Service: "{service}"}}}}`, sip: "proxies: [127.0.0.2]"})
	known := located.With("Mayday-Context: identity=tel:%2B12025550111")
	assert.Equal(t, "48.5 10.5", connect(n.dial(known), n.west).Get("X-Place"))

	private := connect(n.dial(known.With("Privacy: id")), n.west)
	assert.Equal(t, "sos", private.Get("X-Service"))
	assert.NotRegexp(t, `5550111|48\.5 |alice`, string(private.Bytes()))
}

func TestATrunkThatChallengesEveryRequest(t *testing.T) {
	n := newNetwork(t).startRecipe("carrier.yaml", "      form:", "      username: office\n      password_file: token\n      form:")
	challenged := func(method string, call *rig.Call) string {
		n.west.Expect(method, call).Reply(401, headers(`WWW-Authenticate: Digest realm="carrier", nonce="`+method+`"`))
		if method == "INVITE" {
			n.west.Expect("ACK", call)
		}
		again := n.west.Expect(method, call)
		assert.Contains(t, again.Get("Authorization"), `uri="`+again.URI+`"`)
		again.Reply(200, rig.Audio)
		call.Expect(200)
		return cseq(again)
	}
	call := n.dialAs("911")
	numbers := []string{challenged("INVITE", call), cseq(n.west.Expect("ACK", call))}
	call.Send("INVITE", rig.Audio)
	numbers = append(numbers, challenged("INVITE", call), cseq(n.west.Expect("ACK", call)), cseq(exchange(call, n.west, "INFO", nothing)))
	call.Send("BYE", nothing)
	assert.Equal(t, []string{"2 INVITE", "2 ACK", "4 INVITE", "4 ACK", "5 INFO", "7 BYE"}, append(numbers, challenged("BYE", call)))
	assert.Equal(t, "caller_hung_up", n.outcome(call).Cause)
}

func TestTheHopTellsOnlyAProxyWhomACallbackIsFor(t *testing.T) {
	n := newNetwork(t)
	s := settings{sip: "proxies: [127.0.0.1]", more: "callback_numbers: {sites: {hq: {numbers: [+12025550190]}}}"}
	proxy, redis := rig.NewPeer(t), rig.FreeAddress(t)
	rig.StartRedis(t, redis)
	s.more += "\nstore: {timeout: 400ms, redis: {addresses: [" + redis + "]}}"
	other := &network{t: t, dir: t.TempDir(), address: rig.FreeAddress(t), west: n.west, fallback: n.fallback}
	n.start(s)
	other.start(s)
	const number = "sip:2025550190@office.example"
	proxy.Invite(other.address, number, rig.Audio).Expect(403)

	call := proxy.Invite(n.address, sosURN, located.With("Mayday-Context: identity=sip:101@office.example&address=site%3Dhq"))
	assert.Equal(t, "<tel:+12025550190>", connect(call, n.west).Get("P-Asserted-Identity"))
	exchange(call, n.west, "BYE", nothing)
	n.stop()
	assert.Equal(t, "<sip:101@office.example>", proxy.Invite(other.address, number, rig.Audio).Expect(302).Get("Contact"))
	n.handset.Invite(other.address, number, rig.Audio).Expect(403)
}
