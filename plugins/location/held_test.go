package location_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"encoding/xml"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/plugins/location"
	"github.com/mayday/mayday/sdk"
)

// serve starts a server on loopback, and counts its requests.
func serve(t *testing.T, handle func(w http.ResponseWriter, r *http.Request, body string)) (url string, requests *atomic.Int32) {
	requests = new(atomic.Int32)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		requests.Add(1)
		body, _ := io.ReadAll(r.Body)
		handle(w, r, string(body))
	}))
	t.Cleanup(server.Close)
	return server.URL, requests
}

// heldResponse puts the caller in the vale.
func heldResponse() string {
	_, presence, _ := strings.Cut(document(circleAt(9.5, 30)), "?>")
	return `<locationResponse xmlns="urn:ietf:params:xml:ns:geopriv:held">` + presence + "</locationResponse>"
}

func reference(url string) option { return header("Geolocation: <" + url + ">") }

func TestFetchesReferencesFromListedHostsOnly(t *testing.T) {
	unlisted, strays := serve(t, func(w http.ResponseWriter, _ *http.Request, _ string) { fmt.Fprint(w, heldResponse()) })
	lis, requests := serve(t, func(w http.ResponseWriter, r *http.Request, body string) {
		switch path := r.URL.Path; {
		case path == "/get" && r.Method == http.MethodGet:
			fmt.Fprint(w, document(circleAt(9.5, 30)))
		case path == "/get", r.Header.Get("Accept") != "application/held+xml", r.Header.Get("Content-Type") != "application/held+xml;charset=utf-8",
			!strings.Contains(body, `responseTime="emergencyRouting"`), strings.Contains(body, "<device"):
			w.WriteHeader(http.StatusNotAcceptable)
		case path == "/vale":
			fmt.Fprint(w, heldResponse())
		case path == "/unknown":
			fmt.Fprint(w, `<error code="locationUnknown"><message>ann</message></error>`)
		case path == "/broken":
			fmt.Fprint(w, `<error code="ann at 50.5"/>`)
		case path == "/huge":
			fmt.Fprint(w, heldResponse(), strings.Repeat(" ", 300<<10))
		case path == "/html":
			fmt.Fprint(w, "<html>ann</html>")
		default:
			http.Redirect(w, r, map[string]string{"/moved": "/vale", "/away": unlisted, "/loop": "/loop"}[path], http.StatusFound)
		}
	})
	h := start(t, localData+"references: {hosts: ['"+strings.TrimPrefix(lis, "http://")+"']}")
	for url, want := range map[string]string{
		lis + "/vale": "mapped", lis + "/get": "mapped", lis + "/moved": "mapped", lis + "/unknown": "unknown", lis + "/html": "unreadable",
		lis + "/broken": "failed", lis + "/huge": "failed", lis + "/loop": "failed", lis + "/away": "refused", unlisted: "refused",
		lis + "@" + strings.TrimPrefix(unlisted, "http://"): "refused", "sip:ann@lis.example": "refused",
	} {
		result := h.Inspect(invite(t, reference(url), header(pani+hillCell)))
		attempt := result.Facts.Location.Tried[0]
		assert.Equal(t, want, attempt.Outcome, url)
		assert.NotRegexp(t, `ann|127\.0`, attempt.Detail)
		psaps, _ := summary(result)
		assert.Equal(t, want == "mapped", psaps == "vale", url)
		assert.Equal(t, want != "mapped", result.WantApply, url)
	}
	assert.Zero(t, strays.Load())

	_, tried := summary(h.Inspect(invite(t, reference(lis+"/unknown"), reference(lis+"/vale"))))
	assert.Equal(t, "reference=unknown reference=mapped", tried)
	assert.NotNil(t, h.Inspect(inDialog(t, "UPDATE", reference(lis+"/vale"))).Facts.Location.Place)

	requests.Store(0)
	for _, spares := range []option{fix(8.5), traits(firstHop &^ sdk.AsECSCF), func(r *sdk.Request) { r.Context.Offline = true }} {
		h.Inspect(invite(t, reference(lis+"/vale"), spares))
	}
	assert.Zero(t, requests.Load())
}

