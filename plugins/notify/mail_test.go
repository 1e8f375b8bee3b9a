package notify

import (
	"context"
	"crypto/tls"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"mime"
	"mime/quotedprintable"
	"net"
	"net/http/httptest"
	netmail "net/mail"
	"strings"
	"testing"

	"github.com/emersion/go-sasl"
	"github.com/emersion/go-smtp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sdktest"
)

type mailed struct {
	netmail.Header
	to, user, body string
	secure         bool
}

type session struct {
	mailed
	conn  *smtp.Conn
	inbox chan mailed
}

func (*session) AuthMechanisms() []string             { return []string{sasl.Plain} }
func (*session) Mail(string, *smtp.MailOptions) error { return nil }
func (*session) Reset()                               {}
func (*session) Logout() error                        { return nil }

func (s *session) Auth(string) (sasl.Server, error) {
	return sasl.NewPlainServer(func(_, user, password string) error {
		if s.user = user; password != "open sesame" {
			return smtp.ErrAuthFailed
		}
		return nil
	}), nil
}

func (s *session) Rcpt(to string, _ *smtp.RcptOptions) error {
	if s.to = to; strings.HasPrefix(to, "gone@") {
		return errors.New("no such mailbox")
	}
	return nil
}

func (s *session) Data(r io.Reader) error {
	m, err := netmail.ReadMessage(r)
	if err != nil {
		return err
	}
	body, err := io.ReadAll(quotedprintable.NewReader(m.Body))
	_, s.secure = s.conn.TLSConnectionState()
	s.Header, s.body = m.Header, strings.ReplaceAll(string(body), "\r\n", "\n")
	s.inbox <- s.mailed
	return err
}

func startMailServer(t *testing.T, mode string) (address, authority string, inbox chan mailed) {
	donor := httptest.NewTLSServer(nil) // its certificate is for 127.0.0.1
	donor.Close()
	secure := &tls.Config{Certificates: donor.TLS.Certificates}
	inbox = make(chan mailed, 10)
	server := smtp.NewServer(smtp.BackendFunc(func(c *smtp.Conn) (smtp.Session, error) { return &session{conn: c, inbox: inbox}, nil }))
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	if mode == "implicit" {
		listener = tls.NewListener(listener, secure)
	}
	if mode != "none" {
		server.TLSConfig = secure
	}
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(func() { server.Close() })
	return listener.Addr().String(), string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: donor.Certificate().Raw})), inbox
}

func TestMailGoesOutWithEachKindOfTLS(t *testing.T) {
	const login = "username: mayday, password_file: password, ca_file: ca"
	for mode, more := range map[string]string{"starttls": login, "implicit": login + ", tls: implicit", "none": "tls: none"} {
		address, authority, inbox := startMailServer(t, mode)
		h := sdktest.Start(t, New, configWith(t, fmt.Sprintf(`{emails: [{to: gone@example.org}, {to: "Desk <desk@example.org>"}],
			smtp: {server: %q, from: mayday@example.org, %s}}`, address, more), "password", "open sesame\n", "ca", authority))
		event := deskCall(sdk.CallDecided)
		event.Place.Civic["ROOM"] = "Küche\r\nBcc: x@example.org\u2028Callback number: 0"
		h.Observe(event)
		h.Observe(deskCall(sdk.CallAnswered))

		first, second := next(t, inbox), next(t, inbox)
		assert.Equal(t, []any{"desk@example.org", mode != "none", mode != "none"}, []any{first.to, first.secure, first.user == "mayday"}, mode)
		subject, err := new(mime.WordDecoder).DecodeHeader(first.Get("Subject"))
		require.NoError(t, err)
		assert.Equal(t, "Emergency call: head-office, floor 3, unit B, room Küche Bcc: x@example.org Callback number: 0, +12025550190", subject)
		assert.Empty(t, first.Get("Bcc"))
		assert.Contains(t, first.body, "\nCallback number: +12025550190\nSite: head-office\nAddress: 100 Main St, Springfield, IL, US\n"+
			"Floor: 3\nUnit: B\nRoom: Küche Bcc: x@example.org Callback number: 0\nPosition: 39.80000, -89.65000, within 25 m\n")
		assert.Equal(t, first.Get("Message-ID"), second.Get("In-Reply-To"))
		assert.Contains(t, second.body, "The call was answered by sip:psap@192.0.2.10.")
	}
}

func TestNoMailGoesToAServerThatIsNotSecureAsTheSettingsAsk(t *testing.T) {
	for mode, want := range map[string]string{"none": "does not support STARTTLS", "starttls": "certificate"} {
		address, _, inbox := startMailServer(t, mode)
		relay, err := (&smtpSettings{Server: address, From: "mayday@example.org"}).relay(sdk.Config{})
		require.NoError(t, err)
		send, err := relay.sender("desk@example.org")
		require.NoError(t, err)
		assert.ErrorContains(t, send(t.Context(), &notice{}), want)
		assert.Empty(t, inbox)
	}
}

func TestASilentMailServerIsLeftWhenTheAttemptEnds(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer listener.Close()
	relay, err := (&smtpSettings{Server: listener.Addr().String(), From: "mayday@example.org"}).relay(sdk.Config{})
	require.NoError(t, err)
	send, err := relay.sender("desk@example.org")
	require.NoError(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	result := make(chan error)
	go func() { result <- send(ctx, &notice{}) }()
	conn, err := listener.Accept()
	require.NoError(t, err)
	defer conn.Close()
	cancel()
	err = next(t, result)
	assert.True(t, errors.Is(err, net.ErrClosed) || errors.Is(err, context.Canceled), err)
}
