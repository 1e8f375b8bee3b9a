package location

import (
	"errors"
	"iter"
	"slices"
	"strings"

	"github.com/mayday/mayday/plugins/location/internal/access"
	"github.com/mayday/mayday/plugins/location/internal/held"
	"github.com/mayday/mayday/plugins/location/internal/table"
	"github.com/mayday/mayday/plugins/location/internal/web"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// The names of the sources.
const (
	fromValue     = "value"
	fromReference = "reference"
	fromCell      = "cell"
	fromLine      = "line"
	fromLIS       = "lis"
	fromDefault   = "default"
	fromLoST      = "lost"
	fromLRF       = "lrf"
	networkPrefix = "network_"
)

// The outcomes of an attempt.
const (
	mapped     = "mapped"
	unmapped   = "unmapped"
	unknown    = "unknown"
	unreadable = "unreadable"
	refused    = "refused"
	failed     = "failed"
)

// maxEach bounds the documents, references and identities that are tried for one message.
const maxEach = 4

func isCallersOwn(source string) bool { return source == fromValue || source == fromReference }

// finding is what one source says: places in order of precedence, a PSAP, or why it has neither.
type finding struct {
	sdk.Attempt
	places []pidf.Location
	psap   string
	site   string // names the cell or line that was found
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

// sources yields what each source says, in order. A server is asked only when its turn comes.
func (s *search) sources() iter.Seq[finding] {
	return func(yield func(finding) bool) {
		for f := range s.callersOwn() {
			if !yield(f) {
				return
			}
		}
		for _, f := range s.sites {
			if !yield(f) {
				return
			}
		}
		if s.servers.LIS != nil && s.asECSCF && !yield(s.askLIS()) {
			return
		}
		if s.fallback != nil {
			yield(success(fromDefault, []pidf.Location{*s.fallback}, nil))
		}
	}
}

func (s *search) callersOwn() iter.Seq[finding] {
	return func(yield func(finding) bool) {
		for _, part := range s.documents[:min(len(s.documents), maxEach)] {
			places, repairs, err := pidf.Parse(part.Decoded())
			f := success(fromValue, places, repairs)
			if err != nil {
				f.Outcome, f.Detail = unreadable, err.Error()
			}
			if errors.Is(err, pidf.ErrNoLocation) {
				f.Outcome = unknown
			}
			if !yield(f) {
				return
			}
		}
		for i, uri := range s.references {
			if !yield(s.dereference(uri, i < len(s.references)-1)) {
				return
			}
		}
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
	answer, err := held.Dereference(ctx, s.servers.References, uri)
	if err != nil {
		return failure(fromReference, err)
	}
	return success(fromReference, answer.Locations, answer.Repairs)
}

// lookUp finds the cells and lines in the tables: the network's before the handset's, and the present access
// before a cell that was only seen last.
func (p *plugin) lookUp(entries []access.Entry) []finding {
	var findings []finding
	add := func(e access.Entry, source, key string, site table.Site, known bool) {
		if e.FromNetwork {
			source = networkPrefix + source
		}
		f := finding{Attempt: sdk.Attempt{Source: source}, psap: site.PSAP, site: key}
		if !known {
			f.Outcome, f.Detail, f.site = unknown, "it is not in the table", ""
		} else if site.Place.Shape != nil || site.Place.Civic != nil {
			f.places = []pidf.Location{site.Place}
		}
		findings = append(findings, f)
	}
	for _, e := range entries {
		if e.Cell.Text != "" {
			site, known := p.cells.Find(e.Cell.ID)
			add(e, fromCell, e.Cell.Text, site, known)
		}
		if e.Line != "" {
			site, known := p.lines.Find(e.Line)
			if e.WiFi {
				site.Place.Method = "802.11"
			}
			add(e, fromLine, e.Line, site, known)
		}
	}
	return findings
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

func (s *search) askLIS() finding {
	if !s.online {
		return failure(fromLIS, errNoServers)
	}
	ctx, cancel := s.allow(s.servers.LoST != nil)
	defer cancel()
	f := finding{Attempt: sdk.Attempt{Source: fromLIS, Outcome: refused, Detail: "the network vouches for no identity"}}
	for _, identity := range identities(s.request) {
		answer, err := held.Locate(ctx, s.servers.LIS, s.servers.LISURL, identity)
		if err == nil {
			return success(fromLIS, answer.Locations, answer.Repairs)
		}
		if f = failure(fromLIS, err); f.Outcome != unknown {
			break
		}
	}
	return f
}
