package web

import (
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestOnlyListedOriginsMatch(t *testing.T) {
	client, err := NewClient([]string{"lis.example", "https://safe.example:8443/held", "[2001:db8::1]:81"}, nil, 1, nil)
	require.NoError(t, err)
	for address, listed := range map[string]bool{
		"http://lis.example/a": true, "HTTPS://LIS.example:443/a": true, "https://safe.example:8443/b": true, "http://[2001:DB8::1]:81": true,
		"http://lis.example:8080/": false, "http://safe.example:8443/": false, "https://safe.example/": false, "ftp://lis.example/": false,
		"http://a.lis.example/": false, "http://lis.example.other.example/": false, "http://lis.example@other.example/": false,
		"http://ann@lis.example/": false, "http://lİs.example/": false, "http://l%C4%B0s.example/": false, "http:lis.example": false,
	} {
		parsed, err := url.Parse(address)
		require.NoError(t, err)
		assert.Equal(t, listed, client.origins[origin(parsed)] != nil, address)
	}
}
