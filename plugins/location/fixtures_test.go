package location_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/plugins/location"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sdktest"
	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/sdk/sos"
)

// The test operator has the PSAP "hill" from 8° to 9° east and "vale" from 9° to 10°, with a fire service in the hills.
const (
	localData = "boundaries: psaps.geojson\ncells: [cells.csv]\nlines: lines.csv\n"
	lte       = "3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=001010005000000"
	hillCell  = lte + "1"
	valeCell  = lte + "2"
	namedCell = lte + "3" // the table gives its PSAP
	lostCell  = lte + "9" // not in the table
	pani      = "P-Access-Network-Info: "
	firstHop  = sdk.Initial | sdk.Emergency | sdk.AsPCSCF | sdk.AsECSCF
)

func config(t testing.TB, settings string) sdk.Config {
	const feature = `{"type":"Feature","properties":{"ServiceURI":"sip:%s@psap.example","ServiceURN":"urn:service:%s"},` +
		`"geometry":{"type":"Polygon","coordinates":[[[%d,50],[%d,50],[%[4]d,51],[%[3]d,51]]]}}`
	dir := t.TempDir()
	for name, content := range map[string]string{
		"psaps.geojson": fmt.Sprintf(feature, "hill", "sos", 8, 9) + fmt.Sprintf(feature, "vale", "sos", 9, 10) + fmt.Sprintf(feature, "fire", "sos.fire", 8, 9),
		"swapped.csv":   "LTE,1,1,5,1,,50.5,8.5,700\n",
		"cells.csv": "radio,mcc,net,area,cell,lon,lat,range,psap\nLTE,1,1,5,1,8.5,50.5,700,\nLTE,1,1,5,2,9.5,50.5,700,\n" +
			"LTE,1,1,5,3,8.6,50.5,700,sip:airport@psap.example\nLTE,1,2,161,1056514,9.5,50.5,,\nNR,1,1,162,38654713603,9.5,50.5,300,\n" +
			"UMTS,1,1,7,786509,9.5,50.5,900,\nUMTS,1,1,7,65537,9.5,50.5,900,\nUMTS,1,1,7,131073,8.5,50.5,900,\nSAI,1,1,7,78,8.5,50.5,4000,\n" +
			"CDMA,310,4139,3,10993,9.5,50.5,900,\n",
		"lines.csv": "line,lat,lon,psap\n00:00:5e:00:53:01,50.5,9.6,\nport-7,,,sip:works@psap.example\n1234123412341234123412341234123411,50.5,8.4,\n",
	} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
	}
	return sdk.Config{File: filepath.Join(dir, "mayday.yaml"), Settings: []byte(settings), Network: sdk.Network{Name: "ims.example.net"}}
}

func start(t testing.TB, settings string) *sdktest.Harness {
	return sdktest.Start(t, location.New, config(t, settings))
}

func circleAt(lon, radius float64) pidf.Location {
	return pidf.Location{Shape: &pidf.Shape{Kind: pidf.Circle, Center: pidf.Position{Lat: 50.5, Lon: lon}, Radius: radius}}
}

func document(l pidf.Location) string { return string(pidf.Marshal(l, pidf.Origin{})) }

// option changes a request.
type option func(*sdk.Request)

func header(line string) option {
	name, value, _ := strings.Cut(line, ": ")
	return func(r *sdk.Request) { r.Message.Add(name, value) }
}

func part(mediaType, id, content string) option {
	return func(r *sdk.Request) { sdk.AddPart(mediaType, id, []byte(content)).Apply(r.Message, 0) }
}

func value(l pidf.Location) option {
	return func(r *sdk.Request) {
		header("Geolocation: <cid:own@ue.example>")(r)
		part(pidf.MediaType, "own@ue.example", document(l))(r)
	}
}

func fix(lon float64) option { return value(circleAt(lon, 20)) }

func service(s sos.Service) option {
	return func(r *sdk.Request) { r.Facts.Emergency.Service = s }
}

func trusted(r *sdk.Request) { r.Context.Trusted, r.Traits = true, r.Traits|sdk.Trusted }

func traits(t sdk.Traits) option { return func(r *sdk.Request) { r.Traits = t } }

func message(t testing.TB, startLine, method string, options ...option) sdk.Request {
	request := sdk.Request{
		Message: sdktest.Message(t, startLine+"\nVia: SIP/2.0/UDP 192.0.2.7;branch=z9hG4bK1\nFrom: <sip:ann@ims.example.net>;tag=1\n"+
			"To: <urn:service:sos>\nCall-ID: one\nCSeq: 7 "+method+"\nContent-Type: application/sdp\n\nv=0\n"),
		Traits: firstHop, Facts: sdk.Facts{Emergency: &sos.Match{Service: sos.Any}}, Context: sdk.Context{Time: time.Now()},
	}
	for _, change := range options {
		change(&request)
	}
	return request
}

func invite(t testing.TB, options ...option) sdk.Request {
	return message(t, "INVITE urn:service:sos SIP/2.0", "INVITE", options...)
}

func inDialog(t testing.TB, method string, options ...option) sdk.Request {
	return message(t, method+" sip:psap@192.0.2.9 SIP/2.0", method, append([]option{traits(firstHop&^sdk.Initial | sdk.InDialog)}, options...)...)
}

// summary gives the PSAPs' user parts, and each attempt as source=outcome.
func summary(result sdk.Result) (psaps, tried string) {
	var users, attempts []string
	for _, psap := range result.Facts.Location.PSAPs {
		users = append(users, sipmsg.ParseURI(psap.URI).User)
	}
	for _, attempt := range result.Facts.Location.Tried {
		attempts = append(attempts, attempt.Source+"="+attempt.Outcome)
	}
	return strings.Join(users, " "), strings.Join(attempts, " ")
}

// forward plays the host from Inspect to the message that goes to the first target.
func forward(h *sdktest.Harness, request sdk.Request) *sipmsg.Message {
	result := h.Inspect(request)
	request.Facts.Location, request.State, request.Traits = result.Facts.Location, result.State, request.Traits|sdk.Forwarded
	if result.WantApply {
		request.Traits |= sdk.Requested
	}
	_, edited := h.Apply(request)
	return edited
}

func decided(privacy bool, targets ...sdk.Target) option {
	return func(r *sdk.Request) {
		r.Decision = sdk.Decision{Action: sdk.Route, Privacy: privacy, Targets: targets}
		if r.Decision.Withholds(targets[0]) {
			r.Traits |= sdk.Private
		}
	}
}
