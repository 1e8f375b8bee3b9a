package notify

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// The types of notice.
const (
	started    = "emergency_call.started"
	answered   = "emergency_call.answered"
	unanswered = "emergency_call.unanswered"
)

// notice is a webhook's body, in the form that Standard Webhooks recommends. Fields may only be added.
type notice struct {
	Type      string    `json:"type"`
	Timestamp time.Time `json:"timestamp"`
	Call      call      `json:"data"`
}

type call struct {
	ID        string    `json:"id"`
	Test      bool      `json:"test"`
	Private   bool      `json:"private"`
	Method    string    `json:"method"`
	Service   string    `json:"service"`
	Dialled   string    `json:"dialled,omitempty"`
	StartedAt time.Time `json:"started_at"`

	Site           string   `json:"site,omitempty"`
	Caller         caller   `json:"caller,omitzero"`
	CallbackNumber string   `json:"callback_number,omitempty"`
	Location       location `json:"location,omitzero"`

	AnsweredBy string `json:"answered_by,omitempty"`
	Cause      string `json:"cause,omitempty"`
	Status     int    `json:"status,omitempty"`
}

type caller struct {
	// Identity is vouched for. Name and From are the caller's own word.
	Identity string `json:"identity,omitempty"`
	Name     string `json:"name,omitempty"`
	From     string `json:"from,omitempty"`
}

type location struct {
	Address  string            `json:"address,omitempty"`
	Floor    string            `json:"floor,omitempty"`
	Unit     string            `json:"unit,omitempty"`
	Room     string            `json:"room,omitempty"`
	Civic    map[string]string `json:"civic,omitempty"`
	Position *position         `json:"position,omitempty"`
	Method   string            `json:"method,omitempty"`
}

type position struct {
	Lat float64 `json:"lat"`
	Lon float64 `json:"lon"`
	// Radius is in metres, and 0 for a point or a polygon.
	Radius float64 `json:"radius,omitempty"`
}

// noticeID is the same wherever and however often a notice is sent, so that a receiver can drop a repeat.
func noticeID(callID, noticeType string) string { return "msg_" + digest(callID+" "+noticeType) }

func (n *notice) id() string { return noticeID(n.Call.ID, n.Type) }

func digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return hex.EncodeToString(sum[:16])
}

// noticeOf returns nil for an event that is no news to the staff.
func noticeOf(e *sdk.Event) *notice {
	n := &notice{Timestamp: e.Time.UTC(), Call: call{
		ID: e.ID, Test: e.Emergency.Test, Private: e.Decision.Privacy, Method: plain(e.Method),
		Service: plain(string(e.Emergency.Service)), Dialled: e.Emergency.Number, StartedAt: e.Started.UTC(),
	}}
	switch {
	case e.FollowUp:
		return nil
	case e.Kind == sdk.CallDecided:
		n.Type = started
	case e.Kind == sdk.CallAnswered:
		target, _, _ := strings.Cut(e.Target, "?") // a URI's headers may hold the caller's data
		n.Type, n.Call.AnsweredBy = answered, plain(target)
	case e.Kind == sdk.CallEnded && e.Answered.IsZero():
		n.Type, n.Call.Cause, n.Call.Status = unanswered, e.Cause, e.Status
	default:
		return nil
	}
	if !e.Decision.Privacy {
		n.Call.Site, n.Call.Caller, n.Call.Location = plain(e.Site), callerOf(e), locationOf(e.Place)
		n.Call.CallbackNumber = plain(cmp.Or(e.Decision.StandIn, numberAmong(e.Identities)))
	}
	return n
}

var unquote = strings.NewReplacer(`\\`, `\`, `\"`, `"`, `"`, "")

func callerOf(e *sdk.Event) caller {
	from := sipmsg.ParseAddress(e.From)
	c := caller{Name: plain(unquote.Replace(from.Display)), From: plain(from.URI)}
	if len(e.Identities) > 0 {
		c.Identity = plain(e.Identities[0])
	}
	return c
}

// numberAmong prefers a global number to an extension, which only staff on the same PBX can dial.
func numberAmong(identities []string) (first string) {
	for _, identity := range identities {
		number := sipmsg.ParseURI(identity).Number()
		if strings.HasPrefix(number, "+") {
			return number
		}
		first = cmp.Or(first, number)
	}
	return first
}

func locationOf(place *pidf.Location) location {
	if place == nil {
		return location{}
	}
	civic := map[string]string{}
	for _, element := range pidf.CivicElements() {
		if value := plain(place.Civic[element]); value != "" {
			civic[element] = value
		}
	}
	l := location{Address: addressOf(civic), Floor: civic["FLR"], Unit: civic["UNIT"], Room: civic["ROOM"], Civic: civic, Method: plain(place.Method)}
	if s := place.Shape; s != nil {
		l.Position = &position{Lat: s.Center.Lat, Lon: s.Center.Lon, Radius: max(s.Radius, s.SemiMajor, s.OuterRadius)}
	}
	return l
}

// addressOf writes the elements of RFC 5139 as one line, from the building to the country.
func addressOf(civic map[string]string) string {
	words := func(elements ...string) string {
		for i, element := range elements {
			elements[i] = civic[element]
		}
		return join(" ", elements...)
	}
	street := words("HNP", "HNO", "HNS", "PRM", "PRD", "STP", "RD", "A6", "STS", "POD", "POM")
	return join(", ", civic["LMK"], civic["BLD"], street, civic["A4"], cmp.Or(civic["A3"], civic["PCN"], civic["A2"]), words("A1", "PC"), civic["country"])
}

func join(separator string, parts ...string) string {
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), separator)
}

// maxText bounds each text in a notice, in characters, and with that the spool.
const maxText = 200

// plain makes one short line of a caller's text, so that it cannot pose as another line of a mail.
func plain(text string) string {
	words := strings.FieldsFunc(text, func(r rune) bool {
		return unicode.IsSpace(r) || unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r)
	})
	runes := []rune(strings.Join(words, " "))
	return string(runes[:min(len(runes), maxText)])
}
