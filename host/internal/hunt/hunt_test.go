package hunt

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

var psap = Target{
	Silence: 2 * time.Second, Trying: 4 * time.Second, Ringing: 30 * time.Second, Patience: time.Hour,
	FailsOver: func(int) bool { return true },
}

var up, down = Server{Wait: psap.Silence}, Server{}

// script drives a hunt whose targets are located at once, and words its actions.
type script struct {
	*testing.T
	hunt    *Hunt
	servers [][]Server
	now     time.Duration
	words   []string
}

func begin(t *testing.T, target Target, servers ...[]Server) *script {
	s := &script{T: t, servers: servers}
	targets := make([]Target, len(servers))
	for i := range targets {
		targets[i] = target
	}
	var actions []Action
	s.hunt, actions = Start(targets, false)
	return s.take(actions)
}

func (s *script) take(actions []Action) *script {
	for _, action := range actions {
		switch action.Kind {
		case Locate:
			s.take(s.hunt.Located(s.now, action.Index, s.servers[action.Index]))
		case Send:
			a := s.hunt.Attempts()[action.Index]
			form := ""
			if a.Form != (Form{}) {
				form = fmt.Sprint(a.Form)
			}
			s.words = append(s.words, fmt.Sprintf("send %c%d%s", 'A'+a.Target, a.Server, form))
		default:
			name := map[Kind]string{Cancel: "cancel", Overdue: "overdue", Progress: "progress", Answer: "answer", Fail: "fail", Surplus: "surplus"}
			s.words = append(s.words, fmt.Sprint(name[action.Kind], " ", action.Index))
		}
	}
	return s
}

func (s *script) gets(attempt, status int) *script {
	return s.getsThis(attempt, Response{Status: status})
}

func (s *script) getsThis(attempt int, r Response) *script {
	return s.take(s.hunt.Received(s.now, attempt, r))
}

func (s *script) at(seconds float64) *script {
	s.now = time.Duration(seconds * float64(time.Second))
	return s.take(s.hunt.Tick(s.now))
}

func (s *script) does(want string) *script {
	s.Helper()
	assert.Equal(s, want, strings.Join(s.words, ", "))
	s.words = nil
	return s
}

func one(s Server) []Server { return []Server{s} }

func TestASilentTargetIsKeptBesideTheNext(t *testing.T) {
	begin(t, psap, one(up), one(up)).does("send A0").at(1.9).does("").at(2).does("overdue 0, send B0").
		gets(1, 180).gets(0, 200).does("progress 1, answer 0, cancel 1").gets(1, 200).does("surplus 1")
}

func TestTryingAndRingingEachHaveTheirWait(t *testing.T) {
	begin(t, psap, one(up), one(up), one(up)).gets(0, 100).at(3).gets(0, 100).does("send A0").at(4).does("overdue 0, send B0").
		gets(1, 180).at(20).gets(1, 183).at(33.9).does("progress 1, progress 1").at(34).does("send C0")
}

func TestAQueueOutlastsTheRefusalsOfTheRest(t *testing.T) {
	s := begin(t, psap, one(up), one(up)).gets(0, 182).at(30).gets(1, 486).at(3000).does("send A0, progress 0, send B0")
	s.gets(0, 200).does("answer 0")
}

func TestATargetThatIsDownIsTriedBesideTheNext(t *testing.T) {
	begin(t, psap, one(down), one(up), one(up)).does("send A0, send B0").gets(1, 200).does("answer 1, cancel 0")
}

func TestAPSAPsServersComeBeforeTheNextTarget(t *testing.T) {
	begin(t, psap, []Server{up, up}, one(up)).gets(0, 503).at(1.9).does("send A0, send A1").gets(1, 486).does("send B0")
	begin(t, psap, []Server{up, up, up}, one(up)).at(2).at(3).at(3.5).does("send A0, overdue 0, send A1, overdue 1, send A2, overdue 2, send B0")
	begin(t, psap, []Server{up, up}, one(up)).gets(0, 180).at(30).does("send A0, progress 0, send B0")
	begin(t, psap, nil, one(up)).does("send B0").gets(1, 486).does("fail 1")
}

func TestTheLastResortIsOnlyForATargetThatCannotBeReached(t *testing.T) {
	servers := []Server{up, up, {Wait: up.Wait, LastResort: true}}
	s := begin(t, psap, servers, one(up))
	s.take(s.hunt.Lost(0, 0, Unreachable)).take(s.hunt.Lost(0, 1, Unreachable)).does("send A0, send A1, send A2")
	s = begin(t, psap, servers, one(up))
	s.take(s.hunt.Lost(0, 0, Unreachable)).gets(1, 486).does("send A0, send A1, send B0")
}

func TestTheSamePSAPIsTriedInAnotherForm(t *testing.T) {
	for _, status := range []int{400, 415, 424, 488, 500, 513} {
		refusal := Response{Status: status, HasPlain: true}
		begin(t, psap, one(up), one(up)).getsThis(0, refusal).getsThis(1, refusal).does("send A0, send A0{true 0 0 1}, send B0")
		begin(t, psap, one(up), one(up)).gets(0, status).does("send A0, send B0")
	}
	tooShort := Response{Status: 422, MinSE: 600}
	begin(t, psap, one(up), one(up)).getsThis(0, tooShort).getsThis(1, Response{Status: 407, Answerable: true}).getsThis(2, tooShort).
		does("send A0, send A0{false 600 0 1}, send A0{false 600 1 2}, send B0")
}

func TestAnAcknowledgedECallStops(t *testing.T) {
	for status, want := range map[int]string{486: "fail 0", 600: "fail 0", 603: "fail 0", 480: "send B0"} {
		begin(t, psap, one(up), one(up)).does("send A0").getsThis(0, Response{Status: status, Acknowledges: true}).does(want)
	}
}

func TestAnECSCFsRefusalIsFinalUnlessAnotherRings(t *testing.T) {
	ecscf := psap
	ecscf.FailsOver = func(status int) bool { return status >= 500 }
	begin(t, ecscf, one(down), one(up), one(up)).gets(1, 403).does("send A0, send B0, fail 1, cancel 0")
	begin(t, ecscf, one(down), one(up), one(up)).gets(0, 180).gets(1, 403).at(60).does("send A0, send B0, progress 0").gets(0, 500).does("fail 1")
}

func TestTheBestFailure(t *testing.T) {
	for want, failures := range map[string][]int{
		"fail 0": {486, 480, 503}, "fail 1": {486, 603, 302}, "fail 2": {407, 486, 488}, "fail 3": {503, 500, 504, 404},
	} {
		s := begin(t, psap, one(up), one(up), one(up), one(up))
		for attempt, status := range append(failures, 503)[:4] {
			s.words = nil
			s.gets(attempt, status)
		}
		s.does(want)
	}
}

func TestThe100OfAServerThatStallsBuysNoTime(t *testing.T) {
	begin(t, psap, one(Server{Wait: time.Second, Stalls: true}), one(up)).does("send A0").gets(0, 100).at(1).does("overdue 0, send B0")
}

func TestAnECSCFThatIsStillTryingOutlastsTheRefusalOfAnother(t *testing.T) {
	ecscf := psap
	ecscf.FailsOver = func(int) bool { return false }
	begin(t, ecscf, one(up), one(up)).gets(0, 100).at(4).does("send A0, overdue 0, send B0").gets(1, 486).does("").gets(0, 200).does("answer 0")
}
