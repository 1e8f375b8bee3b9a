package emergencydetect

import (
	"context"
	"crypto/rand"
	"fmt"
	"slices"
	"strings"

	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/sdk/sos"
)

var unmark = sdk.RemoveToken("Priority", callbackMark)

func (p *plugin) mark(_ context.Context, r *sdk.Request) (sdk.Result, error) {
	var edits []sdk.Edit
	if !r.Decision.Callback {
		edits = append(edits, unmark)
	}
	if r.Decision.AssertService {
		edits = append(edits, sdk.RemoveHeader("P-Preferred-Service"), sdk.SetHeader("P-Asserted-Service", sos.ICSI))
		for i, target := range r.Decision.Targets {
			if target.Hop == sdk.HopPSAP { // it is for the trust domain only (RFC 6050 §5.1.2)
				edits = append(edits, sdk.RemoveHeader("P-Asserted-Service").For(i))
			}
		}
	}
	if priority := r.Decision.ResourcePriority; priority != "" {
		// A namespace may appear only once (RFC 4412 §3.1).
		namespace, _, _ := strings.Cut(strings.ToLower(priority), ".")
		others := slices.DeleteFunc(r.Message.List("Resource-Priority"), func(value string) bool {
			return strings.HasPrefix(strings.ToLower(value), namespace+".")
		})
		edits = append(edits, sdk.SetHeader("Resource-Priority", strings.Join(append(others, priority), ", ")))
	}
	if r.Decision.NENAIdentifiers {
		edits = append(edits, p.identify(r)...)
	}
	return sdk.Result{Edits: edits}, nil
}

// identify adds the identifiers that the first element of a NENA i3 network assigns and later ones keep.
func (p *plugin) identify(r *sdk.Request) []sdk.Edit {
	infos := r.Message.List("Call-Info")
	if r.Traits.Has(sdk.Private) { // the links that privacy has removed must not come back
		infos = slices.DeleteFunc(infos, func(info string) bool { return strings.Contains(strings.ToLower(info), "<http") })
	}
	for _, id := range [][2]string{{"callid", "emergency-CallId"}, {"incidentid", "emergency-IncidentId"}} {
		isIt := func(info string) bool {
			return strings.EqualFold(sipmsg.ParseAddress(info).Params.Get("purpose"), id[1])
		}
		if !r.Context.Trusted {
			infos = slices.DeleteFunc(infos, isIt)
		}
		if !slices.ContainsFunc(infos, isIt) {
			infos = append(infos, fmt.Sprintf("<urn:emergency:uid:%s:%s:%s>;purpose=%s", id[0], rand.Text(), p.network.Name, id[1]))
		}
	}
	edits := []sdk.Edit{sdk.RemoveHeader("Call-Info")}
	for _, info := range infos {
		edits = append(edits, sdk.AddHeader("Call-Info", info))
	}
	return edits
}
