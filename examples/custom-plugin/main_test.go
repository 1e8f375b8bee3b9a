package main

import (
	"testing"

	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sdktest"
)

func TestTheSourceGivesTheSite(t *testing.T) {
	plugin := sdktest.Start(t, newPlugin, sdk.Config{Settings: []byte("sites: [{name: campus, network: 192.0.2.0/24}]")})
	for source, want := range map[string]string{"192.0.2.7:5060": `"campus"`, "198.51.100.7": "", "": ""} {
		result := plugin.Inspect(sdk.Request{
			Message: sdktest.Message(t, "INVITE urn:service:sos SIP/2.0\n"),
			Traits:  sdk.Initial | sdk.Emergency,
			Context: sdk.Context{Source: source},
		})
		if got := string(result.Facts.Custom["site"]); got != want {
			t.Errorf("from %q: got site %s, want %s", source, got, want)
		}
	}
}
