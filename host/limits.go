package host

import (
	"net/netip"
	"strings"

	"github.com/mayday/mayday/host/internal/dispatch"
	"github.com/mayday/mayday/host/internal/senders"
	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// untrustedSource returns the caller's address, unless that is trusted or not known.
func (h *Host) untrustedSource(known *Context) (netip.Addr, bool) {
	address, err := netip.ParseAddr(strings.Trim(known.Source, "[]"))
	if withPort, noPort := netip.ParseAddrPort(known.Source); noPort == nil {
		address, err = withPort.Addr(), nil
	}
	return address, err == nil && !known.resolve(h.config()).Trusted
}

// pastLimit counts a new emergency request against its sender's limits until it is settled, or returns the refusal.
func (h *Host) pastLimit(link *dispatch.Link, m *sipmsg.Message, known *Context) *verdict.Verdict {
	mayBeFirst := m.Method == "INVITE" || m.Method == "MESSAGE" || m.Method != "ACK" && m.Tag("To") == ""
	if link == nil || link.OnSettled == nil || known.Dialog != "" || !mayBeFirst {
		return nil
	}
	emergency := h.config().Numbers.Match(m.URI)
	if emergency == nil {
		return nil
	}
	sender, untrusted := h.untrustedSource(known)
	if !untrusted {
		return nil
	}
	count, release := h.senders.Take(sender, senders.SetUps, len(m.Bytes()))
	if release == nil {
		return &verdict.Verdict{
			Action: verdict.Respond, Service: emergency.Service.URN(),
			Reply: &verdict.Reply{Status: 503, Reason: senders.Refusal},
		}
	}
	link.SenderCalls = count
	link.OnSettled(release)
	return nil
}
