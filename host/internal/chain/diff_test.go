package chain

import (
	"flag"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/mayday/mayday/sdk/sipmsg"
)

func TestApplyingADiffGivesTheEditedMessage(t *testing.T) {
	require.NoError(t, flag.Set("rapid.seed", "112"))
	names := []string{"Subject", "s", "SUBJECT", "Contact", "m", "Geolocation", "Content-Disposition"}
	name, value := rapid.SampledFrom(names), rapid.SampledFrom([]string{"a", "b", ""})
	rapid.Check(t, func(t *rapid.T) {
		raw := "INVITE sip:a SIP/2.0\r\nc: x/y\r\n"
		for range rapid.IntRange(0, 6).Draw(t, "headers") {
			raw += name.Draw(t, "name") + ": " + value.Draw(t, "value") + "\r\n"
		}
		original, err := sipmsg.Parse([]byte(raw + "l: 4\r\n\r\nbody"))
		require.NoError(t, err)
		edited := original.Clone()
		t.Repeat(map[string]func(*rapid.T){
			"add":     func(t *rapid.T) { edited.Add(name.Draw(t, "name"), value.Draw(t, "value")) },
			"set":     func(t *rapid.T) { edited.Set(name.Draw(t, "name"), value.Draw(t, "value")) },
			"remove":  func(t *rapid.T) { edited.Remove(name.Draw(t, "name")) },
			"uri":     func(*rapid.T) { edited.SetURI("sip:b") },
			"part":    func(*rapid.T) { edited.AddPart(sipmsg.Part{Content: []byte("part")}) },
			"no body": func(*rapid.T) { edited.SetBody("", nil) },
			"": func(t *rapid.T) {
				target := Diff(original, edited)
				got, err := sipmsg.Parse(target.Apply(original.Bytes()))
				require.NoError(t, err)
				require.Equal(t, edited.URI+string(edited.Body), got.URI+string(got.Body))
				for _, name := range append(names, "Content-Type") {
					require.Equal(t, edited.Values(name), got.Values(name), name)
				}
			},
		})
	})
}
