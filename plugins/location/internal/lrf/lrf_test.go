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
		assert.Equal(t, want, client.peer.Transport+" "+client.peer.Address)
	}
}

func TestAnIdentityKeepsItsURIParameters(t *testing.T) {
	for _, identity := range []string{"tel:5550100%3Bphone-context%3D%2B1202", "tel:5550100;phone-context=+1202", "%3Ctel:5550100%3Bphone-context=%2B1202%3E"} {
		contact, ok := readContact(sipmsg.ParseAddress("<tel:1982C;phone-context=+49?P-Asserted-Identity=" + identity + ">"))
		require.True(t, ok)
		assert.Equal(t, "<tel:5550100;phone-context=+1202>", contact.Identity)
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
