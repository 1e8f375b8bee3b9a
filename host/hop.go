package host

import (
	"context"
	"errors"
	"net/netip"
	"net/url"
	"strings"

	"github.com/mayday/mayday/host/internal/dispatch"
	"github.com/mayday/mayday/host/internal/element"
	"github.com/mayday/mayday/host/internal/hop"
	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/internal/config"
)

func (h *Host) config() *config.Config { return h.current.Load().Config }

func (h *Host) listenSIP() (*hop.Hop, error) {
	return hop.Listen(hop.Options{
		Config: h.config, Network: h.network, Judge: h.judgeForHop, Untrusted: h.untrusted, Senders: h.senders,
		Heard: h.heardAtHop, Overloaded: h.metrics.Overloaded, Log: h.log,
	})
}

func (h *Host) judgeForHop(q element.Question) *verdict.Verdict {
	peer, _ := netip.ParseAddrPort(q.Received.Source()) // a response of the hop's own has none
	known, gate := h.knownAtHop(peer, q.Context), q.Link.Gate
	h.heardAtHop(peer, q.Context)
	gate.Sender, gate.FromProxy, known.Dialog = peer.Addr(), h.config().SIP.IsProxy(peer.Addr()), q.Mark
	gate.Again = triedBefore(q.Context)
	return h.process(dispatch.WithLink(context.Background(), q.Link), q.Message, &known)
}

// triedBefore reads the ways that an include has tried, such as "-12" when it comes to its second hop.
func triedBefore(said string) bool {
	_, way, _ := strings.Cut(said, "&way=-")
	return strings.IndexByte(way, ' ') > 1
}

// knownAtHop reads what a proxy has said. A value that is wrong is left out, as there is nobody to refuse but the caller.
func (h *Host) knownAtHop(peer netip.AddrPort, said string) Context {
	var known Context
	cfg := h.config()
	for pair := range strings.SplitSeq(said, "&") {
		key, value, _ := strings.Cut(strings.TrimSpace(pair), "=")
		before := known
		value, err := url.QueryUnescape(value)
		if err == nil && key != "time" {
			err = known.set(key, value)
		}
		if err != nil && !errors.Is(err, errUnknownKey) {
			known = before
			known.warnings = append(known.warnings, element.ContextHeader+": a value is not valid, and was left out: "+key[:min(len(key), 20)])
		}
	}
	if known.Source == "" && peer.IsValid() && !cfg.SIP.IsProxy(peer.Addr()) {
		known.Source = peer.String()
	}
	// Anyone may reach the hop, so where the trusted are listed no role trusts the rest.
	if known.Trusted == nil && len(cfg.Network.TrustedPeers) > 0 {
		source := known.Source
		if source == "" {
			source = peer.String()
		}
		known.Trusted = new(cfg.Network.Trusts(source))
	}
	return known
}

// untrusted returns the caller's address, unless that is trusted or only the proxy's is known.
func (h *Host) untrusted(peer netip.AddrPort, said string) (netip.Addr, bool) {
	known := h.knownAtHop(peer, said)
	return h.untrustedSource(&known)
}
