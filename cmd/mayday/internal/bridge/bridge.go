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
	"text/template"
	"time"

	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/internal/flat"
	"github.com/mayday/mayday/internal/include"
	"github.com/mayday/mayday/sdk"
)

//go:embed kamailio opensips
var templates embed.FS

// sections are the files of each proxy's script, in order.
var sections = []string{"setup.cfg", "sort.cfg", "recognise.cfg", "senders.cfg", "dialogs.cfg", "ask.cfg", "obey.cfg",
	"hooks.cfg", "hunt.cfg", "cancel.cfg", "timer.cfg", "responses.cfg", "alone.cfg", "withhold.cfg"}

// modules lists the proxies and what the script needs of each, in an order in which it loads.
var modules = map[string][]string{
	"kamailio": {"tm", "tmx", "sl", "rr", "pv", "maxfwd", "textops", "textopsx", "sdpops", "xlog", "cfgutils",
		"corex", "htable", "mqueue", "rtimer", "http_client"},
	"opensips": {"tm", "sl", "signaling", "rr", "maxfwd", "sipmsgops", "textops", "cfgutils", "cachedb_local",
		"rest_client"},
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
	// Engines are Kamailio's modules for KEMI.
	Engines []string
	Hosts   []host
	Token   string
	// PatienceSeconds is how long after asking a verdict can still be expected: the deadline, and the look-up of a name.
	PatienceSeconds int
	// Fingerprint lets a host tell that the script is stale.
	Fingerprint string

	// Numbers has each way to dial one.
	Numbers  []include.Number
	Patterns patterns
	// HasCallbacks tells that there is a route MAYDAY_IS_CALLBACK.
	HasCallbacks bool

	Live, Test fallback
	AloneMark  string
	// These are flat verdicts with a reply.
	NotFound, TimedOut, Cancelled, Unavailable string
	TrustsAll                                  bool
	TrustedPeers                               []netip.Prefix
	GrantsPrivacy                              bool
	Withheld                                   withheld
	// RefusalHeaders are copied from a failure that the script has to repeat to the caller by itself.
	RefusalHeaders string

	SenderCalls, SenderBytes int
	// TransactionBytes is about what a transaction takes beside its message.
	TransactionBytes int
	// SetUpSeconds is how long a PSAP may ring or queue, and CallSeconds how long a silent dialog is remembered.
	SetUpSeconds, CallSeconds int

	MediaType, Version, Twice string
	// Chunk is the most bytes that one transformation can put into base64.
	Chunk int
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
	err = writeCallbacks(&out, cfg, callbackScript{Route: "MAYDAY_IS_CALLBACK"}, "numbers.cfg")
	return out.Bytes(), err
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
		PatienceSeconds: int((cfg.Deadline + cfg.Routing.AnswerTimeout + 2*time.Second - 1) / time.Second),
		Fingerprint:     include.Fingerprint(cfg),
		Numbers:         include.Dialled(cfg.Numbers), Patterns: newPatterns(cfg.Numbers),
		Engines:   []string{"app_lua", "app_python3", "app_python3s", "app_python", "app_jsdt", "app_ruby", "app_sqlang"},
		AloneMark: aloneMark, HasCallbacks: len(cfg.CallbackNumbers.Sites) > 0,
		NotFound: refusal(404, "Not Found"), TimedOut: refusal(408, "Request Timeout"),
		Cancelled: refusal(487, "Request Terminated"), Unavailable: refusal(503, "Service Unavailable"),
		TrustsAll: role == sdk.ECSCF || role == sdk.SCSCF, TrustedPeers: cfg.Network.TrustedRanges(),
		RefusalHeaders: "Contact,P-Asserted-Identity,Call-Info,Reason,Warning,Retry-After,Accept,Unsupported,Min-SE," +
			"WWW-Authenticate,Proxy-Authenticate",
		GrantsPrivacy: cfg.Policy.Settings.GrantPrivacy,
		SenderCalls:   cfg.Limits.SenderCalls, SenderBytes: cfg.Limits.SenderBytes, TransactionBytes: 8 << 10,
		SetUpSeconds: int(flat.MaxSetUp.Seconds()), CallSeconds: int(cfg.CallTTL.Seconds()),
		MediaType: flat.MediaType, Version: string(version), Twice: flat.Twice, Chunk: flat.Chunk,
	}
	var hostsErr, liveErr, testErr, withheldErr error
	s.Hosts, hostsErr = parseHosts(cfg, options.Hosts)
	s.Live, liveErr = newFallback(cfg, role, cfg.Routing.DefaultPSAP)
	s.Test, testErr = newFallback(cfg, role, cfg.Routing.TestTarget)
	s.Withheld, withheldErr = newWithheld()
	return s, errors.Join(hostsErr, liveErr, testErr, withheldErr)
}
