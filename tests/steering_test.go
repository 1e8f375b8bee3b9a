package tests

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/tests/internal/rig"
)

// recordedEnd waits for a call's line in the call record, and sums it up as its cause and its attempts.
func (n *network) recordedEnd(call *rig.Call) (summary string) {
	n.t.Helper()
	require.Eventually(n.t, func() bool {
		text, _ := os.ReadFile(filepath.Join(n.dir, "state", "calls.jsonl"))
		for line := range strings.Lines(string(text)) {
			var end struct {
				CallID   string `json:"call_id"`
				Cause    string
				Attempts []struct {
					Target string
					Status int
				}
			}
			if json.Unmarshal([]byte(line), &end) == nil && end.CallID == call.ID {
				summary = end.Cause
				for _, attempt := range end.Attempts {
					summary += fmt.Sprint(" ", sipmsg.ParseURI(attempt.Target).User, ":", attempt.Status)
				}
			}
		}
		return summary != ""
	}, rig.Patience, 10*time.Millisecond)
	return summary
}

const keptState = "state_dir: state\n"

func TestTheHostLeadsTheBridgesHunt(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n := newNetwork(t)
		s := n.withCell()
		s.policy, s.more = "session_expires: 90", keptState
		_, started := n.start(kind, s, rig.ProxyOptions{})
		proxy, located := started.Address, rig.Located(latitude, inWest)

		t.Log("a refusal leads to the next PSAP, and the record has both")
		call := n.handset.Invite(proxy, sosURN, located)
		n.west.Expect("INVITE", call).Reply(486, rig.Content{})
		connect(call, n.defaultPSAP)
		hangUp(call, n.defaultPSAP)
		assert.Equal(t, "caller_hung_up west:486 default:200", n.recordedEnd(call))

		t.Log("when all refuse, the caller gets the best failure, as the host edits it")
		call = n.handset.Invite(proxy, sosURN, located)
		n.west.Expect("INVITE", call).Reply(600, headers("Retry-After: 7").With(charging...))
		n.defaultPSAP.Expect("INVITE", call).Reply(503, rig.Content{})
		failure := call.Expect(600)
		assert.Equal(t, "7", failure.Get("Retry-After"))
		assertNoCharging(t, failure)
		assert.Equal(t, "unanswered west:600 default:503", n.recordedEnd(call))

		t.Log("a caller who cancels")
		call = n.handset.Invite(proxy, sosURN, located)
		ringing := n.west.Expect("INVITE", call)
		ringing.Reply(180, rig.Content{})
		call.Expect(180)
		call.Cancel()
		n.west.Expect("CANCEL", call).Reply(200, rig.Content{})
		ringing.Reply(487, rig.Content{})
		call.Expect(487)
		assert.Equal(t, "cancelled west:487", n.recordedEnd(call))

		t.Log("the same PSAP again, with its interval and then with the caller's own body")
		call = n.handset.Invite(proxy, sosURN, rig.Audio.With(homeCell, "Supported: timer"))
		first := n.west.Expect("INVITE", call)
		require.Contains(t, first.Get("Content-Type"), "multipart")
		assert.True(t, first.TCP, "it has %d bytes", len(first.Bytes()))
		first.Reply(422, headers("Min-SE: 600"))
		n.west.Expect("INVITE", call).Reply(415, rig.Content{})
		plain := connect(call, n.west)
		assert.Equal(t, rig.SDP, string(plain.Body))
		assert.Regexp(t, "^600", plain.Get("Session-Expires"))
		hangUp(plain.Callee(), n.handset)
		assert.Equal(t, "callee_hung_up west:422 west:415 west:200", n.recordedEnd(call))
	})
}

func TestAnAnswerThatNeedsNoEditIsStillRecorded(t *testing.T) {
	t.Parallel()
	n := newNetwork(t)
	_, proxy := n.start(rig.Kamailio, settings{more: keptState}, rig.ProxyOptions{})
	located := rig.Located(latitude, inWest)

	t.Log("it comes with the ACK")
	call := n.handset.Invite(proxy.Address, sosURN, located)
	connect(call, n.west)
	hangUp(call, n.west)
	assert.Equal(t, "caller_hung_up west:200", n.recordedEnd(call))
	assert.Regexp(t, `"server":"\w+:`+n.west.Address, rig.ReadFile(t, filepath.Join(n.dir, "state", "calls.jsonl")))

	t.Log("without an ACK, it comes in a batch")
	call = n.handset.Invite(proxy.Address, sosURN, located)
	invite := n.west.Expect("INVITE", call)
	invite.Reply(200, rig.Audio)
	n.handset.Await("the 200", func(m *sipmsg.Message) bool { return m.Status == 200 && m.Get("Call-ID") == call.ID })
	time.Sleep(3 * time.Second) // no later request carries it any more
	hangUp(invite.Callee(), n.handset)
	assert.Equal(t, "callee_hung_up west:200", n.recordedEnd(call))
}

