package lrf

import (
	"bufio"
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"time"

	"github.com/mayday/mayday/plugins/location/internal/sipconn"
	"github.com/mayday/mayday/plugins/location/internal/web"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// transact runs one client transaction on a connection of its own. It sends the caller's headers and body as
// they are, which a SIP stack that parses them could not promise.
func (c *Client) transact(ctx context.Context, request *sipmsg.Message) (*sipmsg.Message, error) {
	conn, err := c.peer.Dial(ctx, c.tls)
	if err != nil {
		return nil, web.Cause(err)
	}
	defer conn.Close()
	deadline, _ := ctx.Deadline()
	_ = conn.SetDeadline(deadline) // a connection that is closed fails the write too

	branch := "z9hG4bK" + rand.Text()
	request.Set("Via", fmt.Sprintf("SIP/2.0/%s %s;branch=%s;rport", c.peer.Transport, conn.LocalAddr(), branch))
	request.Set("Route", c.route)
	request.Set("Max-Forwards", "70")
	request.Remove("Record-Route")
	wire := request.Bytes()

	reader := bufio.NewReaderSize(conn, sipconn.MaxSize)
	proceeding := false
	for send, wait := true, sipconn.FirstResend; ; {
		if send {
			if _, err := conn.Write(wire); err != nil {
				return nil, web.Cause(err)
			}
		}
		until := deadline
		if next := time.Now().Add(wait); c.peer.Transport == "UDP" && next.Before(deadline) {
			until = next
		}
		_ = conn.SetReadDeadline(until)
		response, err := c.receive(reader)
		send = false
		switch {
		case errors.Is(err, os.ErrDeadlineExceeded) && until.Before(deadline):
			send, wait = !proceeding, 2*wait
		case err != nil:
			if proceeding {
				follow(conn, request, "CANCEL", request.Get("To"))
			}
			return nil, web.Cause(err)
		case response == nil || response.IsRequest() || !strings.Contains(response.Get("Via"), branch):
		case response.Status < 200:
			proceeding = true
		default:
			follow(conn, request, "ACK", response.Get("To"))
			return response, nil
		}
	}
}

// receive returns nil for what is not SIP.
func (c *Client) receive(reader *bufio.Reader) (*sipmsg.Message, error) {
	if c.peer.Transport == "UDP" {
		if _, err := reader.Peek(1); err != nil {
			return nil, err
		}
		datagram, _ := reader.Peek(reader.Buffered())
		message, _ := sipmsg.Parse(bytes.Clone(datagram))
		_, err := reader.Discard(len(datagram))
		return message, err
	}
	return sipconn.ReadStream(reader)
}

// follow sends the ACK or the CANCEL of an INVITE once (RFC 3261 §17.1.1.3, §9.1). If it is lost, the LRF's
// transaction ends by its timer.
func follow(conn net.Conn, invite *sipmsg.Message, method, to string) {
	if invite.Method != "INVITE" {
		return
	}
	number, _ := invite.CSeq()
	_ = conn.SetWriteDeadline(time.Now().Add(5 * time.Millisecond))
	_, _ = fmt.Fprintf(conn, "%s %s SIP/2.0\r\nVia: %s\r\nRoute: %s\r\nMax-Forwards: 70\r\nFrom: %s\r\nTo: %s\r\n"+
		"Call-ID: %s\r\nCSeq: %d %[1]s\r\nContent-Length: 0\r\n\r\n",
		method, invite.URI, invite.Get("Via"), invite.Get("Route"), invite.Get("From"), to, invite.Get("Call-ID"), number)
}
