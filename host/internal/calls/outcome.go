package calls

import "time"

// Outcome is what came of a call's set-up.
type Outcome string

// The outcomes.
const (
	OutcomeAnswered   Outcome = "answered"
	OutcomeUnanswered Outcome = "unanswered"
	// OutcomeAbandoned is a caller who gave up waiting, and OutcomeCancelled one who hung up at once.
	OutcomeAbandoned  Outcome = "abandoned"
	OutcomeCancelled  Outcome = "cancelled"
	OutcomeTurnedAway Outcome = "turned_away"
	// OutcomeFailed is a request that could not be forwarded, or a host that had to stop.
	OutcomeFailed Outcome = "failed"
	// OutcomeUnknown tells that the host saw neither an answer nor a failure.
	OutcomeUnknown Outcome = "unknown"
)

// Outcomes lists them all.
var Outcomes = []Outcome{OutcomeAnswered, OutcomeUnanswered, OutcomeAbandoned, OutcomeCancelled, OutcomeTurnedAway, OutcomeFailed, OutcomeUnknown}

// abandonedAfter parts a caller who has waited for help from one who dialled by mistake.
const abandonedAfter = 10 * time.Second

// Missed returns the outcome of a call that ended without an answer after this long.
func Missed(cause Cause, waited time.Duration) Outcome {
	switch cause {
	case Unanswered:
		return OutcomeUnanswered
	case TurnedAway:
		return OutcomeTurnedAway
	case Invalid, Stopped:
		return OutcomeFailed
	case Cancelled, CallerHungUp:
		if waited >= abandonedAfter {
			return OutcomeAbandoned
		}
		return OutcomeCancelled
	}
	return OutcomeUnknown
}
