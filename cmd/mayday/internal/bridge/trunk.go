package bridge

import (
	"bytes"
	"embed"
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"strings"
	"text/template"

	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/internal/trunk"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

//go:embed trunk
var trunkTemplates embed.FS

// trunkScript is what a proxy needs to be let in by a trunk when no hop answers.
type trunkScript struct {
	Trunks []aloneTrunk
	// FindNumber is the substitution that leaves the digits of the caller's global number, if the text has one.
	FindNumber string
	// AsksPrivacy is empty unless privacy is granted.
	AsksPrivacy string
}

// aloneTrunk is the next hop of the default PSAP or of the test target.
type aloneTrunk struct {
	Service, URI string
	Headers      []trunkHeader
	// These are in hex, so that any text can stand in a script.
	Username, Password string
}

// trunkHeader takes the place of those of its name, when a condition of the script holds.
type trunkHeader struct {
	When, Name, Lines string
	Asserts           bool
}

// someDigits stands for the caller's number while a form is filled in.
const someDigits = "99901234567898765"

func newTrunkScript(cfg *config.Config, p patterns) (s trunkScript, err error) {
	s.FindNumber = `/.*&identity=(tel|sips?):[+]([0-9]+).*/\2/`
	if cfg.Policy.Settings.GrantPrivacy {
		s.AsksPrivacy = p.AsksPrivacy
	}
	for _, to := range [][2]string{{"^urn:service:sos", cfg.Routing.DefaultPSAP}, {"^urn:service:test", cfg.Routing.TestTarget}} {
		way, unreachable := cfg.WayAlone(sdk.Target{URI: to[1]})
		if unreachable != nil { // there is no test target
			continue
		}
		peer := cfg.Routing.Peer(to[1], way.Route[0])
		t := aloneTrunk{
			Service: to[0], URI: way.RequestURI,
			Username: hex.EncodeToString([]byte(peer.Username)), Password: hex.EncodeToString([]byte(peer.Password)),
		}
		if way.Form != nil {
			if t.Headers, err = trunkHeaders(way.Form, cfg.RouteFacts(to[1], nil)); err != nil {
				return s, err
			}
		}
		if t.Username != "" || t.Headers != nil {
			s.Trunks = append(s.Trunks, t)
		}
	}
	return s, nil
}

// trunkHeaders fills the form in twice: for a caller who has a global number, and for any other.
func trunkHeaders(form *trunk.Form, facts trunk.Facts) (headers []trunkHeader, err error) {
	const asserted, hasNumber = "P-Asserted-Identity", `$var(mayday_number) =~ "^[0-9]+$"`
	for _, when := range []string{"!(" + hasNumber + ")", hasNumber} {
		if when == hasNumber {
			facts[trunk.Caller], facts[trunk.CallerDigits] = "+"+someDigits, someDigits
		}
		filled := &sipmsg.Message{Method: "INVITE"}
		form.Apply(filled, facts)
		for _, name := range append(slices.Sorted(maps.Keys(form.Headers)), asserted) {
			h := trunkHeader{When: when, Name: name, Asserts: name == asserted}
			for _, value := range filled.Values(name) {
				if strings.ContainsAny(name+value, `\$`) {
					return nil, fmt.Errorf(`routing.peers: a proxy's script cannot hold \ or $, which a form has in %s`, name)
				}
				h.Lines += name + ": " + strings.NewReplacer(`"`, `\"`, someDigits, "$var(mayday_number)").Replace(value) + `\r\n`
			}
			if !h.Asserts || h.Lines != "" || form.Identities != nil && len(form.Identities) == 0 {
				headers = append(headers, h)
			}
		}
	}
	return headers, nil
}

func (s trunkScript) write(out *bytes.Buffer, proxy string) error {
	if s.Trunks == nil {
		return nil
	}
	parsed, err := template.ParseFS(trunkTemplates, "trunk/"+proxy+".cfg")
	if err != nil {
		return err
	}
	return parsed.Execute(out, s)
}
