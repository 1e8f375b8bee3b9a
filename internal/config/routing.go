package config

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/mayday/mayday/internal/trunk"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// Routing says how PSAPs are reached. Policy sees the fields with JSON names as data.routing.
type Routing struct {
	DefaultPSAP   string        `yaml:"default_psap" json:"default_psap"`
	TestTarget    string        `yaml:"test_target" json:"test_target"`
	ECSCFs        []string      `yaml:"ecscfs" json:"ecscfs"`
	BGCF          string        `yaml:"bgcf" json:"-"`
	IBCF          IBCF          `yaml:"ibcf" json:"-"`
	AnswerTimeout time.Duration `yaml:"answer_timeout" json:"-"`
	RingTimeout   time.Duration `yaml:"ring_timeout" json:"-"`
	URIInRequest  []string      `yaml:"uri_in_request" json:"-"`
	// TryingTimeout is the wait for ringing after a 100.
	TryingTimeout time.Duration `yaml:"trying_timeout" json:"-"`
	// ProbeInterval is 0 for no probes.
	ProbeInterval time.Duration `yaml:"probe_interval" json:"-"`
	// RequireTLS forbids trying a target without TLS after TLS has failed.
	RequireTLS  bool            `yaml:"require_tls" json:"-"`
	NameServers []string        `yaml:"name_servers" json:"-"`
	Peers       map[string]Peer `yaml:"peers" json:"-"`

	peers map[string]Peer
}

// IBCF is the way to PSAPs in other networks.
type IBCF struct {
	URI     string   `yaml:"uri"`
	Domains []string `yaml:"domains"`
}

func (r *Routing) check(c *checker) {
	c.sipURI("routing.bgcf", r.BGCF)
	c.sipURI("routing.ibcf.uri", r.IBCF.URI)
	if r.IBCF.URI == "" && len(r.IBCF.Domains) > 0 {
		c.fail("routing.ibcf.domains", "routing.ibcf.uri is missing")
	}
	if r.DefaultPSAP == "" {
		c.fail("routing.default_psap", "it is missing: every emergency call must have somewhere to go")
	} else {
		r.checkPSAP(c, "routing.default_psap", r.DefaultPSAP)
	}
	if r.TestTarget != "" {
		r.checkPSAP(c, "routing.test_target", r.TestTarget)
		if sameURI(r.TestTarget, r.DefaultPSAP) {
			c.fail("routing.test_target", "it is the default PSAP, and a test call must never reach a live one")
		}
	}
	for i, uri := range r.ECSCFs {
		c.sipURI(fmt.Sprint("routing.ecscfs.", i), uri)
	}
	for i, uri := range r.URIInRequest {
		c.sipURI(fmt.Sprint("routing.uri_in_request.", i), uri)
	}
	c.duration("routing.answer_timeout", r.AnswerTimeout, 100*time.Millisecond, 32*time.Second)
	c.duration("routing.ring_timeout", r.RingTimeout, 100*time.Millisecond, 3*time.Minute)
	r.TryingTimeout = cmp.Or(r.TryingTimeout, 2*r.AnswerTimeout)
	c.duration("routing.trying_timeout", r.TryingTimeout, 100*time.Millisecond, 3*time.Minute)
	if r.ProbeInterval != 0 {
		c.duration("routing.probe_interval", r.ProbeInterval, time.Second, time.Hour)
	}
	for i, server := range r.NameServers {
		if address, err := netip.ParseAddr(server); err == nil {
			r.NameServers[i] = netip.AddrPortFrom(address, 53).String()
		} else if _, err := netip.ParseAddrPort(server); err != nil {
			c.fail(fmt.Sprint("routing.name_servers.", i), "%q is not an IP address, with or without a port", server)
		}
	}
	r.checkPeers(c)
}

func (r *Routing) checkPSAP(c *checker, key, uri string) {
	if _, err := r.Resolve(sdk.Target{URI: uri}); err != nil {
		c.fail(key, "%v", err)
	}
}

func (c *checker) sipURI(key, text string) {
	if text != "" && !isSIP(text, sipmsg.ParseURI(text)) {
		c.fail(key, "%q is not a sip: or sips: URI", text)
	}
}

