package sipmsg

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const textPart = "--in\nContent-Type: text/plain\nContent-ID: note\n\n--inner is no delimiter\n"

var nested = wire(`INVITE urn:service:sos SIP/2.0
c: Multipart/Mixed; boundary="out; er"

a preamble
--out; er
content-type:application/sdp
Content-Length: 3

v=0
--out; er 
Content-Type: multipart/related;boundary=in

` + textPart + `--in
Content-Type: application/octet-stream

` + "\x00\xff" + `
--in--
--out; er--
an epilogue`)

func contents(m *Message) (all []string) {
	for _, part := range m.Parts() {
		all = append(all, part.MediaType()+" "+string(part.Content))
	}
	return all
}

var (
	nestedContents = []string{"application/sdp v=0", "text/plain --inner is no delimiter", "application/octet-stream \x00\xff"}
	extra          = Part{Headers: Headers{NewHeader("Content-Type", "a/b")}, Content: []byte("extra")}
)

func TestPartsOfANestedBody(t *testing.T) {
	m := mustParse(t, nested)
	assert.Equal(t, nestedContents, contents(m))
	assert.Equal(t, "note", m.Parts()[1].ID())
	assert.Equal(t, nestedContents, contents(mustParse(t, bytes.ReplaceAll(nested, []byte("\r\n"), []byte("\n")))))
}

func TestRemovingAPartLeavesAllOtherBytes(t *testing.T) {
	m := mustParse(t, nested).Clone()
	want := bytes.Replace(m.Body, wire(textPart), nil, 1)
	m.RemoveParts(func(p Part) bool { return p.ID() == "note" })
	assert.Equal(t, string(want), string(m.Body))

	m.RemoveParts(func(p Part) bool { return p.MediaType() == "application/octet-stream" })
	assert.Equal(t, nestedContents[:1], contents(m))
	assert.NotContains(t, string(m.Body), "related", "a multipart needs at least one part")

	m.RemoveParts(func(Part) bool { return true })
	assert.Equal(t, "INVITE urn:service:sos SIP/2.0\r\nContent-Length: 0\r\n\r\n", string(m.Bytes()))
}

func TestAddingAPart(t *testing.T) {
	const start = "INVITE urn:service:sos SIP/2.0\n"
	for name, c := range map[string]struct {
		message []byte
		before  []string
	}{
		"multipart":   {nested, nestedContents},
		"no body":     {wire(start + "\n"), nil},
		"unclosed":    {wire(start + "c: multipart/mixed;boundary=b\n\n--b\nc: x/y\n\none"), []string{"x/y one"}},
		"alternative": {wire(start + "c: multipart/alternative;boundary=b\n\n--b\nc: x/y\n\none\n--b--\n"), []string{"x/y one"}},
		"one part":    {wire(start + "c: application/sdp\nContent-Disposition: session\n\nv=0\n"), []string{"application/sdp v=0\r\n"}},
	} {
		m := mustParse(t, c.message).Clone()
		m.AddPart(extra)
		m = mustParse(t, m.Bytes())
		assert.Equal(t, append(c.before, "a/b extra"), contents(m), name)
		assert.False(t, m.Has("Content-Disposition"), "it moves into its part")
		assert.Contains(t, strings.ToLower(m.Get("Content-Type")), "multipart/mixed", name)
	}
}

func TestAWrongBoundaryIsCorrectedWhenAPartIsAdded(t *testing.T) {
	m := mustParse(t, wire("INVITE sip:a SIP/2.0\nc: multipart/mixed;boundary=--b\n\n--b\nc: x/y\n\none\n--b--\n")).Clone()
	assert.Equal(t, []string{"x/y one"}, contents(m))
	m.AddPart(extra)
	assert.Equal(t, []string{"x/y one", "a/b extra"}, contents(m))
	assert.Equal(t, "multipart/mixed;boundary=b", m.Get("Content-Type"))
}

func TestNestingIsOpenedOnlySoFar(t *testing.T) {
	body := "Content-Type: text/plain\n\ndeep"
	for level := range 50 {
		body = fmt.Sprintf("Content-Type: multipart/mixed;boundary=b%d\n\n--b%[1]d\n%s\n--b%[1]d--", level, body)
	}
	parts := mustParse(t, wire("INVITE sip:a SIP/2.0\n"+body)).Parts()
	require.Len(t, parts, 1)
	assert.Equal(t, "multipart/mixed;boundary=b41", parts[0].Get("Content-Type"))
}
