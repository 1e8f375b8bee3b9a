// Package plugins lists the plugins that come with Mayday.
package plugins

import (
	altservice "github.com/mayday/mayday/plugins/alt-service"
	"github.com/mayday/mayday/plugins/charging"
	emergencydetect "github.com/mayday/mayday/plugins/emergency-detect"
	"github.com/mayday/mayday/plugins/identity"
	"github.com/mayday/mayday/plugins/location"
	"github.com/mayday/mayday/plugins/notify"
	"github.com/mayday/mayday/plugins/registration"
	"github.com/mayday/mayday/plugins/session"
	"github.com/mayday/mayday/sdk"
)

// Bundled returns the bundled plugins by name. As host.Options.Inline, they all run in the host's process.
func Bundled() map[string]sdk.Factory {
	return map[string]sdk.Factory{
		"emergency-detect": emergencydetect.New,
		"registration":     registration.New,
		"location":         location.New,
		"identity":         identity.New,
		"charging":         charging.New,
		"session":          session.New,
		"alt-service":      altservice.New,
		"notify":           notify.New,
	}
}
