package host_test

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/json"
	"io"
	"maps"
	"net"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/getkin/kin-openapi/routers/legacy"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/host"
	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/internal/flat"
	"github.com/mayday/mayday/plugins"
	"github.com/mayday/mayday/sdk"
)

func description(t *testing.T) *openapi3.T {
	document, err := openapi3.NewLoader().LoadFromFile("../docs/openapi.yaml")
	require.NoError(t, err)
	require.NoError(t, document.Validate(t.Context()))
	return document
}

// server is a host's HTTP API. Each answer from it is held against docs/openapi.yaml.
type server struct {
	t       *testing.T
	address string
	routes  routers.Router
	stop    func() error
}

func freeAddress(t *testing.T) string {
	probe, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer probe.Close()
	return probe.Addr().String()
}

func serve(t *testing.T, o *operator) *server {
	routes, err := legacy.NewRouter(description(t))
	require.NoError(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	s, ended := &server{t: t, address: freeAddress(t), routes: routes}, make(chan error, 1)
	s.stop = func() error { cancel(); return <-ended }
	console := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusNoContent) })
	go func() { ended <- o.Serve(ctx, host.ServeOptions{Listen: s.address, Console: console}) }()
	eventually(t, func() bool {
		conn, err := net.Dial("tcp", s.address)
		return err == nil && conn.Close() == nil
	})
	return s
}

func (s *server) ask(path string, body []byte, headers ...string) (status int, answer string) {
	s.t.Helper()
	method := http.MethodGet
	if body != nil {
		method = http.MethodPost
	}
	request, err := http.NewRequest(method, "http://"+s.address+path, bytes.NewReader(body))
	require.NoError(s.t, err)
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		if request.Header.Set(name, value); name == "Host" {
			request.Host = value
		}
	}
	response, err := (&http.Client{Transport: &http.Transport{DisableKeepAlives: true}}).Do(request)
	require.NoError(s.t, err)
	defer response.Body.Close()
	content, err := io.ReadAll(response.Body)
	require.NoError(s.t, err)
	if !strings.HasPrefix(path, "/console") && response.Header.Get("Content-Type") != "" {
		route, params, err := s.routes.FindRoute(request)
		require.NoError(s.t, err)
		require.NoError(s.t, openapi3filter.ValidateResponse(s.t.Context(), &openapi3filter.ResponseValidationInput{
			RequestValidationInput: &openapi3filter.RequestValidationInput{Request: request, PathParams: params, Route: route},
			Status:                 response.StatusCode, Header: response.Header, Body: io.NopCloser(bytes.NewReader(content)),
			Options: &openapi3filter.Options{IncludeResponseStatus: true},
		}))
	}
	return response.StatusCode, string(content)
}

func init() {
	openapi3filter.RegisterBodyDecoder("message/sip", openapi3filter.FileBodyDecoder)
	openapi3filter.RegisterBodyDecoder(flat.MediaType, openapi3filter.FileBodyDecoder)
}

func TestTheDescriptionHasEveryFieldAndKey(t *testing.T) {
	document := description(t)
	for _, value := range []any{verdict.Verdict{}, verdict.Target{}, verdict.Reply{}, verdict.Follow{}, verdict.Registrar{}, verdict.Header{}, verdict.Body{}} {
		var names []string
		for field := range reflect.TypeOf(value).Fields() {
			names = append(names, strings.TrimSuffix(field.Tag.Get("json"), ",omitempty"))
		}
		assert.ElementsMatch(t, names, slices.Collect(maps.Keys(document.Components.Schemas[reflect.TypeOf(value).Name()].Value.Properties)))
	}
	var keys []string
	for _, parameter := range document.Paths.Find("/v1/process").Post.Parameters {
		if p := parameter.Value; p.In == "query" && p.Name != "wait" && parameter.Ref == "" { // the others are no context
			keys = append(keys, p.Name)
		}
	}
	_, err := host.ParseContext(map[string][]string{"other": {"1"}})
	assert.ErrorContains(t, err, "there are "+strings.Join(keys[:len(keys)-1], ", ")+" and "+keys[len(keys)-1])
}

