package hunt

import (
	"slices"
	"time"
)

const (
	// MaxRepeats bounds how often one target is tried again in another form.
	MaxRepeats = 8
	// maxChallenges allows for a proxy's challenge and then the PSAP's, and one nonce that has gone stale.
	maxChallenges = 3
	// maxMerges allows for this hunt and two earlier ones.
	maxMerges = 3
)

// bodyRefusals are the statuses with which real PSAPs refuse a body or a location that they cannot take.
var bodyRefusals = []int{400, 413, 415, 424, 488, 500, 513}

// repeat tries the same server again if another form of the request may suit it.
func (h *Hunt) repeat(now time.Duration, index int, r Response) bool {
	refused := h.attempts[index]
	t := &h.targets[refused.Target]
	again := Attempt{
		Target: refused.Target, Server: refused.Server, Repeats: index, Form: refused.Form,
		flipped: refused.flipped, merged: refused.merged,
	}
	switch form := &again.Form; {
	case t.repeats == MaxRepeats:
		return false
	case r.HasPlain && !refused.flipped && slices.Contains(bodyRefusals, r.Status) && (!form.Plain || r.Status == 424):
		// A 424 to the plain form asks for the location after all.
		form.Plain, again.flipped = !form.Plain, true
	case r.Status == 422 && r.MinSE > form.Interval:
		form.Interval = r.MinSE
	case (r.Status == 401 || r.Status == 407) && r.Answerable && form.Challenges < maxChallenges:
		form.Challenges++
	case r.Status == 482 && r.MayBeMerged && refused.merged < maxMerges:
		// The server has had this CSeq, as when two PSAPs share it. If it has had the raised one too, another host has
		// hunted for this call, and we leap over the numbers that it may have used.
		h.raised += min(refused.merged, 1) * MaxRepeats
		again.merged++
	default:
		return false
	}
	t.repeats++
	h.raised++
	again.Form.Raise, h.attempts[index].repeated = h.raised, true
	if r.Status == 482 && h.ringsAt(refused.Target) { // it may be saying that it has this very call
		t.postponed = append(t.postponed, again)
	} else {
		h.send(now, again, t.Silence)
	}
	return true
}

// bestFailure picks by RFC 3261 §16.7 step 6. Of equals it takes the first, which is the caller's own PSAP.
func (h *Hunt) bestFailure() int {
	best := None
	for i, a := range h.attempts {
		if !a.repeated && (best == None || rank(a) < rank(h.attempts[best])) {
			best = i
		}
	}
	return best
}

func rank(a Attempt) int {
	class := a.Status / 100 % 6 // 6xx comes first
	switch {
	case a.Result != Refused:
		return 10*class + 3
	case slices.Contains([]int{401, 407, 482, 487}, a.Status): // these are about us, and tell the caller nothing
		return 10*class + 2
	case slices.Contains([]int{413, 415, 420, 421, 422, 424, 484, 488}, a.Status): // the caller may mend these
		return 10 * class
	}
	return 10*class + 1
}
