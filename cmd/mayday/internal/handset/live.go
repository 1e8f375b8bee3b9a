package handset

import (
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/sdk/sos"
)

// longestShortNumber covers every emergency number with a dialling prefix or a country code before it.
const longestShortNumber = 7

// wellKnownNumbers are the emergency numbers of TS 22.101 §10.1.1.
var wellKnownNumbers = []string{"112", "911", "000", "08", "110", "999", "118", "119"}

var alarmingWords = []string{"urn:", "sos", "emergency", "psap", "police", "fire", "ambulance"}

// mayGoLive judges the proxy by how it is written: any name but localhost may lead anywhere.
func (o *Options) mayGoLive() bool {
	host, _, _ := net.SplitHostPort(o.Proxy)
	address, _ := netip.ParseAddr(host)
	return o.Live || address.IsLoopback() || strings.EqualFold(host, "localhost")
}

// mayBeLive errs toward yes, as the handset cannot know a network's list of numbers. It clears only a test URN,
// and a long number or a name in a URI that does not speak of an emergency.
func mayBeLive(dial string) bool {
	if isTest(dial) {
		return false
	}
	text, uri := strings.ToLower(sipmsg.Unescape(dial)), sipmsg.ParseURI(dial)
	alarming := slices.ContainsFunc(alarmingWords, func(word string) bool { return strings.Contains(text, word) })
	if !slices.Contains([]string{"sip", "sips", "tel"}, uri.Scheme) || uri.User == "" || alarming {
		return true
	}
	user, _, _ := strings.Cut(strings.ToLower(sipmsg.Unescape(uri.User)), ";")
	// What stands before the last # is a supplementary service code, such as #31#.
	user = strings.TrimRight(user, "#")
	user = user[strings.LastIndexByte(user, '#')+1:]
	digits := 0
	for _, c := range user {
		if c >= '0' && c <= '9' {
			digits++
		} else if !strings.ContainsRune("+*-.() ", c) {
			break
		}
	}
	return digits > 0 && digits <= longestShortNumber
}

// isTest takes only the exact spelling: a network may read a near miss as the live service.
func isTest(uri string) bool {
	service := sos.ParseService(uri)
	return service.IsTest() && strings.EqualFold(uri, service.URN())
}

// isDetected tells whether the handset knows that a call to this URI is an emergency call, or a test of one.
func isDetected(uri string) bool { return sos.Numbers{}.Match(uri) != nil }

// assertsEmergency tells whether a response says that the call is an emergency call (TS 24.229 §5.1.6.10).
func assertsEmergency(response *sipmsg.Message) bool {
	return slices.ContainsFunc(response.Addresses("P-Asserted-Identity"), func(identity sipmsg.Address) bool {
		return slices.Contains(wellKnownNumbers, sipmsg.ParseURI(identity.URI).Number())
	})
}
