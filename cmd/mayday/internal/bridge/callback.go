package bridge

import (
	"bytes"
	"embed"
	"fmt"
	"strings"
	"text/template"

	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/sdk/sipmsg"
)

//go:embed callback
var callbackTemplates embed.FS

// callbackScript is what the templates for calls to callback numbers see.
type callbackScript struct {
	// Route recognises such a call. Each include has its own, as a proxy may have both.
	Route    string
	ByEnding map[string][]callbackNumber
	Hops     []hopAddress
}

// callbackNumber has a pattern for the digits of each of its spellings.
type callbackNumber struct{ Pattern, Fallback string }

// writeCallbacks adds the routes of these templates, if the config has callback numbers.
func writeCallbacks(out *bytes.Buffer, cfg *config.Config, s callbackScript, sections ...string) error {
	s.ByEnding = map[string][]callbackNumber{}
	for _, site := range cfg.CallbackNumbers.All() {
		if strings.ContainsAny(site.Fallback, `\$`) {
			return fmt.Errorf(`callback_numbers.sites.%s.fallback: write \ as %%5C and $ as %%24`, site.Name)
		}
		for _, number := range site.Numbers {
			code, national := sipmsg.SplitNumber(number)
			pattern := fmt.Sprintf("^((0*|011)%s)?0*%s$", code, strings.TrimLeft(national, "0"))
			ending := number[len(number)-2:]
			s.ByEnding[ending] = append(s.ByEnding[ending], callbackNumber{pattern, site.Fallback})
		}
	}
	if len(s.ByEnding) == 0 {
		return nil
	}
	parsed, err := template.ParseFS(callbackTemplates, "callback/*.cfg")
	for _, section := range sections {
		if err == nil {
			err = parsed.ExecuteTemplate(out, section, s)
		}
	}
	return err
}
