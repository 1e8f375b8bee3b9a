// Package altservice writes the 380 (Alternative Service) response that makes a handset call again another way.
package altservice

import (
	"bytes"
	"context"
	"encoding/xml"
	"fmt"
	"strings"

	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/sdk/sos"
)

const mediaType = "application/3gpp-ims+xml"

type settings struct {
	Reason string `yaml:"reason"`
	// Dialect is "text", which handsets read today, or "elements", as in Release 7.
	Dialect string `yaml:"dialect"`
}

type plugin struct {
	settings
	pathURI string
}

// New is the plugin's sdk.Factory.
func New(_ context.Context, config sdk.Config) (*sdk.Plugin, error) {
	p := &plugin{settings: settings{Reason: "Emergency call: redial", Dialect: "text"}, pathURI: config.Network.PathURI}
	if err := config.Decode(&p.settings); err != nil {
		return nil, err
	}
	if p.Dialect != "text" && p.Dialect != "elements" {
		return nil, fmt.Errorf("%s: dialect: %q is not text or elements", config.File, p.Dialect)
	}
	return &sdk.Plugin{
		Apply:     p.redirect,
		ApplyWhen: []sdk.Filter{{All: sdk.Redirected}},
		Standing: []sdk.Standing{{ // the body must not leave the network (TS 24.229 §7.6.1)
			When:  sdk.Filter{All: sdk.Emergency, None: sdk.ViaECSCF | sdk.ToCaller},
			Edits: []sdk.Edit{sdk.RemoveParts(mediaType)},
		}},
	}, nil
}

func (p *plugin) redirect(_ context.Context, r *sdk.Request) (sdk.Result, error) {
	emergency := sos.Match{Service: sos.Any}
	if r.Facts.Emergency != nil {
		emergency = *r.Facts.Emergency
	}
	result := sdk.Result{Reply: &sdk.Reply{
		Status: 380, Reason: "Alternative Service", Body: p.body(emergency.Recognised),
		Headers: sipmsg.Headers{
			// Without the service, a retry over CS is a normal call to the digits dialled (TS 23.167 §7.1.2).
			sipmsg.NewHeader("Contact", "<"+emergency.Service.URN()+">"),
			sipmsg.NewHeader("Content-Type", contentType(r.Message)),
		},
	}}
	if p.pathURI == "" {
		result.Warnings = []string{"network.path_uri is not set, so handsets may not believe the 380"}
	} else { // TS 24.229 §5.1.6.8.3: the handset compares this with Path
		result.Reply.Headers = append(result.Reply.Headers, sipmsg.NewHeader("P-Asserted-Identity", "<"+p.pathURI+">"))
	}
	return result, nil
}

// contentType names the schema version if the handset's Accept did, by the same parameter. There is only
// version 1, which is what its absence means (§7.6.4.3) and which every later schema has to admit (§7.6.3).
func contentType(m *sipmsg.Message) string {
	for _, accepted := range m.List("Accept") {
		value, params := sipmsg.CutParams(accepted)
		for _, name := range []string{"sv", "schemaversion"} {
			if strings.EqualFold(value, mediaType) && params.Has(name) {
				return mediaType + ";" + name + `="1"`
			}
		}
	}
	return mediaType
}

// body has no white space around its values, which handsets compare untrimmed.
func (p *plugin) body(recognised bool) []byte {
	value := func(name string) string {
		if p.Dialect == "elements" {
			return "<" + name + "/>"
		}
		return name
	}
	var body bytes.Buffer
	body.WriteString(xml.Header + `<ims-3gpp version="1"><alternative-service><type>` + value("emergency") + "</type><reason>")
	_ = xml.EscapeText(&body, []byte(p.Reason)) // writing to a buffer cannot fail
	body.WriteString("</reason>")
	if recognised { // §5.2.10.4 step 0 d
		body.WriteString("<action>" + value("emergency-registration") + "</action>")
	}
	body.WriteString("</alternative-service></ims-3gpp>")
	return body.Bytes()
}
