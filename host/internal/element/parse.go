package element

import (
	"errors"
	"maps"
	"math"
	"slices"
	"strings"
	"sync"

	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"

	"github.com/mayday/mayday/sdk/sipmsg"
)

// MaxMessageBytes is the size of the largest message that is read from a stream.
const MaxMessageBytes = 1 << 20

// Widen lets sipgo send and read whole datagrams. It reads these settings without a lock, so this must come
// before any of it runs.
var Widen = sync.OnceFunc(func() {
	sip.UDPMTUSize = math.MaxUint16 + 200 // it refuses to send within 200 bytes of this
	sip.TransportBufferReadSize = math.MaxUint16
})

// Lenient is the option for sipgo.NewUA that sets our parser, and repairs what that would still drop.
func Lenient(transport ...sip.TransportLayerOption) sipgo.UserAgentOption {
	return lenient(parser, transport)
}

// Lean is Lenient for a user agent that has no handler but ours. sipgo reads only what its transactions need.
func Lean(transport ...sip.TransportLayerOption) sipgo.UserAgentOption {
	return lenient(leanParser, transport)
}

func lenient(parser *sip.Parser, transport []sip.TransportLayerOption) sipgo.UserAgentOption {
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

var parser, leanParser = newParser(typedIfLossless), newParser(asText)

func newParser(other func(name string) sip.HeaderParser) *sip.Parser {
	strict := sip.DefaultHeadersParser()
	parsers := maps.Clone(strict)
	for name, compact := range map[string]string{
		"Contact": "m", "Content-Type": "c", "Max-Forwards": "", "Record-Route": "", "Refer-To": "", "Referred-By": "", "Route": "",
	} {
		parsers[strings.ToLower(name)] = other(name)
		if compact != "" {
			parsers[compact] = other(name)
		}
	}
	for _, name := range []string{"From", "To"} {
		parse := func(_ []byte, text string) (sip.Header, error) { return party(name, text), nil }
		parsers[strings.ToLower(name)], parsers[strings.ToLower(name[:1])] = parse, parse
	}
	parsers["via"], parsers["v"] = parseVia, parseVia
	parsers["cseq"] = func(spelling []byte, text string) (sip.Header, error) {
		if header, err := strict["cseq"](spelling, text); err == nil && strings.Count(text, " ") == 1 && !strings.Contains(text, "\t") {
			return header, nil
		}
		return strict["cseq"](spelling, strings.Join(strings.Fields(text), " "))
	}
	p := sip.NewParser(sip.WithHeadersParsers(parsers))
	p.MaxMessageLength = MaxMessageBytes
	return p
}

func asText(name string) sip.HeaderParser {
	return func(_ []byte, text string) (sip.Header, error) { return sip.NewHeader(name, text), nil }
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

// parseVia keeps as text one that sipgo would reject, since only the top one matters to us.
func parseVia(spelling []byte, text string) (sip.Header, error) {
	strict := sip.DefaultHeadersParser()["via"]
	header, err := strict(spelling, text)
	if err == nil {
		return header, nil
	}
	if entries := sipmsg.Split(text, ','); len(entries) > 0 {
		if _, broken := strict(spelling, entries[0]); broken != nil {
			return sip.NewHeader("Via", strings.TrimSpace(text)), nil
		}
	}
	return header, err
}

// party returns a From or a To that sipgo can read, as it leaves any other out of its responses and ACKs.
// Wherever that allows, the header keeps its spelling.
func party(name, text string) sip.Header {
	header, err := sip.DefaultHeadersParser()[strings.ToLower(name[:1])](nil, text)
	switch {
	case err == nil && (isPlainParty(text) || header.Value() == text):
		return header
	case err == nil:
		return sip.NewHeader(name, text)
	}
	address := sipmsg.ParseAddress(text)
	to := &sip.ToHeader{
		DisplayName: strings.TrimSuffix(strings.TrimPrefix(address.Display, `"`), `"`), Address: opaqueURI(address.URI),
	}
	for _, param := range address.Params {
		to.Params.Add(param.Name, param.Raw)
	}
	if strings.EqualFold(name, "From") {
		return new(to.AsFrom())
	}
	return to
}

// isPlainParty tells the common form, which sipgo reads and writes back as it is: <sip:user@host> or <urn:service:sos>, and a tag.
func isPlainParty(text string) bool {
	address, tag, hasTag := strings.Cut(text, ";tag=")
	address, closed := strings.CutSuffix(address, ">")
	if !closed || hasTag && !sipmsg.IsToken(tag) {
		return false
	}
	if service, isURN := strings.CutPrefix(address, "<urn:service:"); isURN {
		return sipmsg.IsToken(service)
	}
	address, isSIP := strings.CutPrefix(address, "<sip:")
	user, host, _ := strings.Cut(address, "@")
	return isSIP && sipmsg.IsToken(user) && sipmsg.IsToken(host) && host != "*"
}
