package bridge

import (
	"bytes"
	"cmp"
	"embed"
	"errors"
	"fmt"
	"slices"
	"strings"
	"text/template"

	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/sdk"
)

//go:embed hop
var hopTemplates embed.FS

// kemiModules has the file for each language of Kamailio's KEMI.
var kemiModules = map[string]string{"lua": "mayday_hop.lua", "python": "mayday_hop.py"}

// headroom is more than a proxy adds to a request. With it the proxy's limit on a sender comes before the hop's,
// whose refusals would each have taken a transaction.
const headroom = 2048

// hopScript is what the hop's templates see.
type hopScript struct {
	*script
	Hops    []hopAddress
	Choices []choice
	// Context is the part of the hop's header that is the same in every request.
	Context string
	hopPatterns
	Trunk trunkScript
	// A request counts against SenderBytes with its size and Headroom, or with LeastBytes if that is more.
	// So one sum keeps both of a sender's limits.
	Headroom, LeastBytes int
}

// HopScript returns the include with which "kamailio" or "opensips" sends emergencies to the hop.
// Options.Hosts are the hops' SIP addresses.
func HopScript(proxy string, cfg *config.Config, options Options) ([]byte, error) {
	role := cmp.Or(options.Role, cfg.Role)
	switch {
	case modules[proxy] == nil:
		return nil, fmt.Errorf("there is no include for %q: name kamailio or opensips", proxy)
	case options.AskAll:
		return nil, errors.New("--ask-all: the hop takes only emergency requests")
	case role == sdk.SCSCF:
		return nil, errors.New("--hop: an S-CSCF routes no emergency call; give another --role, or use the HTTP bridge")
	}
	tokenless := *cfg // this include never asks the HTTP API
	tokenless.API.Token = ""
	shared, err := newScript(&tokenless, Options{Role: options.Role})
	if err != nil {
		return nil, err
	}
	s := hopScript{
		script: shared, hopPatterns: newHopPatterns(cfg.Numbers, shared), Context: "beat=1&include=" + shared.Fingerprint,
		Headroom: headroom, LeastBytes: cfg.Limits.SenderBytes / cfg.Limits.SenderCalls,
	}
	if options.Role != "" {
		s.Context += "&role=" + string(options.Role)
	}
	s.Withheld.Always.Headers += "|^Mayday-Context$"      // from a caller's response
	s.TrustsAll = s.TrustsAll && len(s.TrustedPeers) == 0 // as at the hop
	var hopsErr, choicesErr, trunkErr error
	s.Trunk, trunkErr = newTrunkScript(cfg, shared.Patterns)
	s.Hops, hopsErr = parseHops(cfg, options.Hosts)
	s.Choices, choicesErr = newChoices(cfg, role, s.Hops)
	if err := errors.Join(hopsErr, choicesErr, trunkErr); err != nil {
		return nil, err
	}
	if proxy == "opensips" && s.Streams() {
		return nil, errors.New("--host: OpenSIPS reaches a hop by UDP only, as a refused connection would end the call")
	}
	parsed, err := template.ParseFS(hopTemplates, "hop/"+proxy+".cfg")
	if err != nil {
		return nil, err
	}
	var out bytes.Buffer
	err = errors.Join(parsed.Execute(&out, s), s.Trunk.write(&out, proxy),
		writeCallbacks(&out, cfg, callbackScript{Route: "MAYDAY_HOP_IS_CALLBACK", Hops: s.Hops}, "numbers.cfg", proxy+".cfg"))
	return out.Bytes(), err
}

// KEMIModule returns the module through which a Kamailio that is scripted in "lua" or "python" uses HopScript's include.
func KEMIModule(language string) ([]byte, error) {
	if kemiModules[language] == "" {
		return nil, fmt.Errorf("--kemi: %q is not lua or python", language)
	}
	return hopTemplates.ReadFile("hop/" + kemiModules[language])
}

// Small is the size up to which a request counts with LeastBytes.
func (s hopScript) Small() int { return max(s.LeastBytes-s.Headroom, 0) }

// Streams tells whether a hop is reached by a named transport.
func (s hopScript) Streams() bool {
	return slices.ContainsFunc(s.Hops, func(hop hopAddress) bool { return strings.Contains(hop.URI, ";transport=") })
}
