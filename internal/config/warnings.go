package config

import (
	"bytes"
	"cmp"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"

	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/sdk/sos"
)

// Named is what the plugins' data can put into facts.
type Named struct {
	PSAPs, Areas, Sites []string
	// Others tells that a server may name more, so that a name which matches nothing here may still be right.
	Others bool
}

// DoubtSite tells what is wrong with a site's name in a setting, or "". Without sites in the data, the proxy supplies them.
func (n Named) DoubtSite(name string) string {
	isIt := func(site string) bool { return strings.EqualFold(site, strings.TrimSpace(name)) }
	if len(n.Sites) == 0 || slices.ContainsFunc(n.Sites, isIt) {
		return ""
	}
	return fmt.Sprintf("no table has the site %q%s", name, hint(name, n.Sites))
}

// Warnings lists what is valid in the config but may misroute a call, one line each.
func (config *Config) Warnings(named Named) []string {
	c := &checker{file: config.File, root: config.root}
	config.warnOfNumbers(c)
	config.Policy.Settings.warnOfLists(c)
	config.Routing.warnOfPSAPs(c, named.PSAPs)
	for _, site := range config.CallbackNumbers.All() {
		if site.Fallback == "" {
			c.fail("callback_numbers.sites."+site.Name, "it has no fallback, so a PSAP that calls back late reaches nobody")
		}
		if doubt := named.DoubtSite(site.Name); doubt != "" {
			c.fail("callback_numbers.sites."+site.Name, "%s", doubt)
		}
	}
	if !named.Others {
		config.warnOfNames(c, named)
	}
	var warnings []string
	for _, err := range c.errs {
		warnings = append(warnings, err.Error())
	}
	return warnings
}

func (config *Config) warnOfNumbers(c *checker) {
	numbers := config.Numbers
	// A handset takes both for emergency numbers wherever it is (TS 22.101 §10.1.1), and so does its owner.
	for _, number := range []string{"112", "911"} {
		switch service := cmp.Or(numbers.Local[number], numbers.Partners[number]); {
		case service == "":
			c.fail("numbers.local", "%s is not listed, so a call to it passes as an ordinary call", number)
		case service.IsTest():
			c.fail("numbers.local."+number, "it is listed as a test, so a call to it reaches no live PSAP")
		}
	}
	for _, list := range []struct {
		key      string
		services map[string]sos.Service
	}{{"numbers.local.", numbers.Local}, {"numbers.partners.", numbers.Partners}} {
		for _, number := range slices.Sorted(maps.Keys(list.services)) {
			c.warnOfService(list.key+number, list.services[number])
		}
	}
}

func (c *checker) warnOfService(key string, service sos.Service) {
	if !service.IsRegistered() {
		c.fail(key, "%s is not a registered service, such as sos.fire, sos.police or sos.ambulance", service)
	}
}

// accessFamilies begin the access types and classes of TS 24.229 §7.2A.4.
var accessFamilies = []string{
	"3GPP-GERAN", "3GPP-UTRAN", "3GPP-E-UTRAN", "3GPP-NR", "3GPP-WLAN", "3GPP-GAN", "3GPP-HSPA", "3GPP2", "IEEE-802.11", "IEEE-802.3",
	"ADSL", "RADSL", "SDSL", "HDSL", "G.SHDSL", "VDSL", "IDSL", "XDSL", "DOCSIS", "GPON", "XGPON1", "GSTN", "DVB-RCS2",
	"UNTRUSTED-NON-3GPP-VIRTUAL-EPC", "VIRTUAL-NO-PS", "WLAN-NO-PS",
}

var methods = []string{
	"ACK", "BYE", "CANCEL", "INFO", "INVITE", "MESSAGE", "NOTIFY", "OPTIONS", "PRACK", "PUBLISH", "REFER", "REGISTER", "SUBSCRIBE", "UPDATE",
}

func (s *Settings) warnOfLists(c *checker) {
	const key = "policy.settings."
	for i, service := range s.UnservedServices {
		c.warnOfService(fmt.Sprint(key, "unserved_services.", i), service)
	}
	for i, access := range s.UnservedAccess {
		// A family's variants follow its name with a hyphen, or with a digit or a letter where it ends in the other.
		if !slices.ContainsFunc(accessFamilies, func(family string) bool {
			rest, isVariant := strings.CutPrefix(access, family)
			return strings.HasPrefix(family, access+"-") || isVariant && (rest == "" || rest[0] == '-' || len(rest) <= 2 && !strings.HasPrefix(family, "3GPP"))
		}) {
			c.fail(fmt.Sprint(key, "unserved_access.", i), "%q is not an access type such as 3GPP-GERAN or IEEE-802.11", access)
		}
	}
	for i, method := range s.Methods {
		if !slices.Contains(methods, method) {
			c.fail(fmt.Sprint(key, "methods.", i), "%q is not a known SIP method", method)
		}
	}
	if len(s.Methods) > 0 && !slices.Contains(s.Methods, "INVITE") {
		c.fail(key+"methods", "INVITE is not listed, so every emergency call is refused")
	}
}

