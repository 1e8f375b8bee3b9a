package host

import (
	"errors"
	"net/url"
	"strings"

	"github.com/mayday/mayday/host/internal/element"
)

// proxySaid is what a proxy tells the hop in element.ContextHeader.
type proxySaid struct {
	known Context
	// include is the fingerprint of the proxy's include.
	include string
	// again tells that the proxy has brought the request to another hop before.
	again bool
}

// readSaid leaves out a value that is wrong, as there is nobody to refuse but the caller.
func readSaid(header string) (said proxySaid) {
	for pair := range strings.SplitSeq(header, "&") {
		switch key, value, _ := strings.Cut(strings.TrimSpace(pair), "="); key {
		case "", "time":
		case "include":
			said.include = value
		case "way": // it begins with the ways that the include has tried, such as "-12" at its second hop
			said.again = strings.HasPrefix(value, "-") && strings.IndexByte(value, ' ') > 2
			return said // the rest is the include's own, and has URIs
		default:
			said.set(key, value)
		}
	}
	return said
}

func (said *proxySaid) set(key, escaped string) {
	known := said.known
	value, err := url.QueryUnescape(escaped)
	if err == nil {
		err = known.set(key, value)
	}
	if err == nil {
		said.known = known
	} else if !errors.Is(err, errUnknownKey) {
		said.known.warnings = append(said.known.warnings, element.ContextHeader+": a value is not valid, and was left out: "+key[:min(len(key), 20)])
	}
}
