package location_test

import (
	"context"
	"fmt"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/plugins/location"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sipmsg"
)

func notify(subscribe *sipmsg.Message, state, body string) []byte {
	return fmt.Appendf(nil, "NOTIFY %s SIP/2.0\r\nVia: SIP/2.0/UDP 127.0.0.1;branch=z9hG4bK%s\r\nFrom: %s;tag=lis\r\nTo: %s\r\nCall-ID: %s\r\n"+
		"CSeq: 1 NOTIFY\r\nEvent: presence\r\nSubscription-State: %[2]s\r\nContent-Type: application/pidf+xml\r\nContent-Length: %[6]d\r\n\r\n%s",
		sipmsg.ParseAddress(subscribe.Get("Contact")).URI, state, subscribe.Get("To"), subscribe.Get("From"), subscribe.Get("Call-ID"), len(body), body)
}

// udpNotifier misses each first SUBSCRIBE, and then behaves as the user part says. It counts its NOTIFYs' 200s.
func udpNotifier(t *testing.T) (address string, subscribes, acknowledged *atomic.Int32) {
	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = socket.Close() })
	subscribes, acknowledged = new(atomic.Int32), new(atomic.Int32)
	vale := document(circleAt(9.5, 30))
	answer := func(m *sipmsg.Message, from net.Addr) {
		accepted, contact := m.Reply(200, "OK", "lis").Bytes(), sipmsg.ParseURI(sipmsg.ParseAddress(m.Get("Contact")).URI)
		user := sipmsg.ParseURI(m.URI).User
		for _, datagram := range map[string][][]byte{
			"plain":   {[]byte("noise"), accepted, notify(m, "terminated", vale)},
			"early":   {notify(m, "active", vale), accepted},
			"pending": {accepted, notify(m, "pending", ""), notify(m, "active", vale)},
			"empty":   {accepted, notify(m, "terminated", "")},
			"garbled": {accepted, notify(m, "terminated", "<presence")},
			"unknown": {m.Reply(404, "Not Found", "lis").Bytes()},
			"barred":  {m.Reply(403, "Forbidden", "lis").Bytes()},
			"mute":    {accepted}, "udp": {accepted}, "tcp": {accepted},
		}[user] {
			_, _ = socket.WriteTo(datagram, from)
		}
		if user == "udp" || user == "tcp" { // from another socket, to the Contact
			if conn, err := net.Dial(user, contact.Host+":"+contact.Port); err == nil {
				_, _ = conn.Write(notify(m, "terminated", vale))
				_ = conn.Close()
			}
		}
	}
	go func() {
		for seen := map[string]bool{}; ; {
			buffer := make([]byte, 1<<16)
			size, from, err := socket.ReadFrom(buffer)
			if err != nil {
				return
			}
			m, _ := sipmsg.Parse(buffer[:size])
			if m.Status == 200 {
				acknowledged.Add(1)
			} else if subscribes.Add(1); seen[m.Get("Call-ID")] && m.Get("Event") == "presence" && m.Get("Expires") == "0" && !strings.Contains(m.URI, "maddr") {
				answer(m, from)
			}
			seen[m.Get("Call-ID")] = true
		}
	}()
	return socket.LocalAddr().String(), subscribes, acknowledged
}

func TestFetchesSIPReferencesFromListedHostsOnly(t *testing.T) {
	t.Parallel()
	lis, _, acknowledged := udpNotifier(t)
	unlisted, strays, _ := udpNotifier(t)
	h := start(t, localData+"references: {hosts: ['"+lis+"', 'https://"+unlisted+"', 'sips:"+unlisted+"']}")
	for uri, want := range map[string]string{
		"sip:plain@" + lis: "mapped", "pres:plain@" + lis: "mapped", "sip:early@" + lis + ";maddr=127.0.0.1": "mapped", "sip:pending@" + lis: "mapped",
		"sip:udp@" + lis: "mapped", "sip:tcp@" + lis: "mapped", "sip:empty@" + lis: "unknown", "sip:unknown@" + lis: "unknown",
		"sip:garbled@" + lis: "unreadable", "sip:barred@" + lis: "failed", "sip:plain@" + unlisted: "refused", "sip:plain@" + lis + "@" + unlisted: "refused",
	} {
		result := h.Inspect(invite(t, reference(uri), header(pani+hillCell)))
		psaps, _ := summary(result)
		attempt := result.Facts.Location.Tried[0]
		assert.Equal(t, []any{want, want == "mapped"}, []any{attempt.Outcome, psaps == "vale"}, uri)
		assert.NotContains(t, attempt.Detail, "127.0")
	}
	assert.Zero(t, strays.Load())
	assert.GreaterOrEqual(t, acknowledged.Load(), int32(6))
}

func TestANotifierThatSendsNothingIsNotTakenForDown(t *testing.T) {
	t.Parallel()
	lis, _, _ := udpNotifier(t)
	plugin, err := location.New(t.Context(), config(t, localData+"references: {hosts: 'sip:"+lis+"'}"))
	require.NoError(t, err)
	defer plugin.Close()
	for _, c := range [][2]string{{"mute", "hill"}, {"mute", "hill"}, {"plain", "vale"}} {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		result, err := plugin.Inspect(ctx, new(invite(t, reference("sip:"+c[0]+"@"+lis), header(pani+hillCell))))
		cancel()
		require.NoError(t, err)
		psaps, _ := summary(result)
		assert.Equal(t, c[1], psaps)
	}
}

func TestSubscribesAtAnotherStackOverTCP(t *testing.T) {
	agent, err := sipgo.NewUA()
	require.NoError(t, err)
	defer agent.Close()
	server, err := sipgo.NewServer(agent)
	require.NoError(t, err)
	client, err := sipgo.NewClient(agent)
	require.NoError(t, err)
	status := make(chan int, 1)
	server.OnSubscribe(func(request *sip.Request, tx sip.ServerTransaction) {
		assert.NoError(t, tx.Respond(sip.NewResponseFromRequest(request, 200, "OK", nil)))
		notify := sip.NewRequest(sip.NOTIFY, request.Contact().Address)
		notify.AppendHeader(request.CallID())
		notify.AppendHeader(sip.NewHeader("Content-Type", pidf.MediaType))
		notify.SetBody([]byte(document(circleAt(9.5, 30))))
		if response, err := client.Do(t.Context(), notify); err == nil {
			status <- response.StatusCode
		}
		close(status)
	})
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer listener.Close()
	go func() { _ = server.ServeTCP(listener) }()
	h := start(t, localData+"references: {hosts: 'sip:"+listener.Addr().String()+"'}")
	psaps, tried := summary(h.Inspect(invite(t, reference("sip:ann@"+listener.Addr().String()+";transport=tcp"))))
	require.Equal(t, "vale", psaps, tried)
	assert.Equal(t, 200, <-status)
}

func TestABareHostThatSIPCannotNameStillLoads(t *testing.T) {
	_, err := location.New(t.Context(), config(t, localData+"references: {hosts: ['sip:lis.example:99999']}"))
	require.Error(t, err)
	plugin, err := location.New(t.Context(), config(t, localData+"references: {hosts: ['lis.example:99999']}"))
	require.NoError(t, err)
	plugin.Close()
}
