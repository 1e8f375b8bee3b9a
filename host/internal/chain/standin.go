package chain

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/mayday/mayday/host/internal/calls"
	"github.com/mayday/mayday/host/internal/standin"
	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// asserted returns the URIs in P-Asserted-Identity, if the sender is trusted.
func (r *run) asserted() (uris []string) {
	if r.in.Context.Trusted {
		for _, address := range r.in.Message.Addresses("P-Asserted-Identity") {
			uris = append(uris, address.URI)
		}
	}
	return uris
}

// vouched returns the caller's URIs that the network vouches for.
func (r *run) vouched() []string {
	return slices.DeleteFunc(append(r.asserted(), r.in.Context.Identities...), func(uri string) bool { return !sipmsg.IsSafeURI(uri) })
}

// lendNumber gives the call a public number to be called back on, if policy wants one and the caller's site has any.
func (r *run) lendNumber(ctx context.Context) {
	d, location := &r.Decision, cmp.Or(r.Facts.Location, &sdk.Location{})
	wished := d.StandIn
	if d.StandIn = ""; r.Facts.Emergency == nil || d.Privacy || !r.traits.Has(sdk.AsECSCF) || !d.UseStandIn && wished == "" {
		return
	}
	pool := r.poolOf(wished, location)
	if len(pool) == 0 {
		return
	}
	if d.StandIn = pool[0]; r.in.Dry {
		return
	}
	ctx, cancel := context.WithDeadline(ctx, r.by(decideBy))
	defer cancel()
	call := r.Verdict.ID
	if r.loan != nil { // a proxy asks again about a call that has one
		call = r.loan.Call
	}
	r.loan = &standin.Loan{Caller: r.extension(pool), Site: location.Site, Call: call, Since: r.started, Test: r.Facts.Emergency.Test}
	err := r.StandIns.Lend(ctx, r.loan, pool, r.firstTTL())
	if d.StandIn = r.loan.Number; errors.Is(err, standin.ErrShared) {
		r.warn(err.Error())
	} else if err != nil {
		r.degrade("store", err)
	}
}

func (r *run) warn(text string) { r.Verdict.Warnings = append(r.Verdict.Warnings, text) }

// poolOf returns the number that policy names, or else those that a PBX has supplied, or else the site's.
func (r *run) poolOf(wished string, location *sdk.Location) (pool []string) {
	given, listed := location.CallbackNumbers, &r.Config.CallbackNumbers
	if wished != "" {
		given = []string{wished}
	}
	for _, text := range given {
		number, site := listed.Find(sipmsg.URI{Scheme: "tel", User: strings.TrimPrefix(text, "tel:")}.Number())
		if len(number) < config.LeastPublicDigits || len(pool) == maxTargets {
			continue
		}
		if pool = append(pool, number); site == nil && len(pool) == 1 {
			r.warn("a callback number that was supplied is not under callback_numbers, so a proxy's include does not bring calls to it")
		}
	}
	switch site := listed.Site(location.Site); {
	case pool == nil && site != nil:
		return site.Numbers
	case pool == nil:
		r.warn("the caller has no public number, and their site has no callback numbers")
	}
	return pool
}

// extension returns where a callback is to go, or "". An emergency call is not challenged, so From may have to do.
func (r *run) extension(pool []string) string {
	vouched, from := r.reachable(r.vouched(), pool), r.reachable(r.claimed(), pool)
	// A registrar knows a phone by its SIP URI, so From is the better spelling of a number that is vouched for.
	if uri := sipmsg.ParseURI(vouched); uri.IsTel() && uri.Number() == sipmsg.ParseURI(from).Number() {
		return from
	}
	return cmp.Or(vouched, from)
}

// claimed returns the URI in From. A caller's own must be no public number, and loses its parameters, which could make
// it one. Else a caller could have us divert calls to any number.
func (r *run) claimed() []string {
	from := sipmsg.ParseAddress(r.in.Message.Get("From")).URI
	if r.in.Context.Trusted {
		return []string{from}
	}
	uri := sipmsg.ParseURI(from)
	if len(uri.Number()) >= config.LeastPublicDigits {
		return nil
	}
	uri.User, _, _ = strings.Cut(uri.User, ";")
	uri.Params = nil
	return []string{uri.String()}
}

// reachable returns the first of the URIs that a callback can go to, a SIP URI before a number.
func (r *run) reachable(uris, pool []string) string {
	for _, scheme := range []string{"sip", "tel"} {
		for _, text := range uris {
			uri := sipmsg.ParseURI(text)
			_, site := r.Config.CallbackNumbers.Find(uri.Number())
			comesRound := site != nil || slices.Contains(pool, uri.Number()) && !strings.Contains(text, ";ext=") || r.Config.Numbers.Match(text) != nil
			nobody := uri.User == "" || strings.EqualFold(uri.User, "anonymous") || strings.HasSuffix(uri.Host, ".invalid")
			if uri.Headers = ""; strings.HasPrefix(uri.Scheme, scheme) && !nobody && sipmsg.IsSafeURI(text) && len(text) <= 256 && !comesRound {
				return uri.String()
			}
		}
	}
	return ""
}

func (c *Chain) returnNumber(call *calls.Call) {
	if call.Loan != nil {
		c.StandIns.Return(context.Background(), call.Loan)
		call.Loan = nil
	}
}

// callsListedNumber tells a call that must not be shed with the ordinary ones.
func (r *run) callsListedNumber() bool {
	if len(r.Config.CallbackNumbers.Sites) == 0 {
		return false
	}
	_, site := r.Config.CallbackNumbers.Find(sipmsg.ParseURI(r.in.Message.URI).Number())
	return site != nil
}

// findReturnCall tells policy of a request to a number that has stood in for a caller, or may.
func (r *run) findReturnCall(ctx context.Context) {
	m := r.in.Message
	if m.Method != "INVITE" && m.Method != "MESSAGE" {
		return
	}
	ctx, cancel := context.WithDeadline(ctx, r.by(inspectBy/2))
	defer cancel()
	var err error
	if r.Facts.ReturnCall, err = r.StandIns.Find(ctx, sipmsg.ParseURI(m.URI).Number()); err != nil {
		r.degrade("store", err)
	}
}

// retarget sends a request that is not an emergency's to the URI that policy names. The hop carries no such call, so
// it tells the proxy before it where to go (RFC 3261 §8.3). It tells nobody else who has called.
func (r *run) retarget() (answered bool) {
	d, gate := &r.Decision, r.gate()
	if d.Retarget != "" && (d.Action != sdk.Pass || r.Facts.Emergency != nil || !sipmsg.IsSafeURI(d.Retarget)) {
		r.degrade("policy", errors.New("retarget takes a URI, for a request that passes and is no emergency"))
		d.Retarget = ""
	}
	if gate == nil || d.Retarget == "" || !gate.FromProxy && !r.in.Context.Trusted {
		return false
	}
	r.in.Link.Belongs = true
	r.respond(&sdk.Reply{Status: 302, Reason: "Moved Temporarily", Headers: sipmsg.Headers{sipmsg.NewHeader("Contact", "<"+d.Retarget+">")}})
	return true
}
