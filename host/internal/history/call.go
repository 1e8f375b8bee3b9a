package history

import (
	"encoding/json"
	"time"

	"github.com/mayday/mayday/host/internal/calls"
	"github.com/mayday/mayday/host/internal/record"
	"github.com/mayday/mayday/internal/oversight"
)

// maxCallID is as much of a Call-ID as is shown.
const maxCallID = 256

// call is all that the records have of one. Only decision is never nil.
type call struct {
	decision, revision *record.DecisionLine
	progress           *record.CallLine
	live               bool
}

func timeOf(stamp string) time.Time {
	t, _ := time.Parse(time.RFC3339Nano, stamp) // zero for none
	return t
}

// firstChoice is that of the revision where the first decision had no location to go by.
func (c *call) firstChoice() (uri string, located bool) {
	d := c.decision
	if r := c.revision; r != nil && d.DefaultPSAP && r.Facts.Location != nil && len(r.Facts.Location.PSAPs) > 0 &&
		c.progress != nil && c.progress.AnsweredBy == r.Facts.Location.PSAPs[0].URI {
		return c.progress.AnsweredBy, true
	}
	if len(d.Decision.Targets) == 0 {
		return "", !d.DefaultPSAP
	}
	return d.Decision.Targets[0].URI, !d.DefaultPSAP
}

func (c *call) outcome() oversight.Outcome {
	first, located := c.firstChoice()
	switch facts, p := &c.decision.Facts, c.progress; {
	case facts.Emergency == nil && facts.Registration != nil:
		return oversight.Registration
	case facts.Emergency == nil:
		return oversight.Callback
	case c.decision.Status >= 300: // the first release kept no call record
		return oversight.Outcome(calls.OutcomeTurnedAway)
	case p == nil:
		return oversight.Outcome(calls.OutcomeUnknown)
	case p.AnsweredAt == "" && c.live:
		return oversight.SettingUp
	case p.AnsweredAt == "":
		return oversight.Outcome(calls.Missed(p.Cause, timeOf(p.EndedAt).Sub(timeOf(p.StartedAt))))
	case p.AnsweredBy != first:
		return oversight.Elsewhere
	case located:
		return oversight.Own
	}
	return oversight.Default
}

func (c *call) shown() oversight.Call {
	shown := oversight.Call{Outcome: c.outcome(), Live: c.live}
	encode := func(line any, callID *string) json.RawMessage {
		*callID = (*callID)[:min(len(*callID), maxCallID)]
		encoded, _ := json.Marshal(line) // it was decoded from JSON
		return encoded
	}
	shown.Decision = encode(c.decision, &c.decision.CallID)
	if c.revision != nil {
		shown.Revision = encode(c.revision, &c.revision.CallID)
	}
	if c.progress != nil {
		shown.Progress = encode(c.progress, &c.progress.CallID)
	}
	return shown
}
