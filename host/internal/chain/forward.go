package chain

import (
	"context"
	"slices"

	"github.com/mayday/mayday/host/internal/mark"
	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// targetTraits adds to the traits those of each target. A message without targets still goes one way.
func (r *run) targetTraits(traits sdk.Traits) []sdk.Traits {
	if len(r.Decision.Targets) == 0 {
		return []sdk.Traits{traits | decisionTraits(&r.Decision, sdk.Target{})}
	}
	perTarget := make([]sdk.Traits, len(r.Decision.Targets))
	for i, target := range r.Decision.Targets {
		perTarget[i] = traits | decisionTraits(&r.Decision, target)
	}
	return perTarget
}

// forward has the plugins apply the decision, and merges their edits into the verdict's targets.
func (r *run) forward(ctx context.Context) {
	perTarget := r.targetTraits(r.traits)
	r.apply(ctx, perTarget)
	if reply := r.takeReply(); reply != nil {
		r.respond(reply)
		return
	}
	for i, traits := range perTarget {
		edited := r.edit(i, traits)
		if r.showEnds(edited); r.Decision.Retarget != "" && r.traits.Has(sdk.Initial) {
			edited.SetURI(r.Decision.Retarget)
		}
		if r.ways != nil {
			r.Verdict.Targets = append(r.Verdict.Targets, r.route(i, edited))
		} else if t := Diff(r.in.Message, edited); t.URI != "" || t.Remove != nil || t.Add != nil || t.Body != nil {
			r.Verdict.Targets = append(r.Verdict.Targets, t)
		}
	}
	if len(r.Verdict.Targets) > 0 {
		r.Verdict.Action = verdict.Forward
	}
}

// edit makes all standing edits and then all others, each in the order of the plugins.
func (r *run) edit(target int, traits sdk.Traits) *sipmsg.Message {
	edited := r.in.Message.Clone()
	for i := range r.members {
		m := &r.members[i]
		for j := range m.declared.Standing {
			if standing := &m.declared.Standing[j]; standing.When.Matches(r.in.Message, traits|m.traits()) {
				for _, edit := range standing.Edits {
					edit.Apply(edited, target)
				}
			}
		}
	}
	for i := range r.members {
		if result := r.members[i].result; result != nil {
			for _, edit := range result.Edits {
				edit.Apply(edited, target)
			}
		}
	}
	return edited
}

func (r *run) route(i int, edited *sipmsg.Message) verdict.Target {
	target, way := r.Decision.Targets[i], r.ways[i]
	if way.RequestURI != "" {
		edited.SetURI(way.RequestURI)
	} else if r.Facts.Emergency != nil {
		edited.SetURI(r.Facts.Emergency.Service.URN())
	}
	// Our own entry goes (TS 24.229 §5.11.2 step 1), and so does any that would lead on past the PSAP.
	edited.Remove("Route")
	if edited.Tag("To") != "" { // a leftover, for which the PSAP would answer 481
		to := sipmsg.ParseAddress(edited.Get("To"))
		to.Params = to.Params.Without("tag")
		edited.Set("To", to.String())
	}
	if way.Form != nil {
		r.applyForm(i, way.Form, edited)
	}
	t := Diff(r.in.Message, edited)
	if way.NeedsRoute(edited.URI) {
		t.Add = append(t.Add, verdict.Header{Name: "Route", Value: way.RouteHeader()})
	}
	t.NextHop, t.Hop, t.Destination = way.Route[0], way.Hop, target.URI
	if r.Facts.Emergency != nil {
		t.Dialog = r.Marks.Sign(
			mark.Mark{Target: i, Hop: way.Hop, Private: r.Decision.Withholds(target), Role: r.in.Context.Role, Instance: r.instance},
			dialogOf(r.in.Message, "From"), "")
	}
	if routing := &r.Config.Routing; i < len(r.ways)-1 {
		t.TimeoutMillis, t.FailoverOn = int(routing.AnswerTimeout.Milliseconds()), config.FailoverOn(way.Hop)
		if i == 0 && r.chatAnswered {
			t.TimeoutMillis *= chatPatience
		}
		if t.RingMillis = int(routing.RingTimeout.Milliseconds()); way.Hop == sdk.HopECSCF {
			// The E-CSCF needs that long for each of its own targets, and must not be cut short.
			t.RingMillis *= maxTargets
		}
	}
	return t
}

// follow works out from the plugins' filters which responses to this request they want.
func (r *run) follow(traits sdk.Traits) *verdict.Follow {
	// Only its response tells that a BYE has ended the call, or who has taken a message.
	follow := &verdict.Follow{All: r.in.Message.Method == "BYE" || r.in.Message.Method == "MESSAGE" && r.traits.Has(sdk.Initial)}
	follow.All = follow.All || r.shown != nil || r.ends != nil // each end must find its own From and To again
	consider := func(f *sdk.Filter, traits sdk.Traits) {
		// The request stands in for its responses, which have its method.
		if loose := (sdk.Filter{All: f.All, None: f.None, Methods: f.Methods}); !loose.Matches(r.in.Message, traits) {
			return
		}
		follow.All = follow.All || len(f.Headers) == 0
		for _, name := range f.Headers {
			if !slices.Contains(follow.Headers, name) {
				follow.Headers = append(follow.Headers, name)
			}
		}
	}
	for _, traits := range r.targetTraits(traits) {
		for i := range r.members {
			m := &r.members[i]
			traits := traits | m.traits()&sdk.Saved
			for _, filters := range [][]sdk.Filter{m.declared.InspectWhen, m.declared.ApplyWhen} {
				for j := range filters {
					consider(&filters[j], traits)
				}
			}
			for j := range m.declared.Standing {
				consider(&m.declared.Standing[j].When, traits)
			}
		}
	}
	if follow.All {
		follow.Headers = nil
	}
	return follow
}
