package rig

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/sdk/sipmsg"
)

// Content is what a test puts into a message. A header takes the place of the default one of its name.
type Content struct {
	// Headers are lines without their ends.
	Headers    []string
	Type, Body string
}

// With returns the content with more headers.
func (c Content) With(headers ...string) Content {
	c.Headers = slices.Concat(c.Headers, headers)
	return c
}

// Call is one end of a call or of any other exchange.
type Call struct {
	ID string
	// Sent is the last request other than ACK and CANCEL.
	Sent *sipmsg.Message
	// Proxy is where its requests are sent.
	Proxy string
	// Routes is the route set of its dialog.
	Routes []string

	peer          *Peer
	from, to, uri string
	sequence      int
}

// Request starts a call through a proxy.
func (p *Peer) Request(proxy, method, uri string, content Content) *Call {
	p.t.Helper()
	c := &Call{ID: unique(), peer: p, Proxy: proxy, uri: uri, from: "<sip:alice@ims.example.net>;tag=" + unique(), to: "<" + uri + ">"}
	c.Send(method, content)
	c.from = c.Sent.Get("From")
	return c
}

// Invite starts a call with an INVITE.
func (p *Peer) Invite(proxy, uri string, content Content) *Call {
	p.t.Helper()
	return p.Request(proxy, "INVITE", uri, content)
}

// Send sends the call's next request.
func (c *Call) Send(method string, content Content) {
	c.peer.t.Helper()
	c.sequence++
	c.Sent = c.send(method, c.sequence, c.peer.via(), content)
}

// Retransmit sends the last request again.
func (c *Call) Retransmit() { c.peer.Send(c.Proxy, c.Sent.Bytes()) }

// Cancel cancels the last request.
func (c *Call) Cancel() {
	c.peer.t.Helper()
	c.send("CANCEL", c.sequence, c.Sent.Get("Via"), Content{})
}

// Expect waits for a response to the last request. After a final one to an INVITE it sends the ACK.
func (c *Call) Expect(status int) *Received {
	c.peer.t.Helper()
	response := c.peer.Await(fmt.Sprint(status, " to ", c.Sent.Method), func(m *sipmsg.Message) bool {
		return m.Get("Call-ID") == c.ID && m.Get("CSeq") == c.Sent.Get("CSeq") && (m.Status == status || m.Status >= 200)
	})
	require.Equal(c.peer.t, status, response.Status, "%s", response.Bytes())
	switch {
	case c.Sent.Method != "INVITE" || status < 200:
	case status >= 300:
		c.Acknowledge(response)
	default:
		if c.Routes == nil && c.Sent.Tag("To") != response.Tag("To") {
			c.to, c.uri = response.Get("To"), sipmsg.ParseAddress(response.Get("Contact")).URI
			c.Routes = response.List("Record-Route")
			slices.Reverse(c.Routes)
		}
		c.send("ACK", c.sequence, c.peer.via(), Content{})
	}
	return response
}

// Acknowledge sends the ACK to a failure.
func (c *Call) Acknowledge(failure *Received) {
	c.peer.t.Helper()
	c.send("ACK", c.sequence, c.Sent.Get("Via"), Content{Headers: []string{"To: " + failure.Get("To")}})
}

func (c *Call) send(method string, sequence int, via string, content Content) *sipmsg.Message {
	c.peer.t.Helper()
	headers := []string{
		"Via: " + via, "Max-Forwards: 70", "From: " + c.from, "To: " + c.to, "Call-ID: " + c.ID,
		fmt.Sprint("CSeq: ", sequence, " ", method), "Contact: " + c.peer.contact(c.peer.TCP),
	}
	if len(c.Routes) > 0 {
		headers = append(headers, "Route: "+strings.Join(c.Routes, ", "))
	}
	raw := content.after(method+" "+c.uri+" SIP/2.0", headers)
	c.peer.Send(c.Proxy, raw)
	sent, err := sipmsg.Parse(raw)
	require.NoError(c.peer.t, err)
	return sent
}

// Reply answers a request.
func (r *Received) Reply(status int, content Content) {
	r.peer.t.Helper()
	var headers []string
	for _, h := range r.Message.Reply(status, "", "callee").Headers {
		headers = append(headers, h.Name+": "+h.Value)
	}
	if r.Method == "INVITE" && status > 100 && status < 300 {
		for _, value := range r.Values("Record-Route") {
			headers = append(headers, "Record-Route: "+value)
		}
		headers = append(headers, "Contact: "+r.peer.contact(r.TCP))
	}
	require.NoError(r.peer.t, r.answer(content.after(fmt.Sprint("SIP/2.0 ", status, " Status"), headers)))
}

// Callee returns the called end of the dialog that the INVITE sets up.
func (r *Received) Callee() *Call {
	r.peer.t.Helper()
	routes := r.List("Record-Route")
	require.NotEmpty(r.peer.t, routes, "no proxy stays in the dialog")
	first := sipmsg.ParseURI(sipmsg.ParseAddress(routes[0]).URI)
	return &Call{
		ID: r.Get("Call-ID"), peer: r.peer, Proxy: first.Host + ":" + first.Port, Routes: routes,
		from: r.Get("To") + ";tag=callee", to: r.Get("From"), uri: sipmsg.ParseAddress(r.Get("Contact")).URI,
	}
}

func (c Content) after(startLine string, defaults []string) []byte {
	lines := append([]string{startLine}, defaults...)
	for _, header := range c.Headers {
		name, _, _ := strings.Cut(header, ":")
		if at := slices.IndexFunc(defaults, func(d string) bool { return strings.HasPrefix(d, name+":") }); at >= 0 {
			lines[1+at] = header
		} else {
			lines = append(lines, header)
		}
	}
	if c.Type != "" {
		lines = append(lines, "Content-Type: "+c.Type)
	}
	return fmt.Appendf(nil, "%s\r\nContent-Length: %d\r\n\r\n%s", strings.Join(lines, "\r\n"), len(c.Body), c.Body)
}

func (p *Peer) via() string {
	transport := "UDP"
	if p.TCP {
		transport = strings.ToUpper(cmp.Or(p.stream, "tcp"))
	}
	return "SIP/2.0/" + transport + " " + cmp.Or(p.Private, p.Address) + ";branch=z9hG4bK" + unique()
}

func (p *Peer) contact(tcp bool) string {
	uri := "sip:peer@" + cmp.Or(p.Private, p.Address)
	if tcp {
		uri += ";transport=" + cmp.Or(p.stream, "tcp")
	}
	return "<" + uri + ">"
}
