package console

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net/http"
	"net/url"

	"github.com/mayday/mayday/host"
	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/sdk/sos"
)

// trialCaller has a number, as a registered caller does. It is from the range kept for fiction.
const trialCaller = "tel:+12025550100"

const trialInvite = `INVITE %[1]s SIP/2.0
Via: SIP/2.0/UDP 192.0.2.7:5060;branch=z9hG4bKconsole;rport
Max-Forwards: 70
From: <` + trialCaller + `>;tag=console
To: <%[1]s>
Call-ID: console@mayday.invalid
CSeq: 1 INVITE
Contact: <sip:192.0.2.7:5060>
Accept: application/sdp, application/3gpp-ims+xml
P-Preferred-Identity: <` + trialCaller + `>
Geolocation: <cid:point@mayday.invalid>
Geolocation-Routing: yes
Content-Type: ` + pidf.MediaType + `
Content-ID: <point@mayday.invalid>
Content-Disposition: render;handling=optional

%[2]s`

// trials answers what would become of a pasted message, or of a call from a point.
type trials struct{ host *host.Host }

type trial struct {
	Message string         `json:"message"`
	Point   *pidf.Position `json:"point"`
	Service sos.Service    `json:"service"`
	// Context has the keys of /v1/process, as a query.
	Context string `json:"context"`
}

type trialAnswer struct {
	host.Explanation
	Changes []change `json:"changes"`
	// Result is the reply, or the message as it goes to the first target.
	Result string `json:"result"`
}

func (t trials) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var asked trial
	err := json.NewDecoder(http.MaxBytesReader(w, r.Body, config.MaxMessageBytes)).Decode(&asked)
	if _, tooLong := errors.AsType[*http.MaxBytesError](err); tooLong {
		http.Error(w, fmt.Sprintf("the message is longer than %d MiB", config.MaxMessageBytes>>20), http.StatusRequestEntityTooLarge)
		return
	} else if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	m, messageErr := asked.message()
	known, contextErr := asked.context()
	if err := errors.Join(messageErr, contextErr); err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	explanation := t.host.Explain(r.Context(), m.Bytes(), known)
	result := explanation.Verdict.Result(m.Bytes())
	writeJSON(w, trialAnswer{explanation, changes(m, explanation.Verdict), string(result)})
}

func (t *trial) message() (*sipmsg.Message, error) {
	switch {
	case t.Point == nil:
		return sipmsg.ParseSaved([]byte(t.Message))
	case math.Abs(t.Point.Lat) > 90 || math.Abs(t.Point.Lon) > 180:
		return nil, errors.New("latitude goes up to 90 and longitude up to 180, in that order")
	case t.Service == "" || sos.ParseService(t.Service.URN()) != t.Service:
		return nil, fmt.Errorf("%.40q is not an emergency service such as sos or sos.fire", t.Service)
	}
	place := pidf.Location{Shape: &pidf.Shape{Kind: pidf.Point, Center: *t.Point}, Method: "Manual"}
	return sipmsg.ParseSaved(fmt.Appendf(nil, trialInvite, t.Service.URN(), pidf.Marshal(place, pidf.Origin{})))
}

func (t *trial) context() (host.Context, error) {
	query, err := url.ParseQuery(t.Context)
	if err != nil {
		return host.Context{}, fmt.Errorf("context: %w", err)
	}
	known, err := host.ParseContext(query)
	if t.Point != nil && known.Identities == nil && known.Registration != sdk.RegistrationNone {
		known.Identities = []string{trialCaller}
	}
	known.Offline = true
	return known, err
}
