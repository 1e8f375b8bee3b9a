package host

import (
	"net"
	"net/http"
	"strings"

	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/internal/flat"
	"github.com/mayday/mayday/internal/include"
)

// includes is what the proxies' include files are held against.
type includes struct {
	of                   *config.Config
	fingerprint, dialled string
}

func (h *Host) includes() *includes {
	cfg := h.config()
	if known := h.expected.Load(); known != nil && known.of == cfg {
		return known
	}
	var dialled strings.Builder
	for _, number := range include.Dialled(cfg.Numbers) {
		dialled.WriteString(number.Digits + "\n")
	}
	fresh := &includes{of: cfg, fingerprint: include.Fingerprint(cfg), dialled: dialled.String()}
	h.expected.Store(fresh)
	return fresh
}

// heardInclude takes the fingerprint that a proxy has sent, and any further settings in which it is stale.
func (h *Host) heardInclude(proxy, fingerprint string, more ...string) {
	h.proxies.Heard(proxy, append(include.Differences(h.includes().fingerprint, fingerprint), more...))
}

// numbers is also the bridges' probe. They get each way to dial a number, as a script can only look one up.
func (a *api) numbers(w http.ResponseWriter, r *http.Request) {
	cfg := a.host.config()
	if fingerprint := r.URL.Query().Get("include"); fingerprint != "" {
		var more []string
		if cfg.API.Token == "" && r.Header.Get("Authorization") != "" {
			more = []string{"api.token_file"}
		}
		a.host.heardInclude(remoteHost(r), fingerprint, more...)
		a.probeForBridges()
	}
	list := strings.Join(cfg.Numbers.All(), "\n") + "\n"
	if strings.Contains(r.Header.Get("Accept"), flat.MediaType) {
		list = a.host.includes().dialled
	}
	write(w, http.StatusOK, "text/plain", []byte(list))
}

func remoteHost(r *http.Request) string {
	address, _, _ := net.SplitHostPort(r.RemoteAddr) // net/http sets it so
	return address
}
