package handset

import (
	"context"
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/cmd/mayday/internal/lint"
	"github.com/mayday/mayday/internal/endpoint"
	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/sdk/sos"
)

func TestEveryRequestPassesLint(t *testing.T) {
	locations := map[string]Options{
		"cell": {}, "position": {Position: vienna}, "reference": {Reference: "https://lis.example.net/7"},
		"late position": {Position: vienna, LatePosition: true}, "all and ICSI": {Position: vienna, Reference: "sip:7@lis.example.net", ICSI: true},
		"undetected": {Position: vienna, Dial: "110"},
	}
	for _, registration := range []Registration{Unregistered, Emergency, Normal} {
		for name, options := range locations {
			for _, transport := range []string{"udp", "tcp"} {
				if name == "undetected" && registration != Normal {
					continue
				}
				t.Run(string(registration)+"/"+name+"/"+transport, func(t *testing.T) {
					options.Registration, options.Transport = registration, transport
					options.Identity, options.Cell, options.Hold = alice, "0010100A10001F02", patient
					holdAgainstLint(t, options)
				})
			}
		}
	}
}

func holdAgainstLint(t *testing.T, options Options) {
	n := newNetwork(t)
	result := n.dial(t.Context(), options)
	if options.Registration != Unregistered {
		n.register("P-Associated-URI", "<"+alice+">, <tel:+15555550123>")
	}
	dialog := n.serve("INVITE", 200, "P-Asserted-Identity", "<tel:112>", "Allow", "PUBLISH", "Allow-Events", "presence").Dialog()
	if options.Dial != "" {
		n.serve("UPDATE", 200)
	}
	require.Equal(t, 200, n.askLocation(dialog, endpoint.DiscoveryPackage))
	if n.serve("PUBLISH", 200); options.LatePosition {
		n.serve("PUBLISH", 200)
	}
	n.hangUp(dialog)
	if options.Registration == Normal {
		n.register()
	}
	r, checked := result(), 0
	require.Equal(t, Answered, r.Outcome, r.Summary)
	known := lint.Context{
		Registration: lint.Registration(options.Registration), Identities: []string{alice, "tel:+15555550123"},
		Numbers: sos.Numbers{Local: map[string]sos.Service{"110": "sos.police"}},
	}
	for _, step := range r.Steps {
		if !step.Sent || !lint.Covers(step.Message) {
			continue
		}
		checked++
		for _, finding := range lint.Check(step.Message, known).Findings {
			assert.Equal(t, lint.Note, finding.Level, "%s: %+v", step.Message.Method, finding)
		}
	}
	assert.GreaterOrEqual(t, checked, 2)
}

func TestNormalRegistrationShapesTheInvite(t *testing.T) {
	const gruu = alice + ";gr=urn:uuid:1"
	n := newNetwork(t)
	result := n.dial(t.Context(), Options{Registration: Normal, Identity: alice, Dial: "112"})
	register := n.expect("REGISTER")
	n.reply(register, 200, "Service-Route", "<sip:orig@scscf.example.net;lr>", "P-Associated-URI", "<"+alice+">, <tel:+15555550123>",
		"Contact", `<sip:other@192.0.2.1>;pub-gruu="sip:wrong@example.net;gr=2", `+register.Get("Contact")+`;pub-gruu="`+gruu+`"`)
	invite := n.serve("INVITE", 200)
	n.serve("BYE", 200)
	assert.Equal(t, "0", n.register().Get("Expires"))

	assert.Equal(t, Answered, result().Outcome)
	assert.Equal(t, "urn:service:sos", invite.URI)
	assert.Equal(t, gruu, invite.Addresses("Contact")[0].URI)
	assert.Equal(t, []string{"<sip:" + n.Address + ";lr>", "<sip:orig@scscf.example.net;lr>"}, invite.List("Route"))
	assert.Equal(t, []string{"<" + alice + ">", "<tel:+15555550123>"}, invite.List("P-Preferred-Identity"))
	assert.False(t, invite.Has("Geolocation") || invite.Has("Geolocation-Routing"))
}