func TestAPSAPThatTakesARepeatForAMergedRequestGetsTheNextCall(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n := newNetwork(t)
		_, proxy := n.start(kind, n.withCell(), rig.ProxyOptions{})
		call := n.handset.Invite(proxy.Address, sosURN, rig.Audio.With(homeCell))
		n.west.Expect("INVITE", call).Reply(415, rig.Content{})
		n.west.Expect("INVITE", call).Reply(482, rig.Content{})
		connect(call, n.defaultPSAP)
		assert.Equal(t, rig.SDP, string(connect(n.handset.Invite(proxy.Address, sosURN, rig.Audio.With(homeCell)), n.west).Body))
	})
}

func TestASlowPSAPKeepsItsBranch(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n := newNetwork(t)
		host, started := n.start(kind, settings{routing: "ring_timeout: 300ms", more: keptState}, rig.ProxyOptions{})
		for _, alive := range []bool{true, false} {
			call := n.handset.Invite(started.Address, sosURN, rig.Located(latitude, inWest))
			queued := n.west.Expect("INVITE", call)
			if !alive {
				t.Log("the host dies, and the proxy goes on by the list")
				host.Kill()
			}
			queued.Reply(182, rig.Content{})
			n.defaultPSAP.Expect("INVITE", call).Reply(486, rig.Content{})
			n.defaultPSAP.Expect("ACK", call)
			queued.Reply(200, rig.Audio)
			call.Expect(200)
			hangUp(call, n.west)
			if alive {
				assert.Equal(t, "caller_hung_up west:200 default:486", n.recordedEnd(call))
			}
		}
	})
}

func TestAnAnswerAtTheMomentOfAStepIsNotLost(t *testing.T) {
	t.Parallel()
	n := newNetwork(t)
	options := rig.ProxyOptions{Config: n.config(settings{routing: "ring_timeout: 100ms"}), Hosts: []string{rig.FreeAddress(t)}}
	rig.StartHost(t, options.Config, options.Hosts[0])
	// The worker is held up, as on a busy machine, while the transaction is suspended.
	const resume = "\tif ($var(mayday_suspended) == 1) t_continue"
	options.Include = strings.Replace(rig.Kamailio.Bridge(t, options), resume, `xlog("L_ERR", "held up\n"); usleep(300000);`+resume, 1)
	proxy := rig.Kamailio.Start(t, options)

	call := n.handset.Invite(proxy.Address, sosURN, rig.Located(latitude, inWest))
	invite := n.west.Expect("INVITE", call)
	invite.Reply(180, rig.Content{})
	proxy.AwaitLog("held up", 1)
	invite.Reply(200, rig.Audio)
	call.Expect(200)
	hangUp(call, n.west)
}

func TestARestartedHostLearnsHowItsHuntsEnded(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n := newNetwork(t)
		s := settings{more: keptState}
		host, proxy := n.start(kind, s, rig.ProxyOptions{})
		refused := n.handset.Invite(proxy.Address, sosURN, rig.Located(latitude, inWest))
		answered := n.handset.Invite(proxy.Address, sosURN, rig.Located(latitude, inWest))
		invites := []*rig.Received{n.west.Expect("INVITE", refused), n.west.Expect("INVITE", answered)}
		for _, invite := range invites {
			invite.Reply(180, rig.Content{})
		}
		refused.Expect(180)
		answered.Expect(180)
		host.Signal(syscall.SIGTERM)
		require.NoError(t, host.Wait())
		proxy.AwaitLog("host 1 is down", 1)
		rig.StartHost(t, n.config(s), host.Address)
		proxy.AwaitLog("host 1 is up", 1)

		for _, invite := range invites {
			invite.Reply(486, rig.Content{})
		}
		n.defaultPSAP.Expect("INVITE", refused).Reply(480, rig.Content{})
		refused.Expect(480)
		assert.Regexp(t, "^unanswered .*default:480$", n.recordedEnd(refused))
		connect(answered, n.defaultPSAP)
		hangUp(answered, n.defaultPSAP)
		assert.Regexp(t, "^caller_hung_up .*default:200$", n.recordedEnd(answered))
	})
}

func TestALargeRequestFallsBackToUDP(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n := newNetwork(t)
		_, proxy := n.start(kind, settings{}, rig.ProxyOptions{})
		large := rig.Located(latitude, inWest, "Content-Type: text/plain\r\n\r\n"+strings.Repeat("x", 1000))
		call := n.handset.Invite(proxy.Address, sosURN, large)
		require.True(t, n.west.Expect("INVITE", call).TCP)
		assert.False(t, connect(call, n.west).TCP, "its TCP port is silent")
		assert.False(t, connect(n.handset.Invite(proxy.Address, sosURN, large), n.west).TCP, "that is remembered")
	})
}

func TestAHostWithoutASIPSocketProbesForItsBridges(t *testing.T) {
	t.Parallel()
	n := newNetwork(t)
	n.start(rig.Kamailio, settings{}, rig.ProxyOptions{})
	probe := n.west.Await("OPTIONS", func(m *sipmsg.Message) bool { return m.Method == "OPTIONS" })
	assert.Equal(t, n.west.URI("west"), probe.URI)
}
