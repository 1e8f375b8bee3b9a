package bridge

import (
	"fmt"
	"strings"

	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/internal/flat"
	"github.com/mayday/mayday/sdk"
)

// aloneMark marks a dialog that the proxy set up without a host, and that no host knows.
const aloneMark = "alone"

// fallback holds the flat verdicts that the script carries out when it gets none from a host.
type fallback struct {
	Summary string
	// Open is empty when there is nowhere to go. Private is for a caller who asks for privacy, where it is granted.
	Open, Private string
}

// newFallback leads to the PSAP, if one is given. A P-CSCF tries its E-CSCFs first.
func newFallback(cfg *config.Config, role sdk.Role, psap string) (fallback, error) {
	var destinations []sdk.Target
	if role == sdk.PCSCF {
		for _, uri := range cfg.Routing.ECSCFs {
			destinations = append(destinations, sdk.Target{URI: uri, Hop: sdk.HopECSCF})
		}
	}
	if psap != "" {
		destinations = append(destinations, sdk.Target{URI: psap})
	}
	if len(destinations) == 0 {
		return fallback{}, nil
	}

	open := verdict.Verdict{Action: verdict.Forward}
	names := make([]string, len(destinations))
	for i, destination := range destinations {
		target, err := newTarget(cfg, destination, i == len(destinations)-1)
		if err != nil {
			return fallback{}, err
		}
		open.Targets, names[i] = append(open.Targets, target), destination.URI
	}
	f := fallback{Summary: "To " + strings.Join(names, ", then "), Open: string(flat.Append(nil, &open))}
	if strings.ContainsAny(f.Open, `\$`) {
		return fallback{}, fmt.Errorf(`routing: write \ as %%5C and $ as %%24 on the way to %s`, strings.Join(names, ", "))
	}
	if cfg.Policy.Settings.GrantPrivacy && psap != "" {
		open.Targets[len(open.Targets)-1].Dialog += "x"
		f.Private = string(flat.Append(nil, &open))
	}
	return f, nil
}

func newTarget(cfg *config.Config, destination sdk.Target, last bool) (verdict.Target, error) {
	way, err := cfg.WayAlone(destination)
	if err != nil {
		return verdict.Target{}, err
	}
	target := verdict.Target{
		NextHop: way.Route[0], URI: way.RequestURI, Dialog: aloneMark,
		Remove: []string{"Route"},
		Add:    []verdict.Header{{Name: "Route", Value: way.RouteHeader()}},
	}
	if !last {
		target.TimeoutMillis = int(cfg.Routing.AnswerTimeout.Milliseconds())
		// An E-CSCF that has answered is trying its own PSAPs, which takes as long as it takes.
		target.FailoverOn = config.FailoverOn(way.Hop)
	}
	return target, nil
}

func refusal(status int, reason string) string {
	return string(flat.Append(nil, &verdict.Verdict{Action: verdict.Respond, Reply: &verdict.Reply{Status: status, Reason: reason}}))
}
