package lint

import (
	"bytes"
	"cmp"
	"net/netip"
	"slices"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/mayday/mayday/cmd/mayday/internal/capture"
	"github.com/mayday/mayday/sdk/sipmsg"
)

const maxCalls = 1 << 13

// follower picks a capture's emergency requests as the handsets sent them, and checks each in the light of what
// came before it.
type follower struct {
	given         Context
	report        func(capture.Message, Report)
	registrations *Registrations
	calls         *simplelru.LRU[callKey, *call]
	// unanswered holds ordinary calls until the network has had its chance to say that one is an emergency.
	unanswered *simplelru.LRU[callKey, *call]
}

type callKey struct{ callID, callerTag string }

type call struct {
	Context
	invite   capture.Message
	lastInfo string
	// beforePublish is restored when a PUBLISH fails, since the handset may then send it again.
	beforePublish discovery
}

func newFollower(given Context, report func(capture.Message, Report)) *follower {
	return &follower{given, report, NewRegistrations(), newLRU[callKey, *call](maxCalls), newLRU[callKey, *call](maxCalls)}
}

func (f *follower) observe(m capture.Message) {
	if m.Incomplete {
		return // what the capture lost is not the handset's fault
	}
	f.registrations.Observe(m)
	key := callKey{m.Get("Call-ID"), m.Tag("From")}
	switch {
	case m.Method == "INFO":
		if c, ok := f.calls.Get(callKey{key.callID, m.Tag("To")}); ok && c.isHandset(m.Destination) {
			c.info(m)
		}
	case forwarded(m.Message):
	case !m.IsRequest():
		f.response(key, m)
	case m.Method == "REGISTER":
		if meansEmergency(m.Message) {
			f.report(m, Check(m.Message, f.given))
		}
	case m.Method == "INVITE" && m.Tag("To") == "":
		f.invite(key, m)
	case Covers(m.Message):
		if c, ok := f.calls.Get(key); ok && c.isHandset(m.Source) {
			f.report(m, c.request(m))
		}
	}
}

func (c *call) isHandset(address netip.AddrPort) bool {
	return address.Addr() == c.invite.Source.Addr()
}

func (f *follower) invite(key callKey, m capture.Message) {
	if c, ok := f.calls.Peek(key); ok && !c.isHandset(m.Source) {
		return // a node has sent it on with a Via of its own alone
	}
	c := &call{Context: f.registrations.Find(m), invite: m}
	c.Numbers, c.discovery = f.given.Numbers, &discovery{offered: offersDiscovery(m.Message)}
	c.Registration = cmp.Or(f.given.Registration, c.Registration, registrationShown(m.Message))
	if !detected(m.Message) && c.Numbers.Match(m.URI) == nil {
		f.unanswered.Add(key, c)
		return
	}
	c.Undetected = c.Registration == Normal && !detected(m.Message)
	f.follow(key, c)
}

// follow checks the INVITE of an emergency call, and keeps only its origin for the rest of the call.
func (f *follower) follow(key callKey, c *call) {
	f.report(c.invite, Check(c.invite.Message, c.Context))
	c.invite.Message = nil
	f.calls.Add(key, c)
}

func offersDiscovery(m *sipmsg.Message) bool {
	return m.Lists("Recv-Info", discoveryPackage) && m.Lists("Accept", discoveryType)
}

func (f *follower) response(key callKey, m capture.Message) {
	_, method := m.CSeq()
	if c, ok := f.unanswered.Peek(key); ok && method == "INVITE" {
		if f.revealsEmergency(m.Message) {
			c.Undetected = true
			f.follow(key, c)
		}
		if c.Undetected || m.Status >= 200 {
			f.unanswered.Remove(key)
		}
	}
	switch c, ok := f.calls.Get(key); {
	case !ok || !c.isHandset(m.Destination):
	case method == "INVITE" && m.Status == 200:
		c.discovery.allowed = c.discovery.allowed || m.Lists("Allow", "PUBLISH") && m.Lists("Allow-Events", "presence")
	case method == "PUBLISH" && m.Status >= 300:
		*c.discovery = c.beforePublish
	}
}

// revealsEmergency finds the two ways in which a network tells a handset what it has dialled (§5.1.6.10, §5.2.10.5).
func (f *follower) revealsEmergency(response *sipmsg.Message) bool {
	if response.Status == 380 {
		return response.Lists("Content-Type", "application/3gpp-ims+xml") && bytes.Contains(response.Body, []byte("emergency"))
	}
	return response.Status <= 200 && slices.ContainsFunc(response.Addresses("P-Asserted-Identity"), func(a sipmsg.Address) bool {
		return isUniversal(a.URI) || f.given.Numbers.Match(a.URI) != nil
	})
}

func (c *call) info(m capture.Message) {
	if m.Lists("Info-Package", discoveryPackage) && m.Get("CSeq") != c.lastInfo { // each hop shows the same INFO
		c.lastInfo, c.discovery.asked = m.Get("CSeq"), true
		c.discovery.pending++
	}
}

func (c *call) request(m capture.Message) Report {
	report, d := Check(m.Message, c.Context), c.discovery
	d.offered = d.offered || offersDiscovery(m.Message)
	if m.Method != "PUBLISH" {
		return report
	}
	if c.beforePublish = *d; d.pending == 0 {
		d.volunteered = true
	} else {
		d.pending, d.located = d.pending-1, hasLocation(m.Message)
		d.lacked = d.lacked || !d.located
	}
	return report
}