func isSIP(text string, uri sipmsg.URI) bool { return uri.Host != "" && sipmsg.IsSafeURI(text) }

func sameURI(a, b string) bool {
	return a == b || sipmsg.ParseURI(a).Identity() == sipmsg.ParseURI(b).Identity()
}

// Way is how a request gets to a target (TS 24.229 §5.11.2, steps 6 and 8).
type Way struct {
	Hop sdk.Hop
	// Route lists loose-routing URIs, the next hop first.
	Route []string
	// RequestURI is set when the target's URI takes the place of the service URN.
	RequestURI string
	// Form is that of the target or its next hop, if either has one.
	Form *trunk.Form
}

// NeedsRoute tells whether a request with this Request-URI needs the Route header. A carrier that wants a number
// at its own server there expects none.
func (w Way) NeedsRoute(requestURI string) bool {
	return w.Form == nil || len(w.Route) > 1 || serverOf(requestURI) != serverOf(w.Route[0])
}

// RouteHeader returns the value of the Route header that leads this way.
func (w Way) RouteHeader() string { return "<" + strings.Join(w.Route, ">, <") + ">" }

var (
	// Any refusal by one PSAP is worth trying the next.
	afterAnyFailure = []string{"3xx", "4xx", "5xx", "6xx"}
	// An E-CSCF's own refusal is final (TS 24.229 §5.2.10.4). 5xx means that it has failed.
	afterECSCFFailure = []string{"3xx", "408", "480", "5xx"}
)

// FailoverOn returns the statuses from this kind of hop after which the next target is tried.
func FailoverOn(hop sdk.Hop) []string {
	if hop == sdk.HopECSCF {
		return afterECSCFFailure
	}
	return afterAnyFailure
}

// Resolve finds the way to a target, or says why there is none.
func (r *Routing) Resolve(target sdk.Target) (Way, error) {
	uri, way := sipmsg.ParseURI(target.URI), Way{Hop: target.Hop}
	inPSTN := uri.IsTel() && sipmsg.IsSafeURI(target.URI)
	if !inPSTN && !isSIP(target.URI, uri) {
		return way, fmt.Errorf("%.80q is not a sip:, sips: or tel: URI", target.URI)
	}
	if way.Hop == "" {
		way.Hop = r.hopFor(uri)
	}
	switch way.Hop {
	case sdk.HopBGCF:
		way.Route = []string{r.BGCF}
	case sdk.HopIBCF:
		way.Route = []string{r.IBCF.URI}
	case sdk.HopPSAP, sdk.HopECSCF:
		if inPSTN {
			return way, errors.New("a tel: URI can only be reached through a BGCF or an IBCF")
		}
	default:
		return way, fmt.Errorf("hop %.20q is not psap, bgcf, ibcf or ecscf", way.Hop)
	}
	if slices.Contains(way.Route, "") {
		return way, fmt.Errorf("%s is reached through routing.%s, which is not set", target.URI, way.Hop)
	}
	if inPSTN || way.Hop == sdk.HopBGCF {
		way.RequestURI = target.URI
	} else {
		way.Route = append(way.Route, target.URI)
	}
	if slices.ContainsFunc(r.URIInRequest, func(listed string) bool { return sameURI(listed, target.URI) }) {
		uri.Params, uri.Headers = uri.Params.Without("lr"), ""
		way.RequestURI = uri.String()
	}
	way.Form = r.Peer(target.URI, way.Route[0]).Form
	for i, hop := range way.Route {
		way.Route[i] = loose(hop)
	}
	return way, nil
}

func (r *Routing) hopFor(uri sipmsg.URI) sdk.Hop {
	host := "." + strings.ToLower(uri.Host)
	switch {
	case uri.Scheme == "tel":
		return sdk.HopBGCF
	case slices.ContainsFunc(r.IBCF.Domains, func(domain string) bool { return strings.HasSuffix(host, "."+strings.ToLower(domain)) }):
		return sdk.HopIBCF
	}
	return sdk.HopPSAP
}

// loose makes a URI fit for Route: with lr, or the next hop would take it for the Request-URI (RFC 3261 §16.12).
func loose(text string) string {
	text, _, _ = strings.Cut(text, "?")
	if sipmsg.ParseURI(text).Params.Has("lr") {
		return text
	}
	return text + ";lr"
}
