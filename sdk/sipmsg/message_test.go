package sipmsg

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"
)

func wire(text string) []byte { return []byte(strings.ReplaceAll(text, "\n", "\r\n")) }

func mustParse(t *testing.T, raw []byte) *Message {
	m, err := Parse(raw)
	require.NoError(t, err)
	return m
}

const awkward = `INVITE urn:service:sos SIP/2.0
v: SIP/2.0/UDP 192.0.2.7;branch=z9hG4bK1
TO :
 sip:112@example.net ;  tag = 7
f: "Doe, J; \"<x>\"" <sip:j@example.net;a=b>;tag=1
a line without a colon
Route: <sip:a;lr>,
	<sip:b,c@d;lr>
route: <sip:e>
CSeq:  0009   INVITE
l: 2

hi`

func TestHeadersReadAsTheirPlainForm(t *testing.T) {
	m := mustParse(t, wire(awkward))
	assert.Equal(t, "7", m.Tag("To"))
	assert.Equal(t, Address{Display: `"Doe, J; \"<x>\""`, URI: "sip:j@example.net;a=b", Params: Params{{"tag", "1"}}}, m.Addresses("From")[0])
	assert.Equal(t, []string{"<sip:a;lr>", "<sip:b,c@d;lr>", "<sip:e>"}, m.List("ROUTE"))
	assert.True(t, m.Has("Via") && m.Has("t") && !m.Has("Contact"))
	number, method := m.CSeq()
	assert.Equal(t, []any{uint32(9), "INVITE", "hi"}, []any{number, method, string(m.Body)})
}

func TestWhatIsNotEditedKeepsItsBytes(t *testing.T) {
	original := mustParse(t, wire(awkward))
	m := original.Clone()
	m.Remove("Absent")
	m.Set("CSeq", "0009   INVITE")
	assert.Equal(t, wire(awkward), m.Bytes())

	m.Set("Route", "<sip:x>")
	m.Add("Subject", "s")
	want := strings.Replace(awkward, "Route: <sip:a;lr>,\n\t<sip:b,c@d;lr>\nroute: <sip:e>", "Route: <sip:x>", 1)
	assert.Equal(t, string(wire(strings.Replace(want, "l: 2\n", "l: 2\nSubject: s\n", 1))), string(m.Bytes()))
	assert.Len(t, original.List("Route"), 3)
}

func TestContentLengthFramesTheBody(t *testing.T) {
	assert.Equal(t, "hi", string(mustParse(t, wire(awkward+"INVITE again")).Body))
	cut := mustParse(t, wire(strings.TrimSuffix(awkward, "i")))
	assert.True(t, cut.Truncated)
	cut.Add("Subject", "s")
	assert.Equal(t, []string{"1"}, mustParse(t, cut.Bytes()).Values("Content-Length"))
}

func TestParseNamesTheFault(t *testing.T) {
	for text, want := range map[string]string{
		"\r\n": "empty", "GET / HTTP/1.1\r\n\r\n": "line 1: want", "SIP/2.0 20 OK\r\n\r\n": `"20" is not a status code`,
	} {
		_, err := Parse([]byte(text))
		assert.ErrorContains(t, err, want)
	}
}

func TestSavedMessagesReadAsTheWireForm(t *testing.T) {
	const head, body = "MESSAGE sip:ä@example.net SIP/2.0\nTo: <sip:a@example.net>\n", "\none\ntwo\n"
	want := wire(head + "Content-Length: 10\n" + body)
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(want)
	require.NoError(t, err)
	for name, saved := range map[string]string{
		"as sent": string(want), "UTF-16": string(utf16), "BOM and blank lines": "\ufeff\n \n" + string(want),
		"LF": head + "Content-Length: 10\n" + body, "no length": head + body, "stale": head + "Content-Length: 3\n" + body,
		"an editor's line end": string(want) + "\r\n",
	} {
		m, err := ParseSaved([]byte(saved))
		require.NoError(t, err, name)
		assert.Equal(t, string(want), string(m.Bytes()), name)
	}
	m, err := ParseSaved([]byte(head + "\n\x00\n\xff"))
	require.NoError(t, err)
	assert.Equal(t, "\x00\n\xff", string(m.Body), "a binary body keeps its bytes")
}

func TestURIs(t *testing.T) {
	for text, want := range map[string]URI{
		"SIP:a;b=c?d@[2001:db8::1]:5060;lr?x=y": {Scheme: "sip", User: "a;b=c?d", Host: "[2001:db8::1]", Port: "5060", Params: Params{{Name: "lr"}}, Headers: "x=y"},
		"sips:[::1]":                            {Scheme: "sips", Host: "[::1]"},
		"tel:112;phone-context=+43":             {Scheme: "tel", User: "112", Params: Params{{"phone-context", "+43"}}},
		"urn:service:sos":                       {Scheme: "urn", User: "service:sos"},
	} {
		assert.Equal(t, want, ParseURI(text))
		assert.True(t, strings.EqualFold(text, want.String()), want.String())
	}
	assert.Equal(t, "tel:+12025550111", ParseURI("sip:%2B1-202-555-0111@h;user=Phone").Identity())
	assert.Equal(t, "sip:Al@example.net", ParseURI("sip:%41l@EXAMPLE.net;transport=tcp").Identity())
	for _, unsafe := range []string{"", "sip:", "no-scheme", "sip:a b", "sip:a>b", "sip:a\r\nX: y", "sip:ä"} {
		assert.False(t, IsSafeURI(unsafe), unsafe)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(wire(awkward))
	f.Add(nested)
	f.Add([]byte("BYE sip:a SIP/2.0\r\nf: \"<a>;tag=1\" <sip:a>;tag=2\r\nt: <sip:b>;tag=3;x=4\r\n\r\n"))
	f.Fuzz(func(t *testing.T, raw []byte) {
		_, _ = ParseSaved(raw)
		m, err := Parse(raw)
		if err != nil {
			return
		}
		require.Equal(t, raw, m.Bytes())
		for _, h := range m.Headers {
			uri := ParseURI(ParseAddress(h.Value).URI)
			_, _ = uri.Identity(), uri.Params.With("a", h.Value).String()
			require.NotContains(t, Quote(h.Value), "\r")
			require.Equal(t, ParseAddress(m.Get(h.Name)).Params.Get("tag"), m.Tag(h.Name))
		}
		edited := m.Clone()
		edited.RemoveParts(func(p Part) bool { return p.MediaType() == "text/plain" })
		edited.AddPart(Part{Headers: Headers{NewHeader("Content-Type", "a/b")}, Content: []byte("added")})
		again := mustParse(t, edited.Bytes())
		parts := again.Parts()
		require.NotEmpty(t, parts)
		require.Equal(t, "added", string(parts[len(parts)-1].Content))
		require.False(t, again.Truncated)
	})
}
