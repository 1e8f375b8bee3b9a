package host

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mayday/mayday/host/internal/chain"
	"github.com/mayday/mayday/internal/address"
	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// Context is what the proxy knows about a message. Each field may be left out.
type Context struct {
	// Role defaults to the configured one.
	Role sdk.Role
	// Registration left unknown is never a ground to refuse a call.
	Registration sdk.RegistrationState
	// Roaming defaults to what the caller's cell says.
	Roaming *bool
	// Identities are the sender's registered public identities, the default one first.
	Identities []string
	// Trusted says whether the sender may assert identity, charging and network-provided location.
	// It defaults to true in the roles ecscf and scscf, and for a Source among the trusted peers.
	Trusted *bool
	// Source is the IP address that the message came from, with or without a port.
	Source string
	// Address is the one that the proxy has on file for the caller, such as "city=Austin, street=Main, floor=2".
	// It may also have lat, lon, radius and site.
	Address string
	// Dialog is the verdict.Target.Dialog of the call that a later message belongs to.
	Dialog string
	// Time defaults to now.
	Time time.Time
	// Offline keeps plugins from contacting any server.
	Offline bool

	// warnings tell of what the HTTP API left out.
	warnings []string
}

var (
	errUnknownKey  = errors.New("no such key; there are role, registration, roaming, identity, trusted, source, address, dialog and time")
	errBadIdentity = errors.New("the value is not a URI")
	nonASCII       = regexp.MustCompile(`[[:^ascii:]]+`)
)

// ParseContext reads a context from the keys of the HTTP API's query. An empty value counts as absent.
func ParseContext(query url.Values) (Context, error) {
	var c Context
	for _, key := range slices.Sorted(maps.Keys(query)) {
		for _, value := range query[key] {
			if err := c.set(key, value); err != nil {
				return c, fmt.Errorf("%.40s: %w", key, err)
			}
		}
	}
	return c, nil
}

func (c *Context) set(key, value string) (err error) {
	if value == "" {
		return nil
	}
	switch key {
	case "role":
		c.Role = sdk.Role(value)
		return config.CheckRole(c.Role)
	case "registration":
		switch c.Registration = sdk.RegistrationState(value); c.Registration {
		case sdk.RegistrationNone, sdk.RegistrationNormal, sdk.RegistrationEmergency:
		default:
			return fmt.Errorf("%.40q is not none, normal or emergency", value)
		}
	case "roaming":
		c.Roaming, err = parseBool(value)
	case "trusted":
		c.Trusted, err = parseBool(value)
	case "identity":
		if strings.Contains(value, "<") {
			value = sipmsg.ParseAddress(value).URI
		}
		// A query turns the + of a number that was not escaped into a space, and undoes the URI's own escapes.
		identity := nonASCII.ReplaceAllStringFunc(strings.Replace(value, ": ", ":+", 1), url.PathEscape)
		if !sipmsg.IsSafeURI(identity) {
			return errBadIdentity
		}
		c.Identities = append(c.Identities, identity)
	case "source":
		c.Source = value
	case "address":
		c.Address = strings.TrimPrefix(c.Address+", "+value, ", ")
	case "dialog":
		c.Dialog = value
	case "time":
		if c.Time, err = time.Parse(time.RFC3339, strings.Replace(value, " ", "+", 1)); err != nil {
			return fmt.Errorf("%.40q is not a time such as 2026-01-31T23:30:00Z", value)
		}
	default:
		return errUnknownKey
	}
	return err
}

func parseBool(text string) (*bool, error) {
	value, err := strconv.ParseBool(text)
	if err != nil {
		return nil, fmt.Errorf("%.40q is not true or false", text)
	}
	return &value, nil
}

// input is the message as the chain takes it.
func (c *Context) input(message *sipmsg.Message, cfg *config.Config) (in chain.Input, warnings []string) {
	in, warnings = chain.Input{Message: message, Context: c.resolve(cfg), Dialog: c.Dialog}, c.warnings
	if c.Address == "" {
		return in, warnings
	}
	place, site, err := address.Parse(c.Address)
	if err != nil {
		warnings = append(slices.Clip(warnings), "a part of the address from the proxy was left out: "+err.Error())
	}
	hasPlace := place.Shape != nil || place.Civic != nil
	if hasPlace || site != "" {
		in.OnFile = &sdk.Location{Source: "proxy", Site: site, PSAPs: []sdk.PSAP{}, Tried: []sdk.Attempt{}}
	}
	if place.Method = "Wiremap"; hasPlace {
		in.OnFile.Place = &place
	}
	return in, warnings
}

// resolve fills in the defaults.
func (c *Context) resolve(cfg *config.Config) sdk.Context {
	resolved := sdk.Context{
		Role: cmp.Or(c.Role, cfg.Role), Registration: c.Registration, Roaming: c.Roaming,
		Identities: c.Identities, Source: c.Source, Time: c.Time, Offline: c.Offline,
	}
	if config.CheckRole(resolved.Role) != nil {
		resolved.Role = cfg.Role
	}
	if c.Trusted != nil {
		resolved.Trusted = *c.Trusted
	} else {
		resolved.Trusted = resolved.Role == sdk.ECSCF || resolved.Role == sdk.SCSCF || cfg.Network.Trusts(c.Source)
	}
	if c.Time.IsZero() {
		resolved.Time = time.Now()
	}
	return resolved
}
