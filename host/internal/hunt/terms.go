package hunt

import (
	"math"
	"time"
)

// Never is a wait that does not end.
const Never = time.Duration(math.MaxInt64 / 4)

// MaxServers is how many of a target's servers are tried.
const MaxServers = 6

// Target is a PSAP or an E-CSCF. Its waits end in the next one being tried beside it.
type Target struct {
	// Silence is the wait for any response, Trying for one after 100, and Ringing for a final one after that.
	Silence, Trying, Ringing time.Duration
	// Patience is how long an attempt that rings is kept after its last response.
	Patience time.Duration
	// FailsOver tells whether the hunt goes on after this failure response.
	FailsOver func(status int) bool
}

// Server is one address of a target.
type Server struct {
	// Wait takes the place of the target's Silence. One that is down has none, and so is tried beside the next.
	Wait time.Duration
	// Plain starts with the plain form, for a PSAP that is known to refuse the other.
	Plain bool
	// LastResort is tried only when none of the other servers can be reached.
	LastResort bool
	// Stalls keeps its 100 from making the wait longer.
	Stalls bool
}

// Form says how an attempt's request differs from the one that the verdict has for its target.
type Form struct {
	// Plain leaves out the location and the body parts that we added.
	Plain bool
	// Interval, if set, is the session interval that the PSAP asked for (RFC 4028 §6).
	Interval int
	// Challenges counts those that the request answers.
	Challenges int
	// Raise is added to CSeq, or the request would be taken for a merged one (RFC 3261 §8.2.2.2).
	Raise int
}

// Response is what the hunt needs to know of one.
type Response struct {
	Status int
	// HasPlain tells that the target has a plain form that differs from its full one.
	HasPlain bool
	// MinSE is that of a 422, if the interval was ours.
	MinSE int
	// Answerable marks a challenge for which we have credentials that have not yet failed.
	Answerable bool
	// MayBeMerged marks a 482 to a request whose CSeq can be raised.
	MayBeMerged bool
	// Acknowledges tells that it acknowledges an eCall's data.
	Acknowledges bool
}

// Result is how an attempt ended.
type Result string

// The results. An attempt that is still open has none.
const (
	Answered Result = "answered"
	Refused  Result = "refused"
	// Silent had no final response in time, or none at all by the end of the hunt.
	Silent Result = "silent"
	// Unreachable could not be sent.
	Unreachable Result = "unreachable"
	// Cancelled was under way at its PSAP when the hunt ended.
	Cancelled Result = "cancelled"
)

// Attempt is one request to one server.
type Attempt struct {
	// Server is None for a target that has no address.
	Target, Server int
	Form           Form
	// Repeats is the attempt that this one makes again in another form, or None.
	Repeats int
	Sent    time.Duration
	// Status is that of its latest response, or the one that stands for its Result.
	Status int
	Result Result
	// Rang tells that it has had a provisional response other than 100.
	Rang bool

	// holds is until when nothing further is tried, and expires is when it is given up.
	holds, expires time.Duration
	// watched tells that the end of holds is still to be reported as Overdue.
	watched           bool
	flipped, repeated bool
	merged            int
}

// None stands for no attempt, or no server.
const None = -1

// Kind is what a driver is to do.
type Kind int

// The kinds of action.
const (
	// Locate finds the servers of the target Index. The driver must answer with Located, in a bounded time.
	Locate Kind = iota + 1
	// Send sends the attempt Index.
	Send
	// Cancel cancels it, as soon as SIP allows (RFC 3261 §9.1).
	Cancel
	// Overdue tells that it has used up its wait without ringing. It stays open.
	Overdue
	// Progress relays the provisional response that has just come.
	Progress
	// Answer relays the 2xx that has just come, which is the caller's final response.
	Answer
	// Fail gives the caller the failure of the attempt Index as the final response.
	Fail
	// Surplus marks the 2xx that has just come as one after the hunt's end.
	Surplus
	// Reconsider asks for the rest of a list that was cut short. The driver must answer with Extend, in a bounded time.
	Reconsider
)

// Action is one thing to do.
type Action struct {
	Kind  Kind
	Index int
}
