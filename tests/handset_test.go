package tests

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/internal/endpoint"
	"github.com/mayday/mayday/internal/testpsap"
	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/tests/internal/rig"
)

const (
	handsetInCity   = " --position 48.25,16.5,30"
	handsetAtHome   = " --cell 0010100A10001F02"
	handsetAbroad   = " --cell 9999900A10001F02"
	handsetIsAlice  = " --identity sip:alice@ims.example.net"
	handsetIdentity = "<sip:alice@ims.example.net>"
)

// TestHandset runs `mayday call` through Kamailio, each flow over each transport.
func TestHandset(t *testing.T) {
	t.Parallel()
	n := startHandsetNetwork(t)
	for _, flow := range []struct {
		name string
		play func(*testing.T, *handsetRun)
	}{
		{"test_call", handsetTestCall},
		{"unregistered", handsetUnregistered},
		{"reference", handsetReference},
		{"emergency_registration", handsetEmergencyRegistration},
		{"wrong_password", handsetWrongPassword},
		{"normal_registration", handsetNormalRegistration},
		{"380_then_emergency_registration", handsetRegistersAfter380},
		{"380_with_wrong_identity", handsetDistrusts380},
		{"380_then_CS", handsetFallsBack},
		{"UPDATE_when_told", handsetUpdates},
		{"INFO_then_PUBLISH", handsetPublishes},
		{"later_PUBLISH", handsetPublishesLater},
		{"callback", handsetIsCalledBack},
	} {
		for _, transport := range []string{"udp", "tcp", "tls"} {
			t.Run(flow.name+"/"+transport, func(t *testing.T) { flow.play(t, n.run(t, transport)) })
		}
	}
	t.Run("untrusted_certificate", func(t *testing.T) {
		r := n.run(t, "tls")
		r.dial("--tls-name another.example.net")
		assert.Empty(t, r.finish(nil, 2))
		assert.Contains(t, r.out.String(), "certificate is valid for pcscf.ims.example.net")
	})
}

func handsetTestCall(t *testing.T, r *handsetRun) {
	r.dial("--hold 0 --expect-psap test@" + handsetInCity)
	_, err := r.answer("test").Expect(r.ctx, "BYE")
	require.NoError(t, err)
	assert.Equal(t, "INVITE urn:service:test.sos (position), 200 OK, ACK, BYE, 200 OK", r.finish(nil, 0))
}

func handsetUnregistered(t *testing.T, r *handsetRun) {
	r.dial("112 --imei 351234566543218" + handsetInCity)
	call := r.answer("city")
	assert.Equal(t, "INVITE urn:service:sos (position), 200 OK, ACK, BYE, 200 OK", r.finish(call, 0))
	assert.Equal(t, `"Anonymous"`, call.Invite.Addresses("From")[0].Display)
	assert.Equal(t, "<urn:gsma:imei:35123456-654321-0>", call.Invite.Addresses("Contact")[0].Params.Get("+sip.instance"))
	assert.Contains(t, call.Invite.List("Via")[1], "SIP/2.0/"+strings.ToUpper(r.transport))
	assert.Equal(t, 48.25, conveyedLatitude(call.Invite))
}

// The host fetches from listed servers only, so it passes this reference on and routes by the cell.
func handsetReference(t *testing.T, r *handsetRun) {
	reference := "https://" + r.psap.Address + "/location/7"
	r.dial("112 --reference " + reference + handsetAtHome)
	call := r.answer("city")
	r.finish(call, 0)
	assert.Equal(t, "<"+reference+">", call.Invite.List("Geolocation")[0])
	assert.Equal(t, "yes", call.Invite.Get("Geolocation-Routing"))
}

const handsetRegistersForEmergency = "REGISTER (emergency), 401 Unauthorized, REGISTER (emergency, digest), 200 OK, "

func handsetEmergencyRegistration(t *testing.T, r *handsetRun) {
	r.dial("urn:service:sos.fire --register emergency" + handsetIsAlice + handsetAtHome)
	call := r.answer("city")
	assert.Equal(t, handsetRegistersForEmergency+"INVITE urn:service:sos.fire, 200 OK, ACK, BYE, 200 OK", r.finish(call, 0))
	assert.Equal(t, []string{handsetIdentity, "<tel:+15555550123>"}, call.Invite.List("P-Asserted-Identity"))
}

func handsetWrongPassword(t *testing.T, r *handsetRun) {
	r.dial("--register emergency --password-file " + rig.WriteFile(t, r.dir, "password", "guess\n") + handsetIsAlice)
	assert.NotContains(t, r.finish(nil, 2), "INVITE")
	assert.Contains(t, r.out.String(), "was not accepted")
}

func handsetNormalRegistration(t *testing.T, r *handsetRun) {
	r.dial("112 --register normal" + handsetIsAlice + handsetAtHome + handsetInCity)
	call := r.answer("city")
	assert.Equal(t, "REGISTER, 401 Unauthorized, REGISTER (digest), 200 OK, INVITE urn:service:sos (position), 200 OK, ACK, BYE, 200 OK, "+
		"REGISTER (end), 401 Unauthorized, REGISTER (end, digest), 200 OK", r.finish(call, 0))
	assert.Contains(t, call.Invite.List("P-Asserted-Identity"), handsetIdentity)
}

