// Package standin lends a site's public numbers to callers who have none, and knows whom a call to one is for.
//
// A call holds the store's claim on its number, so that no two callers get one while another is free. The loan is an
// entry of its own, which outlasts the claim until the number is lent again or its time is over.
package standin

import (
	"context"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/mayday/mayday/host/internal/store"
	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/sdk"
)

// version is that of a stored loan. Fields may be added within it.
const version = 1

// maxHolders bounds a loan's size, however often one caller dials.
const maxHolders = 8

// Loan is one number in one caller's hands.
type Loan struct {
	Version int    `json:"v"`
	Number  string `json:"number"`
	// Caller is the URI that a call to the number goes to. It is empty for a caller who cannot be reached.
	Caller string `json:"caller,omitempty"`
	Site   string `json:"site,omitempty"`
	// Call is the ID of the latest call that has used it, which began at Since.
	Call  string    `json:"call"`
	Since time.Time `json:"since"`
	Test  bool      `json:"test,omitempty"`
	// Holders are the caller's calls that have not ended, with the latest time at which each does.
	Holders map[string]time.Time `json:"holders,omitempty"`
}

// held drops the holders whose time is over, and tells for how long the rest may go on.
func (l *Loan) held() (longest time.Duration) {
	maps.DeleteFunc(l.Holders, func(_ string, until time.Time) bool {
		longest = max(longest, time.Until(until))
		return time.Until(until) <= 0
	})
	return longest
}

// after returns the loan as it is to be stored. A redial or a text must not cut short what an earlier call holds.
func (l Loan) after(last *Loan, ttl time.Duration) *Loan {
	l.Holders = map[string]time.Time{l.Call: time.Now().Add(ttl)}
	if last.owner() == l.owner() && last.Test == l.Test {
		longestFirst := func(a, b string) int { return last.Holders[b].Compare(last.Holders[a]) }
		earlier := slices.SortedFunc(maps.Keys(last.Holders), longestFirst)
		for _, call := range earlier[:min(len(earlier), maxHolders-1)] {
			l.Holders[call] = last.Holders[call]
		}
	}
	return &l
}

// owner is the same for each call of one caller, who so keeps the number.
func (l *Loan) owner() string {
	if l.Caller == "" {
		return l.Call
	}
	return l.Caller
}

// Numbers is safe for concurrent use. All that must outlast it is in the store.
type Numbers struct {
	Config *config.CallbackNumbers
	Store  *store.Store
}

// key names both the claim and the loan.
func (n Numbers) key(number string) string {
	if listed, site := n.Config.Find(number); site != nil {
		return "callback:" + listed
	}
	return "callback:" + config.NationalForms(number)[0]
}

func (n Numbers) read(ctx context.Context, key string) (*Loan, error) {
	stored, err := n.Store.Get(ctx, key)
	if err != nil {
		return nil, err
	}
	loan := new(Loan)
	if json.Unmarshal(stored, loan) != nil || loan.Version != version {
		return nil, errors.New("a stored callback number has a format that this release cannot read")
	}
	return loan, nil
}

func (n Numbers) write(loan *Loan) {
	ttl := loan.held() + n.Config.Keep
	encoded, _ := json.Marshal(loan) // it holds only text and times
	n.Store.Put(n.key(loan.Number), encoded, ttl)
}

// ErrShared tells that the number was in another caller's hands.
var ErrShared = errors.New("all of the site's callback numbers are in calls, so the one that was lent first is lent again")

// Lend sets the loan's Number to one of the pool, for a call that may last ttl. It does so after an error too, since a
// number that two callers share is better than none. The pool must not be empty.
func (n Numbers) Lend(ctx context.Context, loan *Loan, pool []string, ttl time.Duration) error {
	type candidate struct {
		number, key string
		last        Loan
		// inCall tells of another caller's emergency call. One that had to share the number holds no claim on it.
		inCall bool
	}
	candidates := make([]candidate, len(pool))
	for i, number := range pool {
		candidates[i] = candidate{number: number, key: n.key(number)}
		if last, err := n.read(ctx, candidates[i].key); err == nil {
			candidates[i].inCall = last.held() > 0 && !last.Test && last.owner() != loan.owner()
			candidates[i].last = *last
		}
	}
	// The caller's own comes first, then one that no emergency call has had, then the one that was lent first.
	rank := func(c candidate) time.Time {
		switch {
		case c.last.owner() == loan.owner():
			return time.Time{}
		case c.last.Call == "":
			return time.Unix(0, 0)
		case c.last.Test:
			return time.Unix(1, 0)
		}
		return c.last.Since
	}
	slices.SortStableFunc(candidates, func(a, b candidate) int { return rank(a).Compare(rank(b)) })

	// A test shows a number, but takes none from an emergency call.
	isKept := func(c candidate) bool { return loan.Test && c.last.Call != "" && !c.last.Test }
	chosen, err := candidates[0], ErrShared
	for _, c := range candidates {
		if isKept(c) {
			if c.last.owner() == loan.owner() {
				break
			}
			continue
		}
		if c.inCall {
			continue
		}
		if c.last.Test && !loan.Test && c.last.owner() != loan.owner() {
			n.Store.Release(c.key, c.last.owner())
		}
		// Each number is a pool of its own, as the order is ours and not the store's.
		claim := store.Request{Pool: c.key, Owner: loan.owner(), Names: []string{c.key}, TTL: loan.after(&c.last, ttl).held()}
		if _, err = n.Store.Claim(ctx, claim); errors.Is(err, store.ErrAllTaken) {
			err = ErrShared
			continue
		}
		chosen = c
		break
	}
	if loan.Version, loan.Number = version, chosen.number; isKept(chosen) || loan.Test && errors.Is(err, ErrShared) {
		return nil
	}
	if loan.Test && err != nil { // an emergency call may have the number, unknown to this host
		return err
	}
	n.write(loan.after(&chosen.last, ttl))
	return err
}

// Return frees the number at the end of the caller's last call. It still reaches the caller for the time that is set.
func (n Numbers) Return(ctx context.Context, loan *Loan) {
	key := n.key(loan.Number)
	last, err := n.read(ctx, key)
	if errors.Is(err, store.ErrNotFound) {
		last = loan
	}
	if last != nil && last.owner() == loan.owner() {
		if delete(last.Holders, loan.Call); last.Test == loan.Test {
			n.write(last)
		}
		if last.held() > 0 {
			return
		}
	}
	n.Store.Release(key, loan.owner())
}

// Find returns what is known of a number that is called, or nil if it is none of ours.
func (n Numbers) Find(ctx context.Context, number string) (*sdk.ReturnCall, error) {
	if listed, site := n.Config.Find(number); site != nil {
		call := &sdk.ReturnCall{Number: listed, Site: site.Name, Fallback: site.Fallback}
		loan, err := n.read(ctx, n.key(listed))
		if err == nil {
			call.Caller = loan.Caller
		} else if !errors.Is(err, store.ErrNotFound) {
			return call, err
		}
		return call, nil
	}
	for _, national := range config.NationalForms(number) { // a PBX may have supplied it
		if loan, err := n.read(ctx, "callback:"+national); err == nil && config.MayBeOneNumber(loan.Number, number) {
			call := &sdk.ReturnCall{Number: loan.Number, Site: loan.Site, Caller: loan.Caller}
			if site := n.Config.Site(loan.Site); site != nil {
				call.Fallback = site.Fallback
			}
			return call, nil
		}
	}
	return nil, nil
}
