package location

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/mayday/mayday/plugins/location/internal/held"
	"github.com/mayday/mayday/plugins/location/internal/presence"
	"github.com/mayday/mayday/plugins/location/internal/web"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// The names of the sources.
const (
	fromValue      = "value"
	fromGeoURI     = "geo_uri"
	fromECall      = "ecall"
	fromReference  = "reference"
	fromCell       = "cell"
	fromLine       = "line"
	fromSubnet     = "subnet"
	fromSubscriber = "subscriber"
	fromProxy      = "proxy"
	fromLIS        = "lis"
	fromDefault    = "default"
	fromLoST       = "lost"
	fromLRF        = "lrf"
	networkPrefix  = "network_"
)

// The outcomes of an attempt.
const (
	mapped     = "mapped"
	unmapped   = "unmapped"
	yielded    = "yielded"
	unknown    = "unknown"
	unreadable = "unreadable"
	refused    = "refused"
	failed     = "failed"
)

// maxEach bounds the documents, references and identities that are tried for one message.
const maxEach = 4

// isConveyed tells the sources that every PSAP can read for itself.
func isConveyed(source string) bool { return source == fromValue || source == fromReference }

func isCallersOwn(source string) bool {
	return isConveyed(source) || source == fromGeoURI || source == fromECall
}

// finding is what one source says: places in order of precedence, a PSAP, or why it has neither.
type finding struct {
	sdk.Attempt
	places []pidf.Location
	psap   string
	site   string // names the cell or line that was found
	// siteName is the operator's for the office or building.
	siteName string
	// ask stands for a server that has not been asked yet.
	ask func() finding

	rank rank
	// age is nil where it is not known or does not count.
	age *time.Duration
	// flaw is why the finding comes after better ones, and why says that in words.
	flaw, why string
	// guessed tells that a cell was found only under another reading of its digits.
	guessed bool
}

func failure(source string, err error) finding {
	outcome := failed
	switch {
	case errors.Is(err, web.ErrNotListed), errors.Is(err, errNoServers):
		outcome = refused
	case errors.Is(err, held.ErrUnknown):
		outcome = unknown
	case errors.Is(err, held.ErrUnreadable):
		outcome = unreadable
	}
	return finding{Attempt: sdk.Attempt{Source: source, Outcome: outcome, Detail: err.Error()}}
}

func success(source string, places []pidf.Location, repairs []string) finding {
	return finding{Attempt: sdk.Attempt{Source: source, Detail: strings.Join(repairs, "; ")}, places: places}
}

// askReferences queues a look-up for each reference. A server is asked only when its turn comes.
func (s *search) askReferences(references []string) {
	for i, uri := range references {
		s.enqueue(finding{rank: referenceRank, ask: func() finding { return s.dereference(uri, i < len(references)-1) }})
	}
}

func (s *search) dereference(uri string, more bool) finding {
	if s.servers.References == nil {
		return failure(fromReference, web.ErrNotListed)
	}
	if !s.online {
		return failure(fromReference, errNoServers)
	}
	ctx, cancel := s.allow(more || s.servers.LoST != nil || s.servers.LIS != nil)
	defer cancel()
	var answer held.Answer
	var err error
	if presence.IsReference(uri) {
		answer, err = s.servers.Presence.Fetch(ctx, uri)
	} else {
		answer, err = held.Dereference(ctx, s.servers.References, uri)
	}
	if err != nil {
		return failure(fromReference, err)
	}
	return success(fromReference, answer.Locations, answer.Repairs)
}

// identities returns the caller's URIs that the network vouches for.
func identities(request *sdk.Request) []string {
	vouched := request.Context.Identities
	if request.Context.Trusted {
		vouched = append(request.Message.List("P-Asserted-Identity"), vouched...)
	}
	var uris []string
	for _, text := range vouched {
		uri := text
		if strings.Contains(text, "<") {
			uri = sipmsg.ParseAddress(text).URI
		}
		if sipmsg.IsSafeURI(uri) && !strings.HasSuffix(sipmsg.ParseURI(uri).Host, ".invalid") && !slices.Contains(uris, uri) {
			uris = append(uris, uri)
		}
	}
	return uris[:min(len(uris), maxEach)]
}

// withNumbers adds the tel: form of each number in a SIP URI, for a LIS that takes only that.
func withNumbers(uris []string) []string {
	for _, uri := range uris {
		if number := sipmsg.ParseURI(uri).Identity(); strings.HasPrefix(number, "tel:+") &&
			!slices.ContainsFunc(uris, func(other string) bool {
				return strings.HasPrefix(other, "tel:") && sipmsg.ParseURI(other).Identity() == number
			}) {
			uris = append(uris, number)
		}
	}
	return uris
}

func (s *search) askLIS() finding {
	if !s.online {
		return failure(fromLIS, errNoServers)
	}
	vouched := withNumbers(identities(s.request))
	if len(vouched) == 0 {
		return finding{Attempt: sdk.Attempt{Source: fromLIS, Outcome: refused, Detail: "the network vouches for no identity"}}
	}
	ctx, cancel := s.allow(s.servers.LoST != nil)
	defer cancel()
	answer, err := s.servers.LIS.Locate(ctx, vouched)
	if err != nil {
		return failure(fromLIS, err)
	}
	return success(fromLIS, answer.Locations, answer.Repairs)
}
