package record

import (
	"cmp"
	"encoding/json"
	"maps"
	"net"
	"regexp"
	"slices"
	"strings"

	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

const (
	mask = "[redacted]"
	// shortestSecret keeps values such as a floor's "2" from masking digits everywhere.
	shortestSecret = 3
	// maxSecrets bounds the work that a caller's own values can cause. Past it, free text is masked whole.
	maxSecrets = 64
)

// Policy and plugins write free text. These find in it what the facts do not list.
var (
	looksLikeIdentity = regexp.MustCompile(`(?i)\b(?:sips?|tel|pres|mailto|urn:gsma|urn:uuid):[^\s"<>]+|[^\s"<>]+@[^\s"<>]+|\+?\d{7,}`)
	looksLikePosition = regexp.MustCompile(`(?i)-?\d+\.\d{2,}|\b(?:geo:|https?://)[^\s"<>]+|\b[0-9a-f]{12,}\b`)
)

// redaction takes positions, identities or both out of a line. It copies what it changes, since the line
// shares its facts with the call.
type redaction struct {
	positions, identities bool
	// secrets are the values that were removed.
	secrets []string
}

func (l *line) redact(what []string) {
	r := redaction{
		positions:  slices.Contains(what, config.RedactPositions),
		identities: slices.Contains(what, config.RedactIdentities),
	}
	l.Redacted = what
	// A network address tells both who and where.
	if host, _, err := net.SplitHostPort(l.Context.Source); err == nil {
		r.secrets = append(r.secrets, host)
	}
	r.remove(&l.Context.Source)
	if r.identities {
		for _, identity := range slices.Concat(l.Context.Identities, l.Asserted, []string{l.From}) {
			r.secrets = append(r.secrets, identity, sipmsg.ParseURI(identity).User)
		}
		l.Context.Identities, l.Asserted, l.From = nil, nil, ""
	} else if from := sipmsg.ParseURI(l.From); from.Host != "" { // which may be the handset's address
		l.From = from.Scheme + ":" + from.User + "@" + mask
	}
	r.secrets, l.CallID = append(r.secrets, l.CallID), Digest(l.CallID)

	r.facts(&l.Facts)
	// A callback number tells the site, and for a while the caller.
	r.remove(&l.Decision.StandIn)
	r.remove(&l.Decision.Retarget)
	l.Decision.Targets = slices.Clone(l.Decision.Targets)
	for i := range l.Decision.Targets {
		target := &l.Decision.Targets[i]
		target.URI = withoutHeaders(target.URI)
		if r.identities {
			r.remove(&target.Reference)
		}
	}

	slices.SortFunc(r.secrets, func(a, b string) int { return cmp.Compare(len(b), len(a)) })
	l.Decision.Reason = r.text(l.Decision.Reason)
	l.Decision.Warnings, l.Warnings, l.Degraded = r.texts(l.Decision.Warnings), r.texts(l.Warnings), r.texts(l.Degraded)
	if location := l.Facts.Location; location != nil {
		location.Tried = slices.Clone(location.Tried)
		for i := range location.Tried {
			location.Tried[i].Detail = r.text(location.Tried[i].Detail)
		}
	}
}

func (r *redaction) facts(f *sdk.Facts) {
	if f.Access != nil {
		f.Access = new(*f.Access)
		r.remove(&f.Access.Line) // A line is a subscriber as well as an address.
		if r.positions {
			r.remove(&f.Access.Cell)
		}
	}
	if back := f.ReturnCall; back != nil {
		r.secrets, f.ReturnCall = append(r.secrets, back.Number, back.Caller, back.Fallback, back.Site), &sdk.ReturnCall{}
	}
	if f.Location != nil {
		f.Location = new(*f.Location)
		r.location(f.Location)
	}
	// Nothing tells what a custom fact holds, so only its name stays.
	f.Custom = maps.Clone(f.Custom)
	for name, value := range f.Custom {
		var decoded any
		if json.Unmarshal(value, &decoded) == nil {
			r.collect(decoded)
		}
		f.Custom[name] = json.RawMessage(`"` + mask + `"`)
	}
}

func (r *redaction) location(l *sdk.Location) {
	if r.secrets, l.CallbackNumbers = append(r.secrets, l.CallbackNumbers...), nil; r.positions {
		r.remove(&l.Site)
	}
	l.PSAPs = slices.Clone(l.PSAPs)
	for i := range l.PSAPs {
		l.PSAPs[i].URI = withoutHeaders(l.PSAPs[i].URI)
		if r.positions {
			l.PSAPs[i].Overlap = 0 // It tells how near a border the caller is.
		}
	}
	l.Candidates = slices.Clone(l.Candidates)
	for i := range l.Candidates {
		l.Candidates[i].PSAP = withoutHeaders(l.Candidates[i].PSAP)
		if r.positions {
			l.Candidates[i].Uncertainty = 0 // A cell's range may be enough to find it in the table.
		}
	}
	switch {
	case l.Place == nil:
	case r.positions:
		r.secrets = slices.AppendSeq(r.secrets, maps.Values(l.Place.Civic))
		l.Place = nil
	default:
		// NAM is the name of the occupant (RFC 4119 §2.2.1), and the usage rules may name or link to their maker.
		r.secrets = append(r.secrets, l.Place.Civic["NAM"])
		l.Place = new(*l.Place)
		l.Place.Civic, l.Place.Rules = maps.Clone(l.Place.Civic), nil
		delete(l.Place.Civic, "NAM")
	}
}

// withoutHeaders cuts off where an external LRF puts the caller's number and location.
func withoutHeaders(uri string) string {
	bare, _, _ := strings.Cut(uri, "?")
	return bare
}

func (r *redaction) remove(value *string) {
	r.secrets, *value = append(r.secrets, *value), ""
}

func (r *redaction) collect(decoded any) {
	switch value := decoded.(type) {
	case string:
		r.secrets = append(r.secrets, value)
	case []any:
		for _, item := range value {
			r.collect(item)
		}
	case map[string]any:
		for _, item := range value {
			r.collect(item)
		}
	}
}

func (r *redaction) texts(texts []string) []string {
	texts = slices.Clone(texts)
	for i := range texts {
		texts[i] = r.text(texts[i])
	}
	return texts
}

func (r *redaction) text(text string) string {
	if text == "" {
		return ""
	}
	if len(r.secrets) > maxSecrets {
		return mask
	}
	var pairs []string
	for _, secret := range r.secrets {
		if len(secret) >= shortestSecret && strings.Contains(text, secret) {
			pairs = append(pairs, secret, mask)
		}
	}
	if pairs != nil {
		text = strings.NewReplacer(pairs...).Replace(text)
	}
	// Each pattern needs one of these, and most texts have none.
	if !strings.ContainsAny(text, ":@0123456789") {
		return text
	}
	if r.identities {
		text = looksLikeIdentity.ReplaceAllLiteralString(text, mask)
	}
	if r.positions {
		text = looksLikePosition.ReplaceAllLiteralString(text, mask)
	}
	return text
}
