package bridge

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/mayday/mayday/plugins"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// withheld is what the bundled plugins' standing edits take out of an emergency message, for a script that has
// no host to ask. Untrusted and Private hold only what Always does not.
type withheld struct{ Always, Untrusted, Private removals }

type removals struct {
	// Headers is a pattern of the names that go, compact ones too, or "".
	Headers string
	// Claims go only if they hold a text, and Tokens are taken out of their header's list.
	Claims, Tokens []removal
	// Parts are media types.
	Parts []string
}

// PartsPattern matches the Content-Type of any of Parts.
func (r removals) PartsPattern() string {
	return strings.ReplaceAll(literal(strings.Join(r.Parts, " ")), " ", "|")
}

// removal is one thing that an edit was seen to take out of a probe.
type removal struct {
	// Header goes whole, if it matches Pattern or there is none. With Token, only that goes.
	Header, Pattern, Token string
	Part                   string
}

// onTheWay is true of a first request that a script sends to a PSAP by itself.
const onTheWay = sdk.Initial | sdk.Emergency | sdk.Forwarded | sdk.ViaPSAP | sdk.AsPCSCF | sdk.AsECSCF | sdk.Failed

func newWithheld() (withheld, error) {
	var standing []sdk.Standing
	bundled := plugins.Bundled()
	for _, name := range slices.Sorted(maps.Keys(bundled)) {
		plugin, err := bundled[name](context.Background(), sdk.Config{Log: slog.New(slog.DiscardHandler)})
		if err != nil {
			return withheld{}, fmt.Errorf("plugin %s: %w", name, err)
		}
		if standing = append(standing, plugin.Standing...); plugin.Close != nil {
			plugin.Close()
		}
	}
	always := observe(standing, onTheWay|sdk.Trusted)
	beyond := func(traits sdk.Traits) removals {
		return group(slices.DeleteFunc(observe(standing, traits), func(r removal) bool { return slices.Contains(always, r) }))
	}
	return withheld{group(always), beyond(onTheWay), beyond(onTheWay | sdk.Trusted | sdk.Private)}, nil
}

// observe applies each edit that holds under the traits to a probe, and notes what is gone.
func observe(standing []sdk.Standing, traits sdk.Traits) (seen []removal) {
	for _, s := range standing {
		for _, edit := range s.Edits {
			words := wordsOf(edit)
			before := probe(words, s.When)
			if !s.When.Matches(before, traits) {
				continue
			}
			after := before.Clone()
			edit.Apply(after, 0)
			for _, r := range compare(before, after, words) {
				if r.Token == "" && r.Part == "" {
					r.Pattern = literal(s.When.Containing)
				}
				if !slices.Contains(seen, r) {
					seen = append(seen, r)
				}
			}
		}
	}
	return seen
}

// wordsOf returns the texts in an edit. It keeps them to itself, but a probe must hold them for the edit to show.
func wordsOf(edit sdk.Edit) (words []string) {
	fields := reflect.ValueOf(edit)
	for i := range fields.NumField() {
		if field := fields.Field(i); field.Kind() == reflect.String && field.String() != "" {
			words = append(words, field.String())
		}
	}
	return words
}

// probe returns an INVITE that has each word as a header's name, in each header's value and as a body part's type.
func probe(words []string, filter sdk.Filter) *sipmsg.Message {
	m, _ := sipmsg.Parse([]byte("INVITE urn:service:sos SIP/2.0\r\nCSeq: 1 INVITE\r\n\r\n")) // it is well-formed
	m.SetBody("application/sdp", []byte("v=0\r\n"))
	for _, word := range slices.Concat(words, filter.Headers) {
		if sipmsg.IsToken(word) {
			m.Add(word, strings.Join(slices.Concat([]string{"probe"}, words, []string{filter.Containing}), ", "))
		} else {
			m.AddPart(sipmsg.Part{Headers: sipmsg.Headers{sipmsg.NewHeader("Content-Type", word)}, Content: []byte("probe")})
		}
	}
	return m
}

func compare(before, after *sipmsg.Message, words []string) (gone []removal) {
	hasPart := func(m *sipmsg.Message, mediaType string) bool {
		return slices.ContainsFunc(m.Parts(), func(p sipmsg.Part) bool { return strings.EqualFold(p.MediaType(), mediaType) })
	}
	for _, word := range words {
		switch {
		case hasPart(before, word) && !hasPart(after, word):
			gone = append(gone, removal{Part: word})
		case before.Has(word) && !after.Has(word):
			gone = append(gone, removal{Header: word})
		case after.Lists(word, "probe"):
			for _, token := range words {
				if !after.Lists(word, token) {
					gone = append(gone, removal{Header: word, Pattern: literal(token), Token: strings.ToLower(token)})
				}
			}
		}
	}
	return gone
}

func group(all []removal) (g removals) {
	var names []string
	for _, r := range all {
		switch {
		case r.Part != "":
			g.Parts = append(g.Parts, r.Part)
		case r.Token != "":
			g.Tokens = append(g.Tokens, r)
		case r.Pattern != "":
			g.Claims = append(g.Claims, r)
		default:
			names = append(names, literal(r.Header))
			for letter := 'a'; letter <= 'z'; letter++ {
				if sipmsg.NewHeader(string(letter), "").Is(r.Header) {
					names = append(names, string(letter))
				}
			}
		}
	}
	if len(names) > 0 {
		g.Headers = "^(" + strings.Join(names, "|") + ")$"
	}
	return g
}

var special = regexp.MustCompile(`[.*+?(){}|$]`)

// literal makes a pattern of a text without a backslash, which the two proxies' strings read differently.
func literal(text string) string { return special.ReplaceAllString(text, "[$0]") }
