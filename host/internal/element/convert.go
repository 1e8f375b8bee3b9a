package element

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"
	"sync"

	"github.com/emiago/sipgo/sip"

	"github.com/mayday/mayday/sdk/sipmsg"
)

// This file converts between sipgo's messages and ours. Toward sipgo headers stay text, so that nothing is
// spelt anew and no edit can make a message unreadable.

func fromSipgo(m sip.Message) (*sipmsg.Message, error) { return sipmsg.Parse(wireForm(m)) }

var scratch = sync.Pool{New: func() any { return new(bytes.Buffer) }}

func wireForm(m sip.Message) []byte {
	raw := scratch.Get().(*bytes.Buffer)
	defer scratch.Put(raw)
	raw.Reset()
	writeHead(raw, m)
	return slices.Concat(raw.Bytes(), m.Body())
}

// writeHead is StringWrite up to the body, of which sipgo would make a copy.
func writeHead(to io.StringWriter, m sip.Message) {
	var data *sip.MessageData
	switch m := m.(type) {
	case *sip.Request:
		m.StartLineWrite(to)
		data = &m.MessageData
	case *sip.Response:
		m.StartLineWrite(to)
		data = &m.MessageData
	}
	_, _ = to.WriteString("\r\n") // no writer of ours fails
	data.StringWrite(to)
	_, _ = to.WriteString("\r\n")
}

// fill gives a message these headers and then the other's, but for those that it is to skip.
func fill(into sip.Message, first []sip.Header, m *sipmsg.Message, skip func(sipmsg.Header) bool) {
	for _, h := range first {
		into.AppendHeader(h)
	}
	for _, h := range m.Headers {
		switch {
		case h.Name == "" || h.Is("Content-Length") || skip(h):
		case m.IsRequest() && (h.Is("From") || h.Is("To")) && !isPlainParty(h.Value): // sipgo copies these into its ACK
			into.AppendHeader(party(h.FullName(), h.Value))
		default:
			into.AppendHeader(sip.NewHeader(h.Name, h.Value))
		}
	}
	into.AppendHeader(new(sip.ContentLengthHeader(len(m.Body))))
	into.SetBody(m.Body)
}

// toRequest puts our own headers, a Via first, before those of the message.
func toRequest(m *sipmsg.Message, own ...sip.Header) *sip.Request {
	req := sip.NewRequest(sip.RequestMethod(m.Method), opaqueURI(m.URI))
	fill(req, own, m, func(sipmsg.Header) bool { return false })
	req.CSeq() // sipgo reads it when it first needs it, and without a lock
	return req
}

// toResponse puts these Via headers in the place of the message's own.
func toResponse(m *sipmsg.Message, vias []sip.Header) *sip.Response {
	res := sip.NewResponse(m.Status, m.Reason)
	fill(res, vias, m, func(h sipmsg.Header) bool { return h.Is("Via") })
	res.CSeq()
	return res
}

// opaqueURI makes sipgo write a URI as it is, which it does when it takes the scheme for unknown.
func opaqueURI(text string) (uri sip.Uri) {
	scheme, rest, _ := strings.Cut(text, ":")
	_ = sip.ParseUri("opaque:"+rest, &uri) // it is long enough, and has a scheme
	uri.Scheme = scheme
	return uri
}

// rewritten returns the message as a request that came the same way as the original, for a handler to read.
func rewritten(original *sip.Request, message *sipmsg.Message) (*sip.Request, error) {
	parsed, err := parser.ParseSIP(message.Bytes())
	content, ok := parsed.(*sip.Request)
	if err != nil || !ok {
		return nil, errors.Join(errors.New("sipgo cannot read the request"), err)
	}
	req := original.Clone() // only a clone knows the address for responses
	for _, h := range slices.Clone(req.Headers()) {
		req.RemoveHeader(h.Name())
	}
	for _, h := range content.Headers() {
		req.AppendHeader(h)
	}
	req.Recipient = content.Recipient
	req.SetBody(content.Body())
	req.SetDestination("")
	return req, nil
}
