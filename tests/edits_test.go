package tests

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/tests/internal/rig"
)

// scriptText means something to a proxy's script or to the flat verdict.
const scriptText = `$ru $(fU{s.len}) $var(mayday_verdict) "|^,;%s%n" \n`

// everyByte returns so many bytes, of every value.
func everyByte(size int) string {
	text := make([]byte, size)
	for i := range text {
		text[i] = byte(i * 7)
	}
	return string(text)
}

// requireEdited holds a forwarded message against the target's own account of its edits.
func requireEdited(t *testing.T, target verdict.Target, sent *sipmsg.Message, got *rig.Received) {
	t.Helper()
	want, err := sipmsg.Parse(target.Apply(sent.Bytes()))
	require.NoError(t, err)
	lines := func(m *sipmsg.Message) (kept []string) {
		for _, h := range m.Headers {
			if !slices.ContainsFunc([]string{"Via", "Record-Route", "Max-Forwards"}, h.Is) {
				kept = append(kept, h.Name+": "+h.Value)
			}
		}
		return kept
	}
	require.Equal(t, want.URI, got.URI)
	require.ElementsMatch(t, lines(want), lines(got.Message))
	require.Equal(t, string(want.Body), string(got.Body))
	require.Equal(t, "69", got.Get("Max-Forwards"))
}

func assertAskedAsSent(t *testing.T, host *scriptedHost, call *rig.Call) {
	t.Helper()
	// A proxy counts the hop before it suspends a request.
	asked := strings.Replace(string(host.asked(call)[0].Bytes()), "Max-Forwards: 69", "Max-Forwards: 70", 1)
	assert.Equal(t, string(call.Sent.Bytes()), asked)
}

func TestEachTargetHasItsOwnEditsOnTheOriginal(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n, host, proxy := startScripted(t, kind, rig.ProxyOptions{})
		first := toward(n.west.URI("west"), "a1", "486")
		first.URI = "urn:service:sos.fire"
		first.Remove = append(first.Remove, "P-Charging-Vector", "s", "X-Twice")
		first.Add = append(first.Add, verdict.Header{Name: "X-Text", Value: scriptText})
		first.Body = &verdict.Body{ContentType: `multipart/mixed;boundary="$ru"`, Content: []byte(
			"--$ru\r\nContent-Type: application/octet-stream\r\n\r\n" + everyByte(600) + scriptText + "\r\n--$ru--\r\n")}
		second := toward(n.east.URI("east"), "b2", "6xx")
		second.Body = &verdict.Body{}
		third := toward(n.bgcf.URI("bgcf"), "c3", "5xx")
		third.URI = "tel:+12025550123"
		third.Body = &verdict.Body{ContentType: "application/sdp", Content: []byte(rig.SDP)}
		last := toward(n.defaultPSAP.URI("default"), "d4")
		host.scriptFirst(forward(first, second, third, last))

		for _, n.handset.TCP = range []bool{false, true} {
			call := n.handset.Invite(proxy, "tel:112", rig.Located(latitude, inWest).With(
				"Route: <sip:"+proxy+";lr>", "P-Charging-Vector: icid-value=1", "s: help", "X-Twice: 1", "X-Twice: 2"))
			for _, step := range []struct {
				target verdict.Target
				peer   *rig.Peer
				status int
			}{{first, n.west, 486}, {second, n.east, 603}, {third, n.bgcf, 503}, {last, n.defaultPSAP, 200}} {
				invite := step.peer.Expect("INVITE", call)
				requireEdited(t, step.target, call.Sent, invite)
				routes := invite.List("Record-Route")
				assert.Len(t, routes, map[bool]int{false: 1, true: 2}[n.handset.TCP], "one for each transport")
				for _, route := range routes {
					assert.Equal(t, step.target.Dialog, sipmsg.ParseURI(sipmsg.ParseAddress(route).URI).Params.Get("mayday"))
				}
				if invite.Reply(step.status, rig.Content{}); step.status == 200 {
					call.Expect(200)
					step.peer.Expect("ACK", call)
					assert.Equal(t, n.handset.TCP, hangUp(invite.Callee(), n.handset).TCP)
				}
			}
			assert.Equal(t, []string{"INVITE", "486 a1", "603 b2", "503 c3", "ACK d4", "BYE d4"}, host.heard(call))
			assertAskedAsSent(t, host, call)
		}
	})
}

func TestLargeMessages(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n, host, proxy := startScripted(t, kind, rig.ProxyOptions{})
		target := toward(n.west.URI("west"), "a1")
		for _, filler := range []string{everyByte(47_000), everyByte(48_000), everyByte(55_000)} {
			target.Body = &verdict.Body{ContentType: "application/octet-stream", Content: []byte(filler + everyByte(5000))}
			host.scriptFirst(forward(target))
			for _, n.handset.TCP = range []bool{false, true} {
				call := n.handset.Invite(proxy, sosURN, rig.Content{Type: "application/x-filler", Body: filler})
				requireEdited(t, target, call.Sent, connect(call, n.west))
				assertAskedAsSent(t, host, call)
			}
		}
	})
}