func TestAsksTheLISOnlyForAVouchedIdentity(t *testing.T) {
	var self atomic.Value
	lis, _ := serve(t, func(w http.ResponseWriter, r *http.Request, body string) {
		var request struct {
			URI string `xml:"device>uri"`
		}
		assert.NoError(t, xml.Unmarshal([]byte(body), &request))
		switch {
		case request.URI == "sip:ann&bo@ims.example.net", r.URL.Path == "/7":
			fmt.Fprint(w, heldResponse())
		case request.URI == "tel:+4930123":
			fmt.Fprintf(w, "<locationResponse><locationUriSet><locationURI> %s/7 </locationURI></locationUriSet></locationResponse>", self.Load())
		default:
			fmt.Fprint(w, `<error code="notLocatable"/>`)
		}
	})
	self.Store(lis)
	h := start(t, localData+"lis: {url: '"+lis+"'}")
	asserted := header(`P-Asserted-Identity: "Ann, & Bo" <sip:ann&bo@ims.example.net>`)
	registered := func(r *sdk.Request) { r.Context.Identities = []string{"sip:cy@ims.example.net", "tel:+4930123"} }
	for want, requests := range map[string][]sdk.Request{
		"lis=mapped":  {invite(t, asserted, trusted), invite(t, registered)},
		"lis=refused": {invite(t, asserted)},
		"lis=unknown": {invite(t, header("P-Asserted-Identity: <tel:+1>"), trusted)},
		"cell=mapped": {invite(t, registered, header(pani+hillCell))},
	} {
		for _, request := range requests {
			_, tried := summary(h.Inspect(request))
			assert.Equal(t, want, tried)
		}
	}
}

func TestUsesTLSWithAClientCertificate(t *testing.T) {
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, heldResponse()) }))
	server.TLS = &tls.Config{ClientAuth: tls.RequireAnyClientCert}
	server.StartTLS()
	defer server.Close()
	key, err := x509.MarshalPKCS8PrivateKey(server.TLS.Certificates[0].PrivateKey)
	require.NoError(t, err)
	both := filepath.Join(t.TempDir(), "both.pem")
	require.NoError(t, os.WriteFile(both, append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...), 0o600))
	for files, want := range map[string]string{
		"ca_file: %[1]s, cert_file: %[1]s, key_file: %[1]s": "reference=mapped",
		"ca_file: %[1]s":                    "reference=failed",
		"cert_file: %[1]s, key_file: %[1]s": "reference=failed",
	} {
		h := start(t, localData+"references: {hosts: '"+server.URL+"', tls: {"+fmt.Sprintf(files, both)+"}}")
		_, tried := summary(h.Inspect(invite(t, reference(server.URL))))
		assert.Equal(t, want, tried, files)
	}
}

func TestSilentServersLeaveTheLocalAnswerAndAreSoonNotWaitedFor(t *testing.T) {
	silent, _ := serve(t, func(_ http.ResponseWriter, r *http.Request, _ string) { <-r.Context().Done() })
	plugin, err := location.New(t.Context(), config(t, localData+"references: {hosts: '"+silent+"'}\nlost: {url: '"+silent+"'}"))
	require.NoError(t, err)
	defer plugin.Close()
	assert.True(t, plugin.Waits)
	var warnings string
	for i := 0; i < 20 && strings.Count(warnings, "not waited for") < 2; i++ {
		ctx, cancel := context.WithTimeout(t.Context(), 300*time.Millisecond)
		result, err := plugin.Inspect(ctx, new(invite(t, reference(silent), header(pani+hillCell))))
		cancel()
		require.NoError(t, err)
		psaps, tried := summary(result)
		require.Equal(t, []string{"hill", "reference=failed lost=failed cell=mapped"}, []string{psaps, tried})
		warnings = strings.Join(result.Warnings, "\n")
	}
	assert.Equal(t, 2, strings.Count(warnings, "not waited for"), warnings)
}
