package session

import (
	"strconv"

	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// leastInterval is the lowest Min-SE that there is (RFC 4028 §4).
const leastInterval = 90

// refresh is what a proxy must remember of a request until its response (RFC 4028 §8.1).
type refresh struct {
	CSeq      uint32 `json:"cseq"`
	Interval  int    `json:"interval"`
	Supported bool   `json:"supported"`
}

func (s *state) time(r *sdk.Request) []sdk.Edit {
	m := r.Message
	cseq, method := m.CSeq()
	if r.Decision.SessionExpires == 0 || method != "INVITE" && method != "UPDATE" {
		return nil
	}
	pending := &s.FromCaller
	if r.Traits.Has(sdk.ToCaller) == m.IsRequest() {
		pending = &s.FromPSAP
	}
	if m.IsRequest() {
		*pending = &refresh{CSeq: cseq, Supported: m.Lists("Supported", "timer") || m.Lists("Require", "timer")}
		return (*pending).request(m, r.Decision.SessionExpires)
	}
	// §8.2: the far end has no timers, so the sender refreshes if it can. A value that is there stays.
	if request := *pending; request != nil && request.CSeq == cseq && request.Supported && m.Status/100 == 2 && !m.Has("Session-Expires") {
		edits := []sdk.Edit{sdk.AddHeader("Session-Expires", strconv.Itoa(request.Interval)+";refresher=uac")}
		if !m.Lists("Require", "timer") {
			edits = append(edits, sdk.AddHeader("Require", "timer"))
		}
		return edits
	}
	return nil
}

func (f *refresh) request(m *sipmsg.Message, wanted int) (edits []sdk.Edit) {
	asked, params := seconds(m.Get("Session-Expires"))
	least, leastParams := seconds(m.Get("Min-SE"))
	floor := max(least, leastInterval)
	switch {
	case asked == 0 || asked > max(wanted, floor):
		f.Interval = max(wanted, floor)
	case asked < floor && !f.Supported:
		f.Interval = floor
		edits = append(edits, sdk.SetHeader("Min-SE", strconv.Itoa(floor)+leastParams.String()))
	default:
		// A sender with timers could be sent 422 for too short an interval, but that would delay an emergency call.
		f.Interval = asked
		return nil
	}
	return append(edits, sdk.SetHeader("Session-Expires", strconv.Itoa(f.Interval)+params.String()))
}

func seconds(header string) (int, sipmsg.Params) {
	text, params := sipmsg.CutParams(header)
	value, _ := strconv.ParseUint(text, 10, 31) // 0 if malformed, the highest value if too large
	return int(value), params
}
