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
	strict := sip.DefaultHeadersParser()
	parsers := maps.Clone(strict)
	for name, compact := range map[string]string{
		"Contact": "m", "Content-Type": "c", "Max-Forwards": "", "Record-Route": "", "Refer-To": "", "Referred-By": "", "Route": "",
	} {
		parsers[strings.ToLower(name)] = typedIfLossless(name)
		if compact != "" {
			parsers[compact] = typedIfLossless(name)
		}
	}
	for _, name := range []string{"From", "To"} {
		parse := func(_ []byte, text string) (sip.Header, error) { return party(name, text), nil }
		parsers[strings.ToLower(name)], parsers[strings.ToLower(name[:1])] = parse, parse
	}
	parsers["via"], parsers["v"] = parseVia, parseVia
	parsers["cseq"] = func(spelling []byte, text string) (sip.Header, error) {
		return strict["cseq"](spelling, strings.Join(strings.Fields(text), " "))
	}
	p := sip.NewParser(sip.WithHeadersParsers(parsers))
	p.MaxMessageLength = MaxMessageBytes
	return p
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
	if entries := sipmsg.Split(text, ','); err != nil && len(entries) > 0 {
		if _, broken := strict(spelling, entries[0]); broken != nil {
			return sip.NewHeader("Via", strings.TrimSpace(text)), nil
		}
	}
	return header, err
}

// party returns a From or a To that sipgo can read, as it leaves any other out of its responses and ACKs.
// Wherever that allows, the header keeps its spelling.
func party(name, text string) sip.Header {
	header, err := sip.DefaultHeadersParser()[strings.ToLower(name)](nil, text)
	switch {
	case err == nil && header.Value() == text:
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
