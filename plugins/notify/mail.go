package notify

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	netmail "net/mail"
	"strconv"
	"strings"

	"github.com/wneessen/go-mail"

	"github.com/mayday/mayday/sdk"
)

// relay is the operator's mail server.
type relay struct {
	client       *mail.Client
	from, domain string
}

func (s *smtpSettings) relay(config sdk.Config) (*relay, error) {
	host, portText, _ := net.SplitHostPort(s.Server)
	port, err := strconv.ParseUint(portText, 10, 16)
	if err != nil || host == "" || port == 0 {
		return nil, fmt.Errorf("server: emails need a host and a port, such as mail.example.org:587, and not %q", s.Server)
	}
	from, err := netmail.ParseAddress(s.From)
	if err != nil {
		return nil, fmt.Errorf("from: %q is not an e-mail address", s.From)
	}
	trust, err := trusting(config, s.CAFile)
	if err != nil {
		return nil, err
	}
	trust.ServerName = host

	mode := cmp.Or(s.TLS, "starttls")
	if s.TLS == "" && port == 465 { // RFC 8314 §3.3
		mode = "implicit"
	}
	// With "implicit" the dialler has set up TLS. Under this policy the library finds that out, and allows a password.
	policy, known := map[string]mail.TLSPolicy{"starttls": mail.TLSMandatory, "implicit": mail.TLSOpportunistic, "none": mail.NoTLS}[mode]
	if !known {
		return nil, fmt.Errorf("tls: %q is none of starttls, implicit, none", s.TLS)
	}
	dial := new(net.Dialer).DialContext
	if mode == "implicit" {
		dial = (&tls.Dialer{Config: trust}).DialContext
	}
	options := []mail.Option{
		mail.WithPort(int(port)), mail.WithTLSPolicy(policy), mail.WithTLSConfig(trust), mail.WithTimeout(sendTimeout),
		mail.WithDialContextFunc(closingWithAttempt(dial)),
	}
	switch {
	case (s.Username == "") != (s.PasswordFile == ""):
		return nil, errors.New("username: it and password_file go together")
	case s.Username != "" && mode == "none":
		return nil, errors.New("tls: a password is sent only with starttls or implicit")
	case s.Username != "":
		password, err := readText(config, s.PasswordFile)
		if err != nil {
			return nil, fmt.Errorf("password_file: %w", err)
		}
		options = append(options, mail.WithSMTPAuth(mail.SMTPAuthAutoDiscover), mail.WithUsername(s.Username), mail.WithPassword(password))
	}
	client, err := mail.NewClient(host, options...)
	if err != nil {
		return nil, fmt.Errorf("server: %w", err)
	}
	return &relay{client: client, from: s.From, domain: from.Address[strings.LastIndexByte(from.Address, '@')+1:]}, nil
}

type attemptKey struct{}

// closingWithAttempt ties a connection to the context of its attempt. The library heeds a context only while it
// dials, and leaves the connection open after most errors.
func closingWithAttempt(dial mail.DialContextFunc) mail.DialContextFunc {
	return func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := dial(ctx, network, address)
		if err == nil {
			context.AfterFunc(ctx.Value(attemptKey{}).(context.Context), func() { conn.Close() })
		}
		return conn, err
	}
}

func (r *relay) sender(to string) (sender, error) {
	if _, err := netmail.ParseAddress(to); err != nil {
		return nil, fmt.Errorf("to: %q is not one e-mail address", to)
	}
	messageID := func(callID, noticeType string) string {
		return noticeID(callID, noticeType) + "." + digest(to)[:8] + "@" + r.domain
	}
	return func(ctx context.Context, n *notice) error {
		m := mail.NewMsg(mail.WithNoDefaultUserAgent())
		if err := errors.Join(m.From(r.from), m.To(to)); err != nil {
			return err
		}
		m.Subject(n.subject())
		m.SetDateWithValue(n.Timestamp)
		m.SetMessageIDWithValue(messageID(n.Call.ID, n.Type))
		m.SetGenHeader("Auto-Submitted", "auto-generated") // RFC 3834 §5
		if n.Type != started {
			m.SetGenHeader(mail.HeaderInReplyTo, "<"+messageID(n.Call.ID, started)+">")
		}
		if !n.Call.Test {
			m.SetImportance(mail.ImportanceHigh)
		}
		m.SetBodyString(mail.TypeTextPlain, n.text())
		if err := r.client.DialAndSendWithContext(context.WithValue(ctx, attemptKey{}, ctx), m); !m.IsDelivered() {
			return err
		}
		return nil // a failure to say goodbye is no ground to send it again
	}, nil
}
