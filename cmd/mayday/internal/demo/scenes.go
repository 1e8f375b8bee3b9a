package demo

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mayday/mayday/cmd/mayday/internal/handset"
	"github.com/mayday/mayday/internal/endpoint"
	"github.com/mayday/mayday/internal/testpsap"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// patience bounds one call, which takes two seconds at most.
const patience = 30 * time.Second

// scene is a call, and how it should go.
type scene struct {
	title, moral string
	caller       handset.Options
	callee       *testpsap.PSAP
	desk         string
	// asks has the PSAP ask for the position again.
	asks bool
	// decisions and attempts are what the records must say: each action, and each target with its result.
	decisions []sdk.Action
	attempts  []string
}

func (n *network) scenes() []scene {
	const alice = "sip:alice@" + homeDomain
	return []scene{{
		title: "A caller with a GPS fix dials 112",
		moral: "It reached the PSAP whose boundary holds the position",
		caller: handset.Options{
			Dial: "112", Identity: alice, Position: &pidf.Shape{Kind: pidf.Circle, Center: pidf.Position{Lat: 48.2085, Lon: 16.3731}, Radius: 30},
		},
		callee: n.psap, desk: "east", asks: true, decisions: []sdk.Action{sdk.Route}, attempts: []string{"east answered"},
	}, {
		title:  "A roamer with no GPS fix dials 911",
		moral:  "It was told to register for emergency, and was then routed by its cell",
		caller: handset.Options{Dial: "911", Identity: "sip:rosa@abroad.example.org", Cell: "0010100A10001F02"},
		callee: n.psap, desk: "west", decisions: []sdk.Action{sdk.AlternativeService, sdk.Route}, attempts: []string{"west answered"},
	}, {
		title: "A caller in the north dials 112, and the PSAP there is dead",
		moral: "The call survived, and calls.jsonl has both attempts",
		caller: handset.Options{
			Dial: "112", Identity: alice, Position: &pidf.Shape{Kind: pidf.Circle, Center: pidf.Position{Lat: 48.4102, Lon: 16.0714}, Radius: 30},
		},
		callee: n.psap, desk: "default", decisions: []sdk.Action{sdk.Route}, attempts: []string{"north silent", "default answered"},
	}, {
		title:  "Someone calls a friend",
		moral:  "The proxy carried it without Mayday",
		caller: handset.Options{Dial: n.friend.URI("bob"), Identity: alice},
		callee: n.friend, desk: "bob",
	}}
}

// take is what each party saw of a scene.
type take struct {
	handset.Result
	rulings  []ruling
	attempts []attempt
	// desk is who got the invite, and publish the handset's answer to their location request.
	desk            string
	invite, publish *sipmsg.Message
}

// play places the call. The error says how it departed from the scene.
func (n *network) play(ctx context.Context, s scene) (t take, err error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	s.caller.Proxy, s.caller.Registration, s.caller.Hold = n.proxy.address(), handset.Normal, patience
	waiting, callerGone := context.WithCancel(ctx)
	callee := make(chan error)
	go func() {
		call, err := s.callee.Next(waiting)
		if err == nil {
			t.desk, t.invite = call.Desk, call.Invite
			t.publish, err = answer(ctx, call, s.asks)
		}
		callee <- err
	}()
	result, err := handset.Call(ctx, s.caller)
	callerGone()
	err = errors.Join(err, <-callee)
	if t.Result = result; result.Outcome != handset.Answered {
		return t, errors.New(result.Summary)
	}
	if len(s.decisions) > 0 {
		err = errors.Join(err, n.readBack(ctx, &t))
	}
	return t, errors.Join(err, s.check(t))
}

// readBack waits until both records have each INVITE that the handset sent.
func (n *network) readBack(ctx context.Context, t *take) error {
	var callIDs []string
	for _, step := range t.Steps {
		if step.Sent && step.Message != nil && step.Message.Method == "INVITE" {
			callIDs = append(callIDs, step.Message.Get("Call-ID"))
		}
	}
	err := await(ctx, func() bool {
		var endings []ending
		t.rulings, t.attempts = nil, nil
		for _, id := range slices.Compact(slices.Clone(callIDs)) {
			t.rulings = append(t.rulings, readRecord[ruling](n, "decisions.jsonl", id)...)
			endings = append(endings, readRecord[ending](n, "calls.jsonl", id)...)
		}
		for _, e := range endings {
			t.attempts = append(t.attempts, e.Attempts...)
		}
		return len(t.rulings) == len(callIDs) && len(endings) == len(callIDs)
	})
	if err != nil {
		return errors.New("the call is not in the records")
	}
	return nil
}

func answer(ctx context.Context, call *testpsap.Call, asks bool) (publish *sipmsg.Message, err error) {
	if err := call.Answer(ctx, testpsap.TakesPublish()...); err != nil {
		return nil, err
	}
	if asks && call.Invite.Lists("Recv-Info", endpoint.DiscoveryPackage) {
		publish, err = call.AskLocation(ctx)
	}
	return publish, errors.Join(err, call.HangUp(ctx))
}

func (s scene) check(t take) error {
	var actions []sdk.Action
	var attempts []string
	for _, a := range t.attempts {
		attempts = append(attempts, deskOf(a.Target)+" "+a.Result)
	}
	for _, r := range t.rulings {
		if actions = append(actions, r.Decision.Action); len(r.Degraded) > 0 {
			return fmt.Errorf("a part of the host failed: %s", r.Degraded[0])
		}
	}
	switch {
	case t.desk != s.desk:
		return fmt.Errorf("it reached %s, not %s", t.desk, s.desk)
	case !slices.Equal(actions, s.decisions):
		return fmt.Errorf("the decisions were %v, not %v", actions, s.decisions)
	case !slices.Equal(attempts, s.attempts):
		return fmt.Errorf("the attempts were %q, not %q", attempts, s.attempts)
	case len(s.decisions) > 0 && !strings.Contains(t.invite.Get("P-Asserted-Identity"), s.caller.Identity):
		return errors.New("the PSAP was not told the identity that the proxy knows")
	case s.asks && (t.publish == nil || whereabouts(t.publish) != describe(s.caller.Position)):
		return errors.New("the PSAP did not get the position that it asked for")
	case len(t.Warnings) > 0:
		return errors.New(t.Warnings[0])
	}
	return nil
}
