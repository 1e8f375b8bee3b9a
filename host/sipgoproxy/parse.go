package sipgoproxy

import (
	"errors"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"

	"github.com/mayday/mayday/sdk/sipmsg"
)

// sipgo reads these without a lock, so they can only be set before any of it runs.
func init() {
	sip.UDPMTUSize = math.MaxUint16 + 200 // it refuses to send within 200 bytes of this
	sip.TransportBufferReadSize = math.MaxUint16
}

// Lenient is an option for sipgo.NewUA. Without it sipgo drops a request to "sip:urn:service:sos", or one with
// a malformed Contact, before any handler sees it, and re-spells headers that it forwards.
//
// It sets the parser and the transport layer's options, so pass any such options of your own to it.
func Lenient(transport ...sip.TransportLayerOption) sipgo.UserAgentOption {
	return func(ua *sipgo.UserAgent) error {
		filter := sip.WithTransportLayerReadFilter(newFramer().filter)
		return errors.Join(
			sipgo.WithUserAgentParser(parser)(ua),
			sipgo.WithUserAgentTransportLayerOptions(append(slices.Clone(transport), filter)...)(ua),
		)
	}
}

// longestList bounds the work on one header, which sipgo brings back here for each of its entries.
const longestList = 32

var parser = newParser()

func newParser() *sip.Parser {
	parsers := maps.Clone(sip.DefaultHeadersParser())
	for name, compact := range map[string]string{
		"Contact": "m", "Content-Type": "c", "Max-Forwards": "", "Record-Route": "", "Refer-To": "", "Referred-By": "", "Route": "",
	} {
		parsers[strings.ToLower(name)] = typedIfLossless(name)
		if compact != "" {
			parsers[compact] = typedIfLossless(name)
		}
	}
	parsers["from"], parsers["f"], parsers["to"], parsers["t"] = parseFrom, parseFrom, parseTo, parseTo
	return sip.NewParser(sip.WithHeadersParsers(parsers))
}

// typedIfLossless keeps a header as text when sipgo would reject it or write it back differently.
func typedIfLossless(name string) sip.HeaderParser {
	strict := sip.DefaultHeadersParser()[strings.ToLower(name)]
	return func(spelling []byte, text string) (sip.Header, error) {
		entries := sipmsg.Split(text, ',')
		if len(entries) > 0 && len(entries) <= longestList {
			// The error of a list tells sipgo where the next entry begins.
			header, err := strict(spelling, text)
			_, broken := strict(spelling, entries[0])
			if broken == nil && header.Value() == entries[0] && (err == nil) == (len(entries) == 1) {
				return header, err
			}
		}
		return sip.NewHeader(name, strings.TrimSpace(text)), nil
	}
}

// parseTo always gives a typed header, as sipgo leaves any other out of its responses and ACKs.
func parseTo(spelling []byte, text string) (sip.Header, error) {
	if header, err := sip.DefaultHeadersParser()["to"](spelling, text); err == nil {
		return header, nil
	}
	address := sipmsg.ParseAddress(text)
	to := &sip.ToHeader{DisplayName: strings.TrimSuffix(strings.TrimPrefix(address.Display, `"`), `"`)}
	for _, param := range address.Params {
		to.Params.Add(param.Name, param.Raw)
	}
	// sipgo keeps the rest of a URI as it is when the scheme is unknown to it.
	scheme, rest, _ := strings.Cut(address.URI, ":")
	err := sip.ParseUri("opaque:"+rest, &to.Address)
	to.Address.Scheme = scheme
	return to, err
}

func parseFrom(spelling []byte, text string) (sip.Header, error) {
	header, err := parseTo(spelling, text)
	if to, ok := header.(*sip.ToHeader); ok {
		return new(to.AsFrom()), err
	}
	return header, err
}

func parseRequest(message *sipmsg.Message) (*sip.Request, error) {
	parsed, err := parser.ParseSIP(message.Bytes())
	if req, ok := parsed.(*sip.Request); ok && err == nil {
		return req, nil
	}
	return nil, errors.Join(errors.New("sipgo cannot read the request"), err)
}

// rewritten returns the message as a request that came the same way as the original.
func rewritten(original *sip.Request, message *sipmsg.Message) (*sip.Request, error) {
	content, err := parseRequest(message)
	if err != nil {
		return nil, err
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

func removeAll(res *sip.Response, name string) {
	for _, h := range res.GetHeaders(name) {
		res.RemoveHeader(h.Name())
	}
}