func TestRegistrationFollowsTheRegistrar(t *testing.T) {
	const challenge = `Digest realm="ims.example.net", nonce="n1", qop="auth", algorithm=SHA-256`
	n := newNetwork(t)
	result := n.dial(t.Context(), Options{Registration: Emergency, Identity: alice, Password: "secret"})
	n.serve("REGISTER", 401, "WWW-Authenticate", `Digest realm="r", nonce="n", algorithm=AKAv1-MD5`, "WWW-Authenticate", challenge)
	assert.Contains(t, n.serve("REGISTER", 423, "Min-Expires", "7200").Get("Authorization"), "algorithm=SHA-256")
	last := n.serve("REGISTER", 401, "WWW-Authenticate", challenge)
	assert.Equal(t, "7200", last.Get("Expires"))
	assert.Contains(t, last.Get("Authorization"), "nc=00000002")

	r := result()
	assert.Equal(t, Failed, r.Outcome)
	assert.Contains(t, r.Summary, `the password of "alice" was not accepted`)
	assert.Empty(t, sent(r, "INVITE"))
}

func TestChallengedEmergencyCallIsAWarning(t *testing.T) {
	n := newNetwork(t)
	result := n.dial(t.Context(), Options{Identity: alice, Password: "secret"})
	n.serve("INVITE", 407, "Proxy-Authenticate", `Digest realm="ims.example.net", nonce="n1"`)
	assert.True(t, n.serve("INVITE", 200).Has("Proxy-Authorization"))
	n.serve("BYE", 200)
	r := result()
	assert.Equal(t, Answered, r.Outcome)
	assert.Equal(t, []string{"the emergency call was challenged with 407 Reason"}, r.Warnings)
}

func TestUpdateIsSentOnlyWhenTold(t *testing.T) {
	options := Options{Dial: "144", Position: vienna}
	t.Run("while ringing, and again if that is refused", func(t *testing.T) {
		n := newNetwork(t)
		result := n.dial(t.Context(), options)
		invite := n.serve("INVITE", 183, "P-Asserted-Identity", "<sip:911@ims.example.net;user=phone>")
		n.serve("UPDATE", 500)
		n.reply(invite, 200)
		assert.Equal(t, vienna, positionIn(n.serve("UPDATE", 200).Message))
		n.serve("BYE", 200)
		assert.Empty(t, result().Warnings)
		assert.Nil(t, positionIn(invite.Message))
		assert.NotContains(t, invite.Get("Contact"), "imei")
	})
	t.Run("not in an ordinary call", func(t *testing.T) {
		n, options := newNetwork(t), options
		options.Hold = patient
		result := n.dial(t.Context(), options)
		dialog := n.serve("INVITE", 200, "P-Asserted-Identity", "<tel:+15555550112>").Dialog()
		assert.Equal(t, 469, n.askLocation(dialog, endpoint.DiscoveryPackage))
		n.hangUp(dialog)
		r := result()
		assert.Empty(t, append(sent(r, "UPDATE"), sent(r, "PUBLISH")...))
	})
}

func TestLaterPublishNeedsEveryCondition(t *testing.T) {
	allow, events := []string{"Allow", "INVITE, PUBLISH"}, []string{"Allow-Events", "presence"}
	for name, c := range map[string]struct {
		headers []string
		late    bool
		located []bool
	}{
		"allowed":          {append(allow, events...), true, []bool{false, true, true}},
		"no Allow":         {events, true, []bool{false, true}},
		"no Allow-Events":  {allow, true, []bool{false, true}},
		"located at first": {append(allow, events...), false, []bool{true, true}},
	} {
		t.Run(name, func(t *testing.T) {
			n := newNetwork(t)
			result := n.dial(t.Context(), Options{Position: vienna, LatePosition: c.late, Hold: patient})
			dialog := n.serve("INVITE", 200, c.headers...).Dialog()
			assert.Equal(t, 469, n.askLocation(dialog, "g.3gpp.ussd"))
			for range 2 {
				require.Equal(t, 200, n.askLocation(dialog, endpoint.DiscoveryPackage))
			}
			for i, located := range c.located {
				publish := n.serve("PUBLISH", 200, "SIP-ETag", "tag")
				assert.Equal(t, located, positionIn(publish.Message) != nil)
				assert.Equal(t, i > 0, publish.Has("SIP-If-Match"))
			}
			n.hangUp(dialog)
			assert.Len(t, sent(result(), "PUBLISH"), len(c.located))
		})
	}
}

