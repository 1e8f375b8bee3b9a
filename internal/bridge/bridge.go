// Package bridge writes the script that attaches Kamailio or OpenSIPS to the hosts.
package bridge

import (
	"bytes"
	"cmp"
	"embed"
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"text/template"
	"time"

	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/internal/flat"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sos"
)

//go:embed kamailio opensips
var templates embed.FS

// sections are the files of each proxy's script, in order.
var sections = []string{"setup.cfg", "sort.cfg", "ask.cfg", "obey.cfg", "responses.cfg", "alone.cfg"}

// modules lists the proxies and what the script needs of each, in an order in which it loads.
var modules = map[string][]string{
	"kamailio": {"tm", "tmx", "sl", "rr", "pv", "maxfwd", "textops", "textopsx", "sdpops", "xlog", "cfgutils",
		"mqueue", "rtimer", "http_client"},
	"opensips": {"tm", "sl", "signaling", "rr", "maxfwd", "sipmsgops", "textops", "cfgutils", "rest_client"},
}

// Options are the choices that the config does not make.
type Options struct {
	// Hosts are tried in order. The default is the config's own address.
	Hosts []string
	// Role takes the place of the config's, as one host can serve proxies of several roles.
	Role sdk.Role
	// AskAll brings every request to the host.
	AskAll bool
}

// script is what the templates see.
type script struct {
	Role    sdk.Role
	AskAll  bool
	Modules []string
	Hosts   []host
	Token   string
	// PatienceSeconds is how long after asking a verdict can still be expected.
	PatienceSeconds int

	Numbers []number
	// SpecialNumbers are those whose service is not plain sos.
	SpecialNumbers []number
	Patterns       patterns

	Live, Test     fallback
	AloneMark      string
	TrustsAll      bool
	TrustedPeers   []netip.Prefix
	PrivateHeaders []string

	MediaType, Version      string
	Base64Limit, MaxTargets int
}

type number struct {
	Digits  string
	Service sos.Service
}

// bearerToken is the b64token of RFC 6750 §2.1, which can stand in a script as it is.
var bearerToken = regexp.MustCompile(`^[A-Za-z0-9._~+/=-]*$`)

// Script returns the include file for "kamailio" or "opensips".
func Script(proxy string, cfg *config.Config, options Options) ([]byte, error) {
	if modules[proxy] == nil {
		return nil, fmt.Errorf("there is no bridge for %q: name kamailio or opensips", proxy)
	}
	s, err := newScript(cfg, options)
	if err != nil {
		return nil, err
	}
	s.Modules = modules[proxy]
	parsed, err := template.ParseFS(templates, proxy+"/*.cfg")
	if err != nil {
		return nil, err
	}
	var out bytes.Buffer
	for _, section := range sections {
		if err := parsed.ExecuteTemplate(&out, section, s); err != nil {
			return nil, err
		}
	}
	return out.Bytes(), nil
}

func newScript(cfg *config.Config, options Options) (*script, error) {
	role := cmp.Or(options.Role, cfg.Role)
	if err := config.CheckRole(role); err != nil {
		return nil, fmt.Errorf("--role: %w", err)
	}
	if !bearerToken.MatchString(cfg.API.Token) {
		return nil, errors.New("api.token_file: a proxy's script can carry only letters, digits and ._~+/=- in a token")
	}
	version, _, _ := bytes.Cut(flat.Append(nil, &verdict.Verdict{}), []byte("^"))
	s := &script{
		Role: role, AskAll: options.AskAll, Token: cfg.API.Token,
		PatienceSeconds: int((cfg.Deadline + 2*time.Second - 1) / time.Second),
		Patterns:        uriPatterns,
		AloneMark:       aloneMark, PrivateHeaders: privateHeaders,
		TrustsAll: role == sdk.ECSCF || role == sdk.SCSCF, TrustedPeers: cfg.Network.TrustedRanges(),
		MediaType: flat.MediaType, Version: string(version),
		Base64Limit: 49000, // 4/3 of it fits a transformation's 64 KB
		MaxTargets:  8,     // of 12 branches, two can go to suspensions and one to the last target
	}
	for _, digits := range cfg.Numbers.All() {
		s.Numbers = append(s.Numbers, number{digits, cmp.Or(cfg.Numbers.Local[digits], cfg.Numbers.Partners[digits])})
	}
	s.SpecialNumbers = slices.DeleteFunc(slices.Clone(s.Numbers), func(n number) bool { return n.Service == sos.Any })

	var hostsErr, liveErr, testErr error
	s.Hosts, hostsErr = parseHosts(cfg, options.Hosts)
	s.Live, liveErr = newFallback(cfg, role, cfg.Routing.DefaultPSAP)
	s.Test, testErr = newFallback(cfg, role, cfg.Routing.TestTarget)
	return s, errors.Join(hostsErr, liveErr, testErr)
}
