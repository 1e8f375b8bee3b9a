package config

import (
	"fmt"
	"maps"
	"net/netip"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/sdk/sos"
)

// Network describes the operator's network.
type Network struct {
	Name         string   `yaml:"name"`
	PathURI      string   `yaml:"path_uri"`
	TrustedPeers []string `yaml:"trusted_peers"`
	// ContactURI and Language tell a PSAP how to reach the operator's staff.
	ContactURI string `yaml:"contact_uri"`
	Language   string `yaml:"language"`

	trusted []netip.Prefix
}

var (
	domainName  = regexp.MustCompile(`^[A-Za-z0-9]([A-Za-z0-9._-]*[A-Za-z0-9])?$`)
	languageTag = regexp.MustCompile(`^[A-Za-z]{2,3}(-[A-Za-z0-9]{2,8})*$`)
)

// networkForPlugins is what each plugin is told of the network.
func (c *Config) networkForPlugins() sdk.Network {
	n := &c.Network
	return sdk.Network{
		Name: n.Name, PathURI: n.PathURI, Numbers: c.Numbers, ContactURI: n.ContactURI, Language: n.Language,
		NENAIdentifiers: c.Policy.Settings.NENAIdentifiers,
	}
}

func (n *Network) check(c *checker) {
	if n.Name == "" {
		n.Name, _ = os.Hostname() // an empty name is refused below
	}
	if !domainName.MatchString(n.Name) {
		c.fail("network.name", "%q is not a domain name", n.Name)
	}
	c.sipURI("network.path_uri", n.PathURI)
	if uri := sipmsg.ParseURI(n.ContactURI); n.ContactURI != "" && (!sipmsg.IsSafeURI(n.ContactURI) || uri.Host == "" && !uri.IsTel()) {
		c.fail("network.contact_uri", "%q is not a tel:, sip: or sips: URI", n.ContactURI)
	}
	if n.Language != "" && !languageTag.MatchString(n.Language) {
		c.fail("network.language", "%q is not a language tag such as en or de-AT", n.Language)
	}
	for i, peer := range n.TrustedPeers {
		prefix, err := netip.ParsePrefix(peer)
		if address, notAddress := netip.ParseAddr(peer); notAddress == nil {
			prefix, err = address.Prefix(address.BitLen())
		}
		if err != nil {
			c.fail(fmt.Sprint("network.trusted_peers.", i), "%q is not an IP address or a range such as 192.0.2.0/24", peer)
		}
		n.trusted = append(n.trusted, prefix.Masked())
	}
}

// TrustedRanges returns each trusted peer as a range without host bits, the only form that both proxies read.
func (n *Network) TrustedRanges() []netip.Prefix { return n.trusted }

// Trusts tells whether an address, with or without a port, is that of a trusted peer.
func (n *Network) Trusts(source string) bool {
	if len(n.trusted) == 0 {
		return false
	}
	address, _ := netip.ParseAddr(strings.Trim(source, "[]"))
	if withPort, err := netip.ParseAddrPort(source); err == nil {
		address = withPort.Addr()
	}
	return slices.ContainsFunc(n.trusted, func(p netip.Prefix) bool { return p.Contains(address.Unmap()) })
}

func checkNumbers(c *checker, numbers *sos.Numbers) {
	if len(numbers.Local) == 0 {
		numbers.Local = map[string]sos.Service{"112": sos.Any, "911": sos.Any}
	}
	numbers.Local = checkNumberList(c, "numbers.local.", numbers.Local)
	numbers.Partners = checkNumberList(c, "numbers.partners.", numbers.Partners)
	for i, written := range numbers.Prefixes {
		if numbers.Prefixes[i] = sipmsg.ParseURI("tel:" + written).Number(); strings.Trim(numbers.Prefixes[i], "+") == "" {
			c.fail(fmt.Sprint("numbers.prefixes.", i), "%q is not a prefix that can be dialled, such as 9", written)
		}
	}
}

func checkNumberList(c *checker, key string, list map[string]sos.Service) map[string]sos.Service {
	clean := make(map[string]sos.Service, len(list))
	for _, written := range slices.Sorted(maps.Keys(list)) {
		number := sipmsg.ParseURI("tel:" + written).Number()
		if number == "" {
			c.fail(key+written, "%q is not a number that can be dialled", written)
		}
		clean[number] = c.service(key+written, list[written])
	}
	return clean
}

// service reads "sos.fire" or its whole URN.
func (c *checker) service(key string, written sos.Service) sos.Service {
	name := sos.Service(strings.TrimPrefix(strings.ToLower(string(written)), "urn:service:"))
	if live, test := strings.CutSuffix(string(name), ".test"); test {
		name = sos.Service("test." + live)
	}
	if name == "" || sos.ParseService(name.URN()) != name {
		c.fail(key, "%q is not an emergency service such as sos or sos.fire", written)
	}
	return name
}