func TestRepeatedAndForkedAnswersAreAcknowledged(t *testing.T) {
	n := newNetwork(t)
	result := n.dial(t.Context(), Options{Hold: patient})
	invite := n.expect("INVITE")
	for range 2 {
		n.reply(invite, 200)
		next(t, n.acks)
	}
	fork := n.response(invite, 200)
	fork.Set("To", invite.Get("To")+";tag=fork")
	require.NoError(t, invite.Respond(fork))
	assert.Equal(t, "fork", n.serve("BYE", 200).Tag("To"))
	n.hangUp(invite.Dialog())
	assert.Equal(t, Answered, result().Outcome)
}

func TestInterruptedCallIsEnded(t *testing.T) {
	t.Run("ringing", func(t *testing.T) {
		n := newNetwork(t)
		ctx, interrupt := context.WithCancel(t.Context())
		result := n.dial(ctx, Options{OnStep: func(step Step) {
			if step.Message != nil && step.Message.Status == 180 {
				time.AfterFunc(50*time.Millisecond, interrupt)
			}
		}})
		n.serve("INVITE", 180)
		r := result()
		assert.Equal(t, Failed, r.Outcome)
		assert.Len(t, sent(r, "CANCEL"), 1)
	})
	t.Run("answered", func(t *testing.T) {
		n := newNetwork(t)
		ctx, interrupt := context.WithCancel(t.Context())
		result := n.dial(ctx, Options{Hold: time.Hour})
		n.serve("INVITE", 200)
		next(t, n.acks)
		interrupt()
		n.serve("BYE", 200)
		assert.Equal(t, Answered, result().Outcome)
	})
}

func TestKeepAlivesAreSentWhenAskedFor(t *testing.T) {
	proxy, err := net.ListenPacket("udp", "127.0.0.1:0")
	require.NoError(t, err)
	defer proxy.Close()
	require.NoError(t, proxy.SetDeadline(time.Now().Add(patient)))
	go func() { _, _ = Call(t.Context(), Options{Proxy: proxy.LocalAddr().String(), Hold: patient}) }()

	for buffer := make([]byte, 4096); ; {
		size, from, err := proxy.ReadFrom(buffer)
		require.NoError(t, err)
		request, err := sipmsg.Parse(buffer[:size])
		if err != nil {
			assert.Equal(t, []byte{0, 1, 0, 0, 0x21, 0x12, 0xa4, 0x42}, buffer[:size-12], "a STUN binding request")
			return
		}
		if request.Method == "INVITE" {
			answer := request.Reply(200, "OK", "psap")
			answer.Set("Via", request.Get("Via")+"=1")
			_, err = proxy.WriteTo(answer.Bytes(), from)
			require.NoError(t, err)
		}
	}
}

func TestOnlyAMarkedCallIsACallback(t *testing.T) {
	n := newNetwork(t)
	result := n.dial(t.Context(), Options{Callback: patient, Hold: patient})
	first := n.serve("INVITE", 200)
	n.hangUp(first.Dialog())

	contact := first.Addresses("Contact")[0].URI
	ordinary := n.NewDialog(first.From, contact, "<sip:bob@example.net>", "<"+contact+">")
	assert.Equal(t, 486, n.send(ordinary, ordinary.Request("INVITE")).Status)

	back := n.NewDialog(first.From, contact, "<sip:east@example.net>", "<"+contact+">")
	invite := back.Request("INVITE")
	invite.Add("Priority", "PSAP-Callback")
	answer := n.send(back, invite)
	require.Equal(t, 200, answer.Status)
	back = back.With(answer)
	require.NoError(t, n.Ack(back.Ack(answer), back.Peer))
	n.hangUp(back)

	r := result()
	assert.True(t, r.CalledBack)
	assert.Equal(t, Answered, r.Outcome)
}