// warnOfPSAPs tells of those in the data that no call can reach, or that test calls would.
func (r *Routing) warnOfPSAPs(c *checker, psaps []string) {
	const mostListed = 20
	unreachable := 0
	for _, uri := range psaps {
		if _, err := r.Resolve(sdk.Target{URI: uri}); err != nil {
			if unreachable++; unreachable <= mostListed {
				c.fail("routing", "a PSAP of the data cannot be reached, so its calls go to the next one: %v", err)
			}
		}
		if r.TestTarget != "" && sameURI(uri, r.TestTarget) {
			c.fail("routing.test_target", "it is also a PSAP of the data, and a test call must never reach a live one")
		}
	}
	if unreachable > mostListed {
		c.fail("routing", "%d more PSAPs of the data cannot be reached", unreachable-mostListed)
	}
}

// warnOfNames tells of the settings that name a PSAP, a peer, a domain or an area which no call will meet.
func (config *Config) warnOfNames(c *checker, named Named) {
	r, s := &config.Routing, &config.Policy.Settings
	targets := slices.Concat(named.PSAPs, r.ECSCFs, []string{r.DefaultPSAP, r.TestTarget, r.BGCF, r.IBCF.URI})
	for _, psap := range slices.Sorted(maps.Keys(s.Fallbacks)) {
		targets = append(targets, s.Fallbacks[psap]...)
		if key := "policy.settings.fallbacks." + psap; !slices.Contains(named.PSAPs, psap) {
			c.fail(key, "no boundary, table or civic rule has this PSAP%s", hint(psap, named.PSAPs))
		}
	}
	for i, area := range s.UnservedAreas {
		if !slices.Contains(named.Areas, area) {
			c.fail(fmt.Sprint("policy.settings.unserved_areas.", i), "no boundary or civic rule has the name %q%s", area, hint(area, named.Areas))
		}
	}
	identities, hosts := map[string]bool{}, map[string]bool{}
	for _, target := range targets {
		uri := sipmsg.ParseURI(target)
		identities[uri.Identity()], hosts["."+strings.ToLower(uri.Host)] = true, true
	}
	warnOfURI := func(key, uri string) {
		if !identities[sipmsg.ParseURI(uri).Identity()] && !config.Policy.mayName(uri) {
			c.fail(key, "no PSAP, E-CSCF or gateway has the URI %s%s", uri, hint(uri, targets))
		}
	}
	for _, uri := range slices.Sorted(maps.Keys(r.Peers)) {
		if !slices.ContainsFunc(targets, func(target string) bool { return serverOf(target) == sipmsg.ParseURI(uri).Identity() }) {
			warnOfURI("routing.peers."+uri, uri)
		}
	}
	for i, uri := range r.URIInRequest {
		warnOfURI(fmt.Sprint("routing.uri_in_request.", i), uri)
	}
	for i, psap := range config.LRF.PSAPs {
		for j, uri := range psap.URIs {
			warnOfURI(fmt.Sprint("lrf.psaps.", i, ".uris.", j), uri)
		}
	}
	// A PSAP may call back under another URI than the one that takes its calls, so only a slip is told of.
	for i, uri := range s.CallbackPSAPs {
		if near := hint(uri, targets); !identities[uri] && near != "" && !strings.HasPrefix(uri, "tel:") {
			c.fail(fmt.Sprint("policy.settings.callback_psaps.", i), "no PSAP has the URI %s%s", uri, near)
		}
	}
	for i, domain := range r.IBCF.Domains {
		holds := func(host string) bool { return strings.HasSuffix(host, "."+strings.ToLower(domain)) }
		if !slices.ContainsFunc(slices.Collect(maps.Keys(hosts)), holds) && !config.Policy.mayName(domain) {
			c.fail(fmt.Sprint("routing.ibcf.domains.", i), "no PSAP is in the domain %q", domain)
		}
	}
}

// mayName tells whether the operator's own policy has this text. A packed bundle may have any.
func (p *Policy) mayName(text string) bool {
	found := bytes.Contains(p.CustomJSON(), []byte(text))
	for _, root := range p.Paths {
		// The policy has been loaded from these files, so a fault here is of no account.
		_ = filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
			if err != nil || found {
				return filepath.SkipAll
			}
			switch filepath.Ext(path) {
			case ".rego", ".json":
				content, _ := os.ReadFile(path)
				found = bytes.Contains(content, []byte(text))
			case ".gz", ".tgz":
				found = path == root && !entry.IsDir()
			}
			return nil
		})
	}
	return found
}

// hint offers the known name that differs by a slip of the keys.
func hint(name string, known []string) string {
	best, fewest := "", min(3, len(name)/2+1)
	for _, other := range known {
		if edits := levenshtein.ComputeDistance(strings.ToLower(name), strings.ToLower(other)); edits < fewest {
			best, fewest = other, edits
		}
	}
	if best == "" {
		return ""
	}
	return fmt.Sprintf("; did you mean %q?", best)
}
