package lint

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/cmd/mayday/internal/capture"
	ct "github.com/mayday/mayday/cmd/mayday/internal/capture/capturetest"
)

var uplink = ct.Flow{From: "192.0.2.7:5060", To: "192.0.2.1:5060"}

func sent(text string) ct.Packet     { return uplink.UDP(wire(text)) }
func received(text string) ct.Packet { return uplink.Reverse().UDP(wire(text)) }

func response(status, cseq, headers string) ct.Packet {
	return received("SIP/2.0 " + status + "\n" + dialogHead + "CSeq: " + cseq + "\n" + headers + "\n")
}

// follow gives a line for each request that is checked.
func follow(t *testing.T, packets ...ct.Packet) []string {
	var lines []string
	f := newFollower(Context{}, func(m capture.Message, report Report) {
		lines = append(lines, strings.TrimSpace(fmt.Sprintf("%s %s %s", m.Method, report.Registration, strings.Join(brief(report), " | "))))
	})
	_, err := capture.Read(t.Context(), bytes.NewReader(ct.Pcap(t, packets...)), func(m capture.Message) error {
		f.observe(m)
		return nil
	})
	require.NoError(t, err)
	return lines
}

func TestTheRegistrationIsWorkedOutFromTheCapture(t *testing.T) {
	register, accepted := sent(emergencyRegister), received(registered)
	assert.Equal(t, []string{"REGISTER emergency", "INVITE emergency"}, follow(t, register, register, accepted, sent(normal), sent(normal)))
	assert.Equal(t, "INVITE emergency error From §5.1.6.8.3 item 1", follow(t, register, accepted, sent(edit(t, normal, "From: <sip:alice", "From: <sip:bob")))[1])

	late := sent(normal)
	late.Delay = 11 * time.Minute
	for name, packets := range map[string][]ct.Packet{
		"refused":        {register, received(edit(t, registered, "200 OK", "403 Forbidden")), sent(normal)},
		"expired":        {register, accepted, late},
		"another device": {register, accepted, ct.Flow{From: "192.0.2.8:5060", To: uplink.To}.UDP(wire(normal))},
	} {
		assert.Equal(t, []string{"REGISTER emergency", "INVITE normal"}, follow(t, packets...), name)
	}
}

func TestANormalRegistrationGivesTheGRUU(t *testing.T) {
	register := sent(edit(t, emergencyRegister, ";sos", ""))
	accepted := received(edit(t, registered, "P-Ass", `Contact: <sip:alice@192.0.2.7>;expires=600;pub-gruu="`+gruu+"\"\nP-Ass"))
	assert.Equal(t, []string{"INVITE normal error Contact §5.1.6.8.4 item 9"}, follow(t, register, accepted, sent(normal)))
	assert.Equal(t, []string{"INVITE normal"}, follow(t, register, accepted, sent(edit(t, normal, "sip:alice@192.0.2.7:5060", gruu))))
	assert.Equal(t, []string{"INVITE none"}, follow(t, register, accepted, sent(unregistered)))

	leave := sent(edit(t, emergencyRegister, ";sos", "", "600", "0", "CSeq: 1", "CSeq: 2"))
	assert.Equal(t, []string{"INVITE normal"}, follow(t, register, accepted, leave, received(edit(t, registered, "CSeq: 1", "CSeq: 2")), sent(normal)))
}

func TestOnlyHandsetsEmergencyRequestsAreChecked(t *testing.T) {
	onward := ct.Flow{From: uplink.To, To: "192.0.2.9:5060"}
	cut := sent(edit(t, normal, "Call-ID: call", "Call-ID: cut"))
	cut.Snap = 400
	assert.Equal(t, []string{"INVITE none"}, follow(t,
		sent(undetected), response("200 OK", "1 INVITE", "P-Asserted-Identity: <tel:110>\n"), sent(update), cut, sent(unregistered),
		onward.UDP(wire(edit(t, unregistered, "Via:", "Via: SIP/2.0/UDP 192.0.2.1;branch=z9hG4bKp\nVia:"))),
		onward.UDP(wire(edit(t, unregistered, "192.0.2.7:5060;branch", "192.0.2.1;branch")))))
}

func TestTheNetworkRevealsAnUndetectedCall(t *testing.T) {
	const invite = "INVITE normal note Request-URI §5.1.6.10"
	assert.Equal(t, []string{invite, "UPDATE  error Geolocation-Routing §5.1.6.10 item 3"}, follow(t, sent(undetected),
		response("180 Ringing", "1 INVITE", "P-Asserted-Identity: <tel:112>\n"), sent(edit(t, update, "Routing: yes", "Routing: no"))))
	assert.Equal(t, []string{invite}, follow(t, sent(undetected),
		response("380 Alternative Service", "1 INVITE", "Content-Type: application/3gpp-ims+xml\n\n<type>emergency</type>")))
}

func TestUnrequestedPublish(t *testing.T) {
	allowing := response("200 OK", "1 INVITE", "Allow: BYE, PUBLISH\nAllow-Events: presence\n")
	info := func(sequence int) ct.Packet {
		return received(fmt.Sprintf("INFO sip:alice@192.0.2.7 SIP/2.0\nFrom: <urn:service:sos>;tag=psap\nTo: <sip:alice@ims.example.net>;tag=ue\n"+
			"Call-ID: call\nCSeq: %d INFO\nInfo-Package: %s\n\n", sequence, discoveryPackage))
	}
	publishing := func(sequence int, location string) ct.Packet {
		return sent(edit(t, publish, "CSeq: 2", fmt.Sprint("CSeq: ", sequence), point, location))
	}
	const broken = "PUBLISH  error Event §5.1.6.12"
	start := []ct.Packet{sent(normal), allowing, info(1), publishing(2, "")}
	for name, c := range map[string]struct {
		packets []ct.Packet
		last    string
	}{
		"once":               {append(start, publishing(3, point)), "PUBLISH"},
		"twice":              {append(start, publishing(3, point), publishing(4, point)), broken},
		"after a failure":    {append(start, publishing(3, point), response("407 Who", "3 PUBLISH", ""), publishing(4, point)), "PUBLISH"},
		"asked again":        {append(start, publishing(3, point), info(2), publishing(4, point)), "PUBLISH"},
		"crossing an INFO":   {append(start, info(2), publishing(3, point), publishing(4, point)), "PUBLISH  warning Event §5.1.6.12"},
		"with no location":   {append(start, publishing(3, "")), "PUBLISH  error body §5.1.6.12"},
		"never asked":        {slices.Concat(start[:2], []ct.Packet{publishing(2, point)}), broken},
		"already located":    {slices.Concat(start[:3], []ct.Packet{publishing(2, point), publishing(3, point)}), broken},
		"not allowed by 200": {[]ct.Packet{sent(normal), response("200 OK", "1 INVITE", "Allow: PUBLISH\n"), info(1), publishing(2, ""), publishing(3, point)}, broken},
		"not offered": {[]ct.Packet{sent(edit(t, normal, "Recv-Info:", "X:")), allowing, info(1), publishing(2, ""), publishing(3, point)},
			"PUBLISH  error Recv-Info §5.1.6.12"},
	} {
		lines := follow(t, c.packets...)
		assert.Equal(t, c.last, lines[len(lines)-1], name)
	}
}
