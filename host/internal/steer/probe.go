package steer

import (
	"bufio"
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"os"
	"time"

	"github.com/mayday/mayday/host/internal/dispatch"
)

// Probe is the dispatch.Prober of a host that has no SIP socket. It listens on none, and never reports a server as
// unreachable: the proxies may reach what this host cannot.
func Probe(ctx context.Context, to dispatch.Server, uri string) (int, error) {
	conn, err := dial(ctx, to)
	if err != nil {
		return 0, nil //nolint:nilerr // see above
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	request := fmt.Sprintf("OPTIONS %[1]s SIP/2.0\r\nVia: SIP/2.0/%[2]s %[3]s;rport;branch=z9hG4bK%[4]s\r\nMax-Forwards: 70\r\n"+
		"From: <sip:mayday@%[3]s>;tag=%.10[4]s\r\nTo: <%[1]s>\r\nCall-ID: %[4]s\r\nCSeq: 1 OPTIONS\r\nAccept: application/sdp\r\n"+
		"Content-Length: 0\r\n\r\n", uri, to.Transport, conn.LocalAddr(), rand.Text())
	lines := bufio.NewReaderSize(conn, 8192)
	for wait := 500 * time.Millisecond; ; wait *= 2 { // RFC 3261 §17.1.2.2
		if to.Transport == "UDP" {
			_ = conn.SetReadDeadline(time.Now().Add(wait)) // if it is closed, the write fails too
		}
		status := 0
		_, err = conn.Write([]byte(request))
		for err == nil && status < 200 {
			var line []byte
			line, _, err = lines.ReadLine()
			_, _ = fmt.Sscanf(string(line), "SIP/2.0 %3d", &status) // any other line leaves it as it is
		}
		if !errors.Is(err, os.ErrDeadlineExceeded) {
			return finalOnly(status), nil
		}
	}
}

func finalOnly(status int) int {
	if status < 200 {
		return 0
	}
	return status
}

func dial(ctx context.Context, to dispatch.Server) (net.Conn, error) {
	switch to.Transport {
	case "UDP":
		return new(net.Dialer).DialContext(ctx, "udp", to.HostPort())
	case "TLS":
		return (&tls.Dialer{Config: &tls.Config{ServerName: to.Domain, MinVersion: tls.VersionTLS12}}).DialContext(ctx, "tcp", to.HostPort())
	}
	return new(net.Dialer).DialContext(ctx, "tcp", to.HostPort())
}
