package check

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mayday/mayday/cmd/mayday/internal/handset"
	"github.com/mayday/mayday/host"
	"github.com/mayday/mayday/internal/address"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/sdk/sos"
)

// sketch is a call that flags describe, in place of a saved message.
type sketch struct{ position, cell, access, address, caller, dial string }

func (s *sketch) declare(cmd *cobra.Command) {
	set := cmd.Flags()
	set.StringVar(&s.position, "position", "", "the caller's `LAT,LON[,RADIUS]`, in degrees and metres")
	set.StringVar(&s.cell, "cell", "", "the caller's cell, as MCC-MNC-AREA-CELL in decimal or as the `ID` in P-Access-Network-Info")
	set.StringVar(&s.access, "access", "", "the access `TYPE`; with one such as ADSL or IEEE-802.11, --cell names a line or an access point")
	set.StringVar(&s.address, "address", "", "the caller's civic address, as `KEY=VALUE,...`, such as country=US,state=TX,city=Austin")
	set.StringVar(&s.caller, "caller", "", "`WHO` the proxy says is calling: a number, a sip: or tel: URI, or an IP address")
	set.StringVar(&s.dial, "dial", "", "the `NUMBER`, service or URI that the caller dials (default urn:service:sos)")
}

// invites returns the call's INVITE, once for each radio that its cell may be on, and adds the caller to what is known.
func (s *sketch) invites(known *host.Context) ([]*sipmsg.Message, error) {
	place, site, err := address.Parse(s.address)
	if err == nil && s.address != "" && (place.Shape != nil || site != "" || place.Civic == nil) {
		err = errors.New("want the parts of a civic address, each with a value; a position goes in --position")
	}
	if err != nil {
		return nil, fmt.Errorf("--address: %w", err)
	}
	identity, err := s.addCaller(known)
	if err != nil {
		return nil, err
	}
	entries, err := accessEntries(s.cell, s.access)
	if err != nil {
		return nil, err
	}
	dial := cmp.Or(s.dial, string(sos.Any))
	if service := sos.ParseService("urn:service:" + dial); service == sos.Service(strings.ToLower(dial)) {
		dial = service.URN()
	}
	var invites []*sipmsg.Message
	for _, entry := range entries {
		invite, err := handset.Draft(handset.Options{Dial: dial, Access: entry.kind, Cell: entry.id}, s.position, place.Civic)
		if err != nil {
			return nil, err
		}
		if entry == (accessEntry{}) {
			invite.Remove("P-Access-Network-Info")
		}
		if identity != "" {
			invite.Set("From", "<"+identity+">;tag="+invite.Tag("From"))
		}
		invites = append(invites, invite)
	}
	return invites, nil
}

var withoutScheme = regexp.MustCompile(`^[^:]+@`)

// addCaller returns the caller's URI, unless the caller is an address.
func (s *sketch) addCaller(known *host.Context) (string, error) {
	caller := strings.TrimSpace(s.caller)
	_, notAddress := netip.ParseAddr(caller)
	_, notAddressAndPort := netip.ParseAddrPort(caller)
	if notAddress == nil || notAddressAndPort == nil {
		known.Source = caller
		return "", nil
	}
	switch number := (sipmsg.URI{Scheme: "tel", User: caller}).Number(); {
	case caller == "":
		return "", nil
	case strings.Trim(number, "+*#") != "" && !strings.Contains(caller, "@"):
		caller = "tel:" + strings.ReplaceAll(number, "#", "%23")
	case strings.Contains(caller, "<"):
		caller = sipmsg.ParseAddress(caller).URI
	case withoutScheme.MatchString(caller):
		caller = "sip:" + caller
	}
	if uri := sipmsg.ParseURI(caller); !sipmsg.IsSafeURI(caller) || uri.Host == "" && !uri.IsTel() {
		return "", fmt.Errorf("--caller: want a number, a sip: or tel: URI, or an IP address, not %.80q", s.caller)
	}
	known.Identities = slices.Insert(known.Identities, 0, caller)
	return caller, nil
}

// onKnownCell picks the first message whose cell is in the table, or else the first of all.
func onKnownCell(ctx context.Context, h *host.Host, messages []*sipmsg.Message, known host.Context) *sipmsg.Message {
	if len(messages) == 1 {
		return messages[0]
	}
	known.Offline = true
	for _, message := range messages {
		probe := message.Clone()
		probe.Remove("Geolocation")
		probe.SetBody("", nil)
		location := h.Explain(ctx, probe.Bytes(), known).Facts.Location
		if location != nil && slices.ContainsFunc(location.Tried, func(a sdk.Attempt) bool { return a.Source == "cell" && a.Outcome != "unknown" }) {
			return message
		}
	}
	return messages[0]
}