func handsetRegistersAfter380(t *testing.T, r *handsetRun) {
	r.dial("urn:service:sos.police --register normal" + handsetIsAlice + handsetAbroad + handsetInCity)
	const invite = "INVITE urn:service:sos.police (position), "
	assert.Contains(t, r.finish(r.answer("city"), 0), invite+"380 Alternative Service, ACK, "+handsetRegistersForEmergency+invite+"200 OK")
}

func handsetDistrusts380(t *testing.T, r *handsetRun) {
	r.dial("112 --register normal --identity sip:misled@ims.example.net" + handsetAbroad)
	assert.NotContains(t, r.finish(nil, 2), "emergency")
	assert.Contains(t, r.out.String(), "sip:term@pcscf.ims.example.net;lr is not the Path entry sip:term@another.example.net;lr")
}

func handsetFallsBack(t *testing.T, r *handsetRun) {
	r.dial("urn:service:sos.mountain --register emergency --expect cs" + handsetIsAlice)
	assert.Equal(t, handsetRegistersForEmergency+"INVITE urn:service:sos.mountain, 380 Alternative Service, ACK", r.finish(nil, 0))

	undetected := r.run(t, r.transport)
	undetected.dial("110 --register normal" + handsetIsAlice + handsetAbroad)
	assert.NotContains(t, undetected.finish(nil, 2), "emergency")
	assert.Contains(t, undetected.out.String(), "falling back to CS for urn:service:sos.police")
}

func handsetUpdates(t *testing.T, r *handsetRun) {
	r.dial("110 --register normal" + handsetIsAlice + handsetAtHome + handsetInCity)
	call := r.answer("city")
	assert.NotEqual(t, 48.25, conveyedLatitude(call.Invite))
	update, err := call.Expect(r.ctx, "UPDATE")
	require.NoError(t, err)
	assert.Equal(t, 48.25, conveyedLatitude(update))
	assert.Equal(t, "yes", update.Get("Geolocation-Routing"))
	_, err = call.AskLocation(r.ctx)
	require.NoError(t, err)
	r.finish(call, 0)
}

func handsetPublishes(t *testing.T, r *handsetRun) {
	r.dial("112" + handsetInCity)
	call := r.answer("city", testpsap.TakesPublish()...)
	publish, err := call.AskLocation(r.ctx)
	require.NoError(t, err)
	assert.Equal(t, 48.25, conveyedLatitude(publish))
	assert.Equal(t, 1, strings.Count(r.finish(call, 0), "PUBLISH"))
}

func handsetPublishesLater(t *testing.T, r *handsetRun) {
	r.dial("112 --late-position" + handsetInCity)
	call := r.answer("default", testpsap.TakesPublish()...)
	empty, err := call.AskLocation(r.ctx)
	require.NoError(t, err)
	assert.Zero(t, conveyedLatitude(empty))
	later, err := call.Expect(r.ctx, "PUBLISH")
	require.NoError(t, err)
	assert.Equal(t, 48.25, conveyedLatitude(later))
	assert.Equal(t, 2, strings.Count(r.finish(call, 0), "PUBLISH"))
}

func handsetIsCalledBack(t *testing.T, r *handsetRun) {
	r.dial("112 --register emergency --callback 30s" + handsetIsAlice + handsetInCity)
	call := r.answer("city")
	require.NoError(t, call.HangUp(r.ctx))
	back, response, err := r.psap.Dial(r.ctx, endpoint.Peer{Transport: "UDP", Address: r.address}, "city",
		call.Invite.Addresses("P-Asserted-Identity")[0].URI,
		sipmsg.NewHeader("Priority", "psap-callback"), sipmsg.NewHeader("P-Asserted-Identity", "<sip:city@psap.example.net>"))
	require.NoError(t, err)
	require.Equal(t, 200, response.Status)
	r.finish(back, 0)
	assert.Contains(t, r.out.String(), "and the PSAP called back")
}

func TestDemoNeedsOnlyTheBinaryAndLeavesNothing(t *testing.T) {
	t.Parallel()
	dir, err := os.MkdirTemp("", "demo") // a socket's path must be short
	require.NoError(t, err)
	defer os.RemoveAll(dir)
	cmd := exec.Command(rig.Binary(t), "demo")
	cmd.Dir, cmd.Env = dir, []string{"HOME=" + dir, "TMPDIR=" + dir}
	out, err := cmd.CombinedOutput()
	require.NoError(t, err, "%s", out)
	assert.Regexp(t, `[1-9]\d* plugin processes`, string(out))
	assert.Equal(t, 4, strings.Count(string(out), "✓"))

	left, err := os.ReadDir(dir)
	require.NoError(t, err)
	assert.Empty(t, left)
	workingDirs, _ := filepath.Glob("/proc/[0-9]*/cwd")
	for _, link := range workingDirs {
		target, _ := os.Readlink(link)
		assert.False(t, strings.HasPrefix(target, dir), "%s outlived the demo", filepath.Dir(link))
	}
}
