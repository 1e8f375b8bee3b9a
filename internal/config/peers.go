package config

import (
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// Peer is what one PSAP, E-CSCF or gateway needs that others do not.
type Peer struct {
	// Location is how one that we add reaches it.
	Location sdk.Conveyance `yaml:"location"`
	// Username and the password answer its digest challenge.
	Username     string `yaml:"username"`
	PasswordFile string `yaml:"password_file"`

	Password string `yaml:"-"`
}

// Peer returns the settings of a target, with those of its next hop where it has none of its own.
func (r *Routing) Peer(target, nextHop string) Peer {
	if len(r.peers) == 0 {
		return Peer{}
	}
	peer, gateway := r.peers[sipmsg.ParseURI(target).Identity()], r.peers[sipmsg.ParseURI(nextHop).Identity()]
	if peer.Location == "" {
		peer.Location = gateway.Location
	}
	if peer.Username == "" {
		peer.Username, peer.Password = gateway.Username, gateway.Password
	}
	return peer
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
			}
		}
		r.peers[identity] = peer
	}
}
