package flat

import (
	"encoding/base64"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/host/verdict"
)

func TestFlatLayout(t *testing.T) {
	body := &verdict.Body{ContentType: "a/b", Content: []byte("\x00hi")}
	for want, v := range map[string]verdict.Verdict{
		"mayday1^pass^0^^^0^": {Action: verdict.Pass},
		"mayday1^pass^0^id^^0^all^emergency^600^0^1": {
			ID: "id", Action: verdict.Pass, Follow: &verdict.Follow{All: true},
			Registrar: &verdict.Registrar{Replace: "emergency", Expires: 600, RegEvent: true},
		},
		"mayday1^reply^0^^^0^|380^R28=^QTogMQ0K^2^YS9i|AGhp|": {
			Action: verdict.Respond,
			Reply:  &verdict.Reply{Status: 380, Reason: "Go", Headers: []verdict.Header{{Name: "A", Value: "1"}}, Body: body},
		},
		"mayday1^forward^4^^urn:service:sos^1^some,A,B" +
			"|sip:a;lr^tel:1^p0x^2000^30000^3,408,48^Route,f^QTogMQ0K^5^YS9i" +
			"|^^^0^0^3,4,5,6^^^0^|^^^0^0^^^^^|^^^0^0^^^^5^YS9i|AGhp|": {
			Action: verdict.Forward, Service: "urn:service:sos", SuppressServices: true,
			Follow: &verdict.Follow{Headers: []string{"A", "B"}},
			Targets: []verdict.Target{
				{
					NextHop: "sip:a;lr", URI: "tel:1", Dialog: "p0x", TimeoutMillis: 2000, RingMillis: 30000,
					FailoverOn: []string{"3xx", "408", "48x"}, Remove: []string{"Route", "f"},
					Add: []verdict.Header{{Name: "A", Value: "1"}}, Body: body,
				},
				{FailoverOn: []string{"xxx"}, Body: &verdict.Body{}},
				{},
				{Body: body},
			},
		},
	} {
		assert.Equal(t, "kept"+want, string(Append([]byte("kept"), &v)))
	}
}

func decodeFlat(t *testing.T, text string) string {
	t.Helper()
	require.Less(t, len(text), 1<<16, "a proxy transforms no more")
	plain, err := base64.StdEncoding.DecodeString(text)
	require.NoError(t, err)
	return string(plain)
}

func FuzzNoTextLeavesItsFlatField(f *testing.F) {
	for _, text := range []string{"", "a", "|^,", "a\r\nVia: b\x00", `$ru "\`, "\xff "} {
		f.Add(text, uint16(0))
		f.Add(text, uint16(65_000))
	}
	f.Fuzz(func(t *testing.T, text string, padding uint16) {
		text = text[:min(len(text), 1000)]
		content := text + strings.Repeat("|", 1+int(padding))
		v := verdict.Verdict{
			ID: text, Action: verdict.Forward, Service: text, Follow: &verdict.Follow{Headers: []string{text}},
			Targets: []verdict.Target{{
				NextHop: text, URI: text, Dialog: text, FailoverOn: []string{text}, Remove: []string{text},
				Add:  []verdict.Header{{Name: "A", Value: text}},
				Body: &verdict.Body{ContentType: text, Content: []byte(content)},
			}},
		}
		flat := string(Append(nil, &v))
		require.False(t, strings.ContainsFunc(flat, func(r rune) bool { return r <= ' ' || r > '~' }))
		records := strings.Split(flat, "|")
		require.Len(t, records, 4)
		require.Len(t, strings.Split(records[0], "^"), 7)
		fields := strings.Split(records[1], "^")
		require.Len(t, fields, 10)

		line := strings.NewReplacer("\r", " ", "\n", " ", "\x00", " ").Replace(text)
		require.Equal(t, "A: "+line+"\r\n", decodeFlat(t, fields[7]))
		require.Equal(t, line, decodeFlat(t, fields[9]))
		first, err := strconv.Atoi(fields[8])
		require.NoError(t, err)
		require.Equal(t, content, decodeFlat(t, records[first])+decodeFlat(t, records[first+1]))
	})
}

func TestAStepAddsItsFieldsAtTheEnds(t *testing.T) {
	v := &verdict.Verdict{ID: "id", Action: verdict.Forward, Targets: []verdict.Target{
		{NextHop: "sip:a", TimeoutMillis: 2000, RingMillis: 9}, {NextHop: "sip:b", TimeoutMillis: 2000},
	}}
	assert.Equal(t, "mayday1^forward^2^id^^0^^^^^^750|sip:a^^^750^9^^^^^^3^2|sip:b^^^2000^0^^^^^",
		string(Step{Verdict: v, Led: true, WakeMillis: 750, Branch: 3, Rest: 2}.Append(nil)))
	// The edits of a response are no branch.
	v.Targets = []verdict.Target{{Remove: []string{"A"}}}
	assert.Equal(t, "mayday1^forward^1^id^^0^^^^^^0|^^^0^0^^A^^^", string(Step{Verdict: v, Led: true}.Append(nil)))
}

func TestFromTwice(t *testing.T) {
	message, err := FromTwice([]byte("abaa" + "abba"))
	require.NoError(t, err)
	assert.Equal(t, "ab\x00a", string(message))
	_, err = FromTwice([]byte("odd"))
	assert.Error(t, err)
}