func TestEachFormOfTheVerdict(t *testing.T) {
	s := serve(t, inline(t, ""))
	m := invite(t, "tel:112", westCell)
	sdk.AddPart("application/octet-stream", "", []byte{0, 0xff, 0}).Apply(m, 0)
	for path, message := range map[string][]byte{
		"/v1/process?a_later_key=1&identity=tel:+12025550111;x=y": m.Bytes(),
		"/v1/process?registration=normal&roaming=true":            m.Bytes(),
		"/v1/process?role=scscf":                                  register(t, emergencyMarkers[0]).Bytes(),
		"/v1/process?role=":                                       invite(t, alice).Bytes(),
	} {
		for _, accept := range []string{"*/*", "message/sip", flat.MediaType} {
			status, _ := s.ask(path, message, "Accept: "+accept)
			assert.Equal(t, http.StatusOK, status, path)
		}
	}
	_, result := s.ask("/v1/process", []byte(base64.StdEncoding.EncodeToString(m.Bytes())), "Content-Transfer-Encoding: base64", "Accept: message/sip")
	assert.Equal(t, []byte{0, 0xff, 0}, parse(t, []byte(result)).Parts()[1].Content)
	_, numbers := s.ask("/v1/numbers", nil)
	assert.Equal(t, "000\n110\n112\n118\n144\n911\n999\n", numbers)
}

func TestBadInputGetsItsCause(t *testing.T) {
	s := serve(t, inline(t, ""))
	m := invite(t, sosURN)
	for query, want := range map[string]string{"role=icscf": "role: ", "roaming=yes": "roaming: ", "wait=soon": "wait: "} {
		status, answer := s.ask("/v1/process?"+query, m.Bytes())
		assert.Equal(t, http.StatusBadRequest, status)
		assert.Contains(t, answer, want)
	}
	_, answer := s.ask("/v1/process?identity=a%0Db&identity=%22J%22+%3Csip:j%C3%BCrgen@example.net%3E", m.Bytes())
	assert.Contains(t, answer, "is not a URI, and was left out")
	assert.Contains(t, answer, "<sip:j%C3%BCrgen@example.net>")
	_, answer = s.ask("/v1/process", []byte("hello"))
	assert.Contains(t, answer, "line 1")
	_, answer = s.ask("/v1/process", []byte("!"), "Content-Transfer-Encoding: base64")
	assert.Contains(t, answer, "body: ")

	m.SetBody("text/plain", make([]byte, 4<<20))
	_, answer = s.ask("/v1/process", m.Bytes())
	assert.Contains(t, answer, `"destination":"`+defaultPSAP)
	status, _ := s.ask("/v1/process", m.Bytes(), "Accept: message/sip")
	assert.Equal(t, http.StatusRequestEntityTooLarge, status)
}

// gated holds each emergency request until the channel is closed.
func TestTheHuntsRoutesAreAsDescribed(t *testing.T) {
	s := serve(t, inline(t, ""))
	status, first := s.ask("/v1/process?hunt=new", invite(t, "urn:service:sos").Bytes(), "Accept: "+flat.MediaType)
	require.Equal(t, http.StatusOK, status)
	path := "/v1/hunts/" + strings.Split(first, "^")[3]

	status, answer := s.ask(path+"?idle=-1", []byte("-"))
	assert.Equal(t, http.StatusBadRequest, status)
	assert.Contains(t, answer, "idle: the value is not a number")
	_, answer = s.ask(path+"?idle=0&cancelled=true", []byte("-"))
	assert.Regexp(t, `^mayday1\^reply.*\|487\^`, answer)
	status, _ = s.ask(path, []byte("-"))
	assert.Equal(t, http.StatusNotFound, status)
}

func gated(t *testing.T) (o *operator, entered, gate chan struct{}) {
	entered, gate = make(chan struct{}, 1), make(chan struct{})
	linked := plugins.Bundled()
	linked["gate"] = func(context.Context, sdk.Config) (*sdk.Plugin, error) {
		return &sdk.Plugin{Waits: true, InspectWhen: []sdk.Filter{{All: sdk.Emergency}}, Inspect: func(context.Context, *sdk.Request) (sdk.Result, error) {
			entered <- struct{}{}
			<-gate
			return sdk.Result{}, nil
		}}, nil
	}
	return newOperator(t, patient).start(linked), entered, gate
}

