package verdict

import (
	"github.com/mayday/mayday/sdk"
)

const (
	Forward Action = "forward"
	Pass    Action = "pass"
	Respond Action = "reply"
)

type Action string

type Body struct {
	ContentType string
	Content     []byte
}

type Follow struct {
	All     bool
	Headers []string
}

type Header struct {
	Name  string
	Value string
}

type Registrar struct {
	Replace            string
	Expires            int
	ThirdPartyRegister bool
	RegEvent           bool
}

type Reply struct {
	Status  int
	Reason  string
	Headers []Header
	Body    *Body
}

type Target struct {
	NextHop       string
	Hop           sdk.Hop
	Destination   string
	URI           string
	Remove        []string
	Add           []Header
	Body          *Body
	TimeoutMillis int
	RingMillis    int
	FailoverOn    []string
	Dialog        string
}

func (*Target) Apply(message []byte) []byte { panic(0) }
func (*Target) FailsOver(status int) bool   { panic(0) }

type Verdict struct {
	ID               string
	Action           Action
	Rule             string
	Reason           string
	Service          string
	SuppressServices bool
	Targets          []Target
	Reply            *Reply
	Follow           *Follow
	Registrar        *Registrar
	Degraded         []string
	Warnings         []string
}

func (*Verdict) Result(message []byte) []byte { panic(0) }
