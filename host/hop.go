package host

import (
	"context"
	"net/netip"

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
	said, gate := readSaid(q.Context), q.Link.Gate
	h.noteInclude(peer, &said)
	known := h.knownAtHop(peer, &said)
	gate.Sender, gate.FromProxy, gate.Again, known.Dialog = peer.Addr(), h.config().SIP.IsProxy(peer.Addr()), said.again, q.Mark
	return h.process(dispatch.WithLink(context.Background(), q.Link), q.Message, &known)
}

func (h *Host) heardAtHop(peer netip.AddrPort, header string) {
	h.noteInclude(peer, new(readSaid(header)))
}

func (h *Host) noteInclude(peer netip.AddrPort, said *proxySaid) {
	if said.include != "" {
		h.heardInclude(peer.Addr().Unmap().String(), said.include)
	}
}

// knownAtHop adds to what a proxy has said what the hop can see for itself.
func (h *Host) knownAtHop(peer netip.AddrPort, said *proxySaid) Context {
	known, cfg := said.known, h.config()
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
func (h *Host) untrusted(peer netip.AddrPort, header string) (netip.Addr, bool) {
	known := h.knownAtHop(peer, new(readSaid(header)))
	return h.untrustedSource(&known)
}
