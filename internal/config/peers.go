package config

import (
	"cmp"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/mayday/mayday/internal/trunk"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/sdk/sos"
)

// Peer is what one PSAP, E-CSCF or gateway needs that others do not.
type Peer struct {
	// Location is how one that we add reaches it.
	Location sdk.Conveyance `yaml:"location"`
	// Username and the password answer its digest challenge.
	Username     string `yaml:"username"`
	PasswordFile string `yaml:"password_file"`
	// Form is nil for a peer that takes requests as the standards have them.
	Form *trunk.Form `yaml:"form"`

	Password string `yaml:"-"`
}

// Peer returns the settings of a target. Where it has none of its own, those of its next hop hold, and then those
// of that one's server.
func (r *Routing) Peer(target, nextHop string) Peer {
	if len(r.peers) == 0 {
		return Peer{}
	}
	peer := r.peers[sipmsg.ParseURI(target).Identity()]
	for _, gateway := range []Peer{r.peers[sipmsg.ParseURI(nextHop).Identity()], r.peers[serverOf(nextHop)]} {
		peer.Location, peer.Form = cmp.Or(peer.Location, gateway.Location), cmp.Or(peer.Form, gateway.Form)
		if peer.Username == "" {
			peer.Username, peer.Password = gateway.Username, gateway.Password
		}
	}
	return peer
}

func serverOf(text string) string {
	uri := sipmsg.ParseURI(text)
	uri.User = ""
	return uri.Identity()
}

// RouteFacts returns what a form can know of a call without knowing the caller. The emergency may be nil.
func (config *Config) RouteFacts(target string, emergency *sos.Match) trunk.Facts {
	user, _, _ := strings.Cut(sipmsg.ParseURI(target).User, ";")
	facts := trunk.Facts{trunk.Target: sipmsg.Unescape(user)}
	if emergency != nil {
		facts[trunk.Service], facts[trunk.Dialled] = string(emergency.Service), config.numberFor(emergency)
	}
	return facts
}

// WayAlone is the way of a proxy that has no host to ask, with the Request-URI that the next hop's form wants.
func (config *Config) WayAlone(target sdk.Target) (Way, error) {
	way, err := config.Routing.Resolve(target)
	if err == nil && way.Form != nil {
		emergency := &sos.Match{Service: sos.Any}
		if target.URI == config.Routing.TestTarget {
			emergency.Service = "test." + sos.Any
		}
		way.RequestURI = cmp.Or(way.Form.URI(config.RouteFacts(target.URI, emergency)), way.RequestURI)
	}
	return way, err
}

// numberFor returns the local number that was dialled, or else the lowest one for the service or a more general one.
func (config *Config) numberFor(emergency *sos.Match) string {
	local := config.Numbers.Local
	if local[emergency.Number] != "" {
		return emergency.Number
	}
	for service := emergency.Service; service != ""; service = service.Parent() {
		for _, number := range slices.Sorted(maps.Keys(local)) {
			if local[number] == service {
				return number
			}
		}
	}
	return ""
}

func (r *Routing) checkPeers(c *checker) {
	r.peers = map[string]Peer{}
	for _, uri := range slices.Sorted(maps.Keys(r.Peers)) {
		peer, key, identity := r.Peers[uri], "routing.peers."+uri, sipmsg.ParseURI(uri).Identity()
		r.checkPSAP(c, key, uri)
		if _, twice := r.peers[identity]; twice {
			c.fail(key, "another entry names the same peer")
		}
		if !slices.Contains([]sdk.Conveyance{"", sdk.ByValue, sdk.ByReference, sdk.NoLocation}, peer.Location) {
			c.fail(key+".location", "%q is not value, reference or none", peer.Location)
		}
		switch {
		case (peer.Username == "") != (peer.PasswordFile == ""):
			c.fail(key, "username and password_file go together")
		case strings.ContainsAny(peer.Username, "\r\n\x00\"\\"):
			c.fail(key+".username", "it may hold no quote, backslash or line end")
		case peer.PasswordFile != "":
			c.path(&peer.PasswordFile)
			content, err := os.ReadFile(peer.PasswordFile)
			if peer.Password = strings.TrimRight(strings.TrimPrefix(string(content), "\ufeff"), "\r\n"); err != nil {
				c.fail(key+".password_file", "%v", err)
			} else if peer.Password == "" || strings.ContainsAny(peer.Password, "\r\n\x00") {
				c.fail(key+".password_file", "want the password as one line of UTF-8 text in %s", peer.PasswordFile)
			}
		}
		if peer.Form != nil {
			peer.Form.Check(func(field string, err error) { c.fail(key+".form."+field, "%v", err) })
		}
		r.peers[identity] = peer
	}
}
