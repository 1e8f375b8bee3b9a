package emergencydetect

import (
	"context"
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
// It only takes entries out and adds its own, so that none comes back which privacy has removed.
func (p *plugin) identify(r *sdk.Request) []sdk.Edit {
	call, incident := r.NENAIdentifiers(p.network.Name)
	infos := r.Message.List("Call-Info")
	var added []sdk.Edit
	var claimed []string
	for _, id := range [][2]string{{call, "emergency-CallId"}, {incident, "emergency-IncidentId"}} {
		given := false
		for _, info := range infos {
			if address := sipmsg.ParseAddress(info); !strings.EqualFold(address.Params.Get("purpose"), id[1]) {
				continue
			} else if address.URI == id[0] {
				given = true
			} else {
				claimed = append(claimed, strings.ToLower(info))
			}
		}
		if !given {
			added = append(added, sdk.AddHeader("Call-Info", "<"+id[0]+">;purpose="+id[1]))
		}
	}
	if len(claimed) == 0 {
		return added
	}
	kept := slices.DeleteFunc(infos, func(info string) bool {
		info = strings.ToLower(info)
		return slices.ContainsFunc(claimed, func(claim string) bool { return strings.HasPrefix(claim, info) })
	})
	return append([]sdk.Edit{sdk.KeepEntries("Call-Info", kept...)}, added...)
}
