package demo

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/internal/handset"
	"github.com/mayday/mayday/internal/handset/endpoint"
	"github.com/mayday/mayday/internal/testpsap"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// patience bounds one call, which takes a few milliseconds.
const patience = 30 * time.Second

// scene is a call, and how it should go.
type scene struct {
	title, moral string
	caller       handset.Options
	callee       *testpsap.PSAP
	desk         string
	verdicts     []verdict.Action
}

func (n *network) scenes() []scene {
	const alice = "sip:alice@" + homeDomain
	return []scene{{
		title: "A caller with a GPS fix dials 112",
		moral: "It reached the PSAP whose boundary holds the position",
		caller: handset.Options{
			Dial: "112", Identity: alice, Position: &pidf.Shape{Kind: pidf.Circle, Center: pidf.Position{Lat: 48.2085, Lon: 16.3731}, Radius: 30},
		},
		callee: n.psap, desk: "east", verdicts: []verdict.Action{verdict.Forward},
	}, {
		title:  "A roamer with no GPS fix dials 911",
		moral:  "It was told to register for emergency, and was then routed by its cell",
		caller: handset.Options{Dial: "911", Identity: "sip:rosa@abroad.example.org", Cell: "0010100A10001F02"},
		callee: n.psap, desk: "west", verdicts: []verdict.Action{verdict.Respond, verdict.Forward},
	}, {
		title:  "Someone calls a friend",
		moral:  "Mayday left it alone",
		caller: handset.Options{Dial: n.friend.URI("bob"), Identity: alice},
		callee: n.friend, desk: "bob", verdicts: []verdict.Action{verdict.Pass},
	}}
}

// take is what each party saw of a scene.
type take struct {
	handset.Result
	rulings []ruling
	// desk is who got the call, and publish the handset's answer to their location request.
	desk    string
	publish *sipmsg.Message
}

// play places the call. The error says how it departed from the scene.
func (n *network) play(ctx context.Context, s scene) (t take, err error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	s.caller.Proxy, s.caller.Registration, s.caller.Hold = n.proxy, handset.Normal, patience
	waiting, callerGone := context.WithCancel(ctx)
	callee := make(chan error)
	go func() {
		call, err := s.callee.Next(waiting)
		if err == nil {
			t.desk = call.Desk
			t.publish, err = answer(ctx, call, s.caller.Position != nil)
		}
		callee <- err
	}()
	result, err := handset.Call(ctx, s.caller)
	callerGone()
	err = errors.Join(err, <-callee)
	t.Result, t.rulings = result, n.takeRulings()
	if result.Outcome != handset.Answered {
		return t, errors.New(result.Summary)
	}
	return t, errors.Join(err, s.check(t))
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
	var actions []verdict.Action
	for _, r := range t.rulings {
		if actions = append(actions, r.Action); len(r.Degraded) > 0 {
			return fmt.Errorf("a part of the host failed: %s", r.Degraded[0])
		}
	}
	switch {
	case t.desk != s.desk:
		return fmt.Errorf("it reached %s, not %s", t.desk, s.desk)
	case !slices.Equal(actions, s.verdicts):
		return fmt.Errorf("the verdicts were %v, not %v", actions, s.verdicts)
	case s.caller.Position != nil && (t.publish == nil || whereabouts(t.publish) != describe(s.caller.Position)):
		return errors.New("the PSAP did not get the position that it asked for")
	case len(t.Warnings) > 0:
		return errors.New(t.Warnings[0])
	}
	return nil
}
