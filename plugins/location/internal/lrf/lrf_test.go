package lrf

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

func TestTransportAndPortFollowTheURI(t *testing.T) {
	for uri, want := range map[string]string{
		"sip:lrf.example":                      "UDP lrf.example:5060",
		"sip:a@[2001:db8::1]:70;transport=TCP": "TCP [2001:db8::1]:70",
		"sips:lrf.example;transport=tcp":       "TLS lrf.example:5061",
	} {
		client, err := NewClient(uri, nil)
		require.NoError(t, err)
		assert.Equal(t, want, client.transport+" "+client.address)
	}
}

// FuzzContact demands that nothing in a Contact leads to an edit that the host would refuse.
func FuzzContact(f *testing.F) {
	f.Add(`"A" <sip:a@b?P-Asserted-Identity=%22x%22%3Ctel:1%3E&Geolocation=%3Chttps://c/1%3E%3Bloc-src%3Dc>;q=0.5`)
	f.Fuzz(func(t *testing.T, text string) {
		if contact, ok := readContact(sipmsg.ParseAddress(text)); ok {
			require.True(t, sipmsg.IsSafeURI(contact.URI))
			require.NoError(t, sdk.AddHeader("Geolocation", contact.Identity+contact.Geolocation).Check(&sipmsg.Message{}))
		}
	})
}
