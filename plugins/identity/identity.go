// Package identity asserts who the caller is, or withholds it.
package identity

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/mayday/mayday/sdk"
)

const (
	asserted  = "P-Asserted-Identity"
	preferred = "P-Preferred-Identity"
)

type settings struct {
	// CallbackPrefix begins a callback number that cannot be dialled.
	CallbackPrefix string `yaml:"callback_prefix"`
}

type plugin struct {
	settings
	network string
}

// New is the plugin's sdk.Factory.
func New(_ context.Context, config sdk.Config) (*sdk.Plugin, error) {
	p := &plugin{settings: settings{CallbackPrefix: "911"}, network: config.Network.Name}
	if err := config.Decode(&p.settings); err != nil {
		return nil, err
	}
	if strings.Trim(p.CallbackPrefix, "0123456789") != "" {
		return nil, fmt.Errorf("%s: callback_prefix: %q is not digits", config.File, p.CallbackPrefix)
	}
	const first = sdk.Initial | sdk.Emergency | sdk.Forwarded
	untrusted := sdk.Filter{All: sdk.Emergency, None: sdk.Trusted | sdk.ToCaller}
	claims := remove(asserted, "P-Asserted-Service", "Remote-Party-ID")
	return &sdk.Plugin{
		Apply: p.apply,
		ApplyWhen: append([]sdk.Filter{
			{All: first | sdk.Identified},
			{All: first | sdk.Numbered},
			{All: first | sdk.Private},
			{All: first, Headers: []string{preferred}},
			{All: sdk.Undetected | sdk.Response | sdk.ToCaller, Methods: []string{"INVITE"}},
			{All: sdk.Saved | sdk.Private},
		}, withData...),
		Standing: append([]sdk.Standing{
			// RFC 3325 §5, RFC 6050 §5.1.2, RFC 7135 §5
			{When: untrusted, Edits: append(remove(preferred), claims...)},
			{When: sdk.Filter{All: sdk.Initial | sdk.EmergencyRegistration, None: sdk.Trusted}, Edits: claims},
			{
				When:  sdk.Filter{All: untrusted.All, None: untrusted.None, Headers: []string{"Resource-Priority"}, Containing: "esnet."},
				Edits: remove("Resource-Priority"),
			},
		}, withhold...),
	}, nil
}

func remove(names ...string) (edits []sdk.Edit) {
	for _, name := range names {
		edits = append(edits, sdk.RemoveHeader(name))
	}
	return edits
}

func (p *plugin) apply(_ context.Context, r *sdk.Request) (sdk.Result, error) {
	var result sdk.Result
	if r.Traits.Has(sdk.Initial) {
		result.Edits = p.assert(r)
	}
	if r.Traits.Has(sdk.Undetected|sdk.Response|sdk.ToCaller) && r.Message.Status < 300 {
		result.Edits = []sdk.Edit{tellHandset(r)}
	}
	if r.Traits.Has(sdk.Private) && !r.Traits.Has(sdk.ToCaller) {
		result.Edits = append(result.Edits, withholdBlocks(r)...)
	}
	if r.Traits.Has(sdk.Private) && r.Traits&(sdk.Initial|sdk.Saved) != 0 {
		return result, keepPrivate(r, &result)
	}
	return result, nil
}

// tellHandset makes a handset see that it is in an emergency call, so that it sends its location
// (TS 24.229 §5.1.6.10). It did not know the digits dialled, so it is given a number that every handset knows.
func tellHandset(r *sdk.Request) sdk.Edit {
	var number string
	if e := r.Facts.Emergency; e != nil && e.Number == "911" {
		number = e.Number
	}
	return sdk.SetHeader(asserted, "<tel:"+cmp.Or(number, "112")+">")
}
