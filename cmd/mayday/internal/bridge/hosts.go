package bridge

import (
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strings"

	"github.com/mayday/mayday/internal/config"
)

// host is one Mayday host, numbered from 1.
type host struct {
	N   int
	URL string
}

var hostURL = regexp.MustCompile(`^https?://([A-Za-z0-9._-]+|\[[0-9A-Fa-f:.]+\])(:[0-9]{1,5})?(/[A-Za-z0-9._~-]+)*$`)

func parseHosts(cfg *config.Config, addresses []string) ([]host, error) {
	if len(addresses) == 0 {
		addresses = []string{ownAddress(cfg.Listen)}
	}
	hosts := make([]host, len(addresses))
	for i, address := range addresses {
		url := strings.TrimSuffix(address, "/")
		if !strings.Contains(url, "://") {
			if url = "http://" + url; cfg.API.TLSConfig != nil {
				url = "https" + strings.TrimPrefix(url, "http")
			}
		}
		if !hostURL.MatchString(url) {
			return nil, fmt.Errorf("--host: %q is not HOST:PORT, or an http or https URL without a user or query", address)
		}
		hosts[i] = host{N: i + 1, URL: url}
	}
	return hosts, nil
}

// ownAddress returns where a proxy on the same machine reaches a listener.
func ownAddress(listen string) string {
	name, port, err := net.SplitHostPort(listen)
	if address, _ := netip.ParseAddr(name); err == nil && (name == "" || address.IsUnspecified()) {
		return net.JoinHostPort("127.0.0.1", port)
	}
	return listen
}