func TestRepliesAreSentAsTheVerdictWritesThem(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n, host, proxy := startScripted(t, kind, rig.ProxyOptions{})
		for _, body := range []*verdict.Body{nil, {ContentType: "application/3gpp-ims+xml", Content: []byte(scriptText)}} {
			host.scriptFirst(&verdict.Verdict{Action: verdict.Respond, Reply: &verdict.Reply{
				Status: 380, Reason: "Alternative $ru", Body: body,
				Headers: []verdict.Header{{Name: "Contact", Value: "<urn:service:sos>"}, {Name: "X-Text", Value: scriptText}},
			}})
			for _, uri := range []string{sosURN, "urn:emergency:service:sos", "sip:1234@ims.example.net"} {
				call := n.handset.Invite(proxy, uri, rig.Audio)
				reply := call.Expect(380)
				assert.Equal(t, "Alternative $ru", reply.Reason)
				assert.Equal(t, []string{"<urn:service:sos>"}, reply.Values("Contact"))
				assert.Equal(t, []string{scriptText}, reply.Values("X-Text"))
				assert.NotEmpty(t, reply.Tag("To"))
				if body != nil {
					assert.Equal(t, []string{body.ContentType}, reply.Values("Content-Type"))
					assert.Equal(t, scriptText, string(reply.Body))
				}
			}
		}
	})
}

func TestDialogIsEditedInBothDirections(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n, host, proxy := startScripted(t, kind, rig.ProxyOptions{})
		host.script(func(q question) *verdict.Verdict {
			edit := verdict.Target{Remove: []string{"X-Secret"}, Add: []verdict.Header{{Name: "X-Seen", Value: "yes"}}}
			switch {
			case q.Method == "INVITE" && q.Tag("To") == "":
				v := forward(toward(n.west.URI("west"), "a1"))
				v.Follow.Headers = []string{"X-Other", "X-Secret"}
				return v
			case q.Method == "PUBLISH":
				return &verdict.Verdict{Action: verdict.Respond, Reply: &verdict.Reply{
					Status: 200, Reason: "OK", Headers: []verdict.Header{{Name: "SIP-ETag", Value: "e1"}}}}
			case q.Method == "INFO":
				edit.URI = n.bystander.URI("moved")
			case q.Method == "UPDATE" || q.Status == 200:
				edit.Body = &verdict.Body{ContentType: "text/plain", Content: []byte("new\x00body")}
			}
			v := forward(edit)
			v.Follow.All = q.Method == "UPDATE"
			return v
		})
		secret := rig.Audio.With("X-Secret: 1")
		assertEdited := func(m *rig.Received) {
			t.Helper()
			assert.Equal(t, []string{"yes"}, m.Values("X-Seen"))
			assert.False(t, m.Has("X-Secret"))
		}

		call := n.handset.Invite(proxy, sosURN, rig.Audio)
		invite := n.west.Expect("INVITE", call)
		invite.Reply(180, rig.Content{})
		assert.False(t, call.Expect(180).Has("X-Seen"))
		invite.Reply(200, secret)
		answer := call.Expect(200)
		assertEdited(answer)
		assert.Equal(t, "new\x00body", string(answer.Body))
		assertEdited(n.west.Expect("ACK", call))

		update, accepted := exchange(call, n.west, "UPDATE", secret, rig.Content{})
		for _, m := range []*rig.Received{update, accepted} {
			assertEdited(m)
			assert.Equal(t, []string{"text/plain"}, m.Values("Content-Type"))
			assert.Equal(t, "new\x00body", string(m.Body))
		}
		assert.False(t, update.Has("Route"))

		call.Send("PUBLISH", headers("Event: presence"))
		assert.Equal(t, "e1", call.Expect(200).Get("SIP-ETag"))

		psap := invite.Callee()
		info, _ := exchange(psap, n.bystander, "INFO", secret, rig.Content{})
		assertEdited(info)
		assert.Equal(t, n.bystander.URI("moved"), info.URI)

		psap.Send("INVITE", secret)
		again := n.handset.Expect("INVITE", psap)
		assertEdited(again)
		again.Reply(100, rig.Content{})
		psap.Cancel()
		n.handset.Expect("CANCEL", psap).Reply(200, rig.Content{})
		again.Reply(487, rig.Content{})
		assertEdited(psap.Expect(487))

		assertEdited(hangUp(call, n.west))
		assert.False(t, n.west.Got("PUBLISH", call))
		assert.Equal(t, []string{"INVITE", "200 a1", "ACK a1", "UPDATE a1", "200 a1", "PUBLISH a1", "INFO a1",
			"INVITE a1", "487 a1", "BYE a1"}, host.heard(call))
	})
}