func TestASlowVerdictIsCollectedByTicket(t *testing.T) {
	o, _, gate := gated(t)
	s := serve(t, o)
	status, ticket := s.ask("/v1/process?wait=1", from(west, invite(t, sosURN)).Bytes())
	require.Equal(t, http.StatusAccepted, status)
	status, _ = s.ask("/v1/verdicts/"+ticket, nil)
	assert.Equal(t, http.StatusAccepted, status)
	close(gate)
	var answer string
	eventually(t, func() bool { status, answer = s.ask("/v1/verdicts/"+ticket, nil); return status == http.StatusOK })
	var v verdict.Verdict
	require.NoError(t, json.Unmarshal([]byte(answer), &v))
	assert.Equal(t, west, v.Targets[0].Destination)
	status, _ = s.ask("/v1/verdicts/UNKNOWN", nil)
	assert.Equal(t, http.StatusNotFound, status)
}

func TestStoppingAnswersTheRequestsInFlight(t *testing.T) {
	o, entered, gate := gated(t)
	s, stopped := serve(t, o), make(chan error)
	go func() {
		<-entered
		go func() { stopped <- s.stop() }()
		for conn, err := net.Dial("tcp", s.address); err == nil; conn, err = net.Dial("tcp", s.address) {
			conn.Close()
		}
		close(gate)
	}()
	_, answer := s.ask("/v1/process", from(west, invite(t, sosURN)).Bytes())
	assert.Contains(t, answer, west)
	assert.NoError(t, <-stopped)
}

func TestStoppingWaitsUntilTicketsAreCollected(t *testing.T) {
	o, _, gate := gated(t)
	s, stopped := serve(t, o), make(chan error)
	_, ticket := s.ask("/v1/process?wait=1", from(west, invite(t, sosURN)).Bytes())
	go func() { stopped <- s.stop() }()
	time.Sleep(100 * time.Millisecond) // long enough for a host that does not wait to close its listener
	close(gate)
	eventually(t, func() bool { _, answer := s.ask("/v1/verdicts/"+ticket, nil); return strings.Contains(answer, west) })
	assert.NoError(t, <-stopped)
}

func TestBeyondLoopbackNeedsAuthentication(t *testing.T) {
	o := inline(t, "")
	assert.ErrorContains(t, o.Serve(t.Context(), host.ServeOptions{Listen: ":0"}), "not loopback")
	s := serve(t, o)
	for name, want := range map[string]int{"localhost:1": http.StatusNoContent, "rebound.example": http.StatusForbidden} {
		status, _ := s.ask("/console/", nil, "Host: "+name)
		assert.Equal(t, want, status, name)
	}
}

func TestAToken(t *testing.T) {
	const token = "correct-horse-battery"
	o := newOperator(t, "api: {token_file: token}")
	o.write("token", token+"\n")
	s := serve(t, o.start(plugins.Bundled()))
	for path, body := range map[string][]byte{"/v1/process": invite(t, sosURN).Bytes(), "/v1/numbers": nil, "/metrics": nil, "/console/": nil} {
		for credential, accepted := range map[string]bool{
			"": false, "Bearer wrong": false, "Bearer " + token: true, "Basic " + base64.StdEncoding.EncodeToString([]byte("any:"+token)): true,
		} {
			status, _ := s.ask(path, body, "Authorization: "+credential)
			assert.Equal(t, accepted, status != http.StatusUnauthorized, path+" "+credential)
		}
	}
	for _, path := range []string{"/readyz", "/healthz"} {
		status, _ := s.ask(path, nil)
		assert.Equal(t, http.StatusOK, status)
	}
	o.configure("")
	assert.ErrorContains(t, o.Reload(t.Context()), "takes a restart", "a reload cannot open a listener to all")
}
