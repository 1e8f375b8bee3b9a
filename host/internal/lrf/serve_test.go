package lrf

import (
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/xml"
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/host/internal/store"
	"github.com/mayday/mayday/sdk/pidf"
)

const (
	callKey  = "standalone 1234@handset.example tag"
	number   = "tel:+12025550100"
	byNumber = `<device xmlns="urn:ietf:params:xml:ns:geopriv:held:id"><uri>` + number + `</uri></device>`
)

func request(content string) string {
	return `<?xml version="1.0"?><locationRequest xmlns="` + heldNamespace + `" responseTime="emergencyDispatch">` +
		content + `</locationRequest>`
}

func at(lat float64) *Caller {
	return &Caller{
		Place: &pidf.Location{Shape: &pidf.Shape{Kind: pidf.Circle, Center: pidf.Position{Lat: lat, Lon: 16.5}, Radius: 30}},
		Time:  time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC), PSAPs: []string{west + ";lr", "sip:default@psap.example"},
	}
}

// withCall returns an LRF with one call, routed to the west, and that call's URL.
func withCall(t testing.TB) (*LRF, *calls, string) {
	live := new(calls)
	live.Store(callKey, at(47.5))
	l := live.lrf(settings("+12025550100..+12025550109"), memory(t))
	require.Equal(t, number, reserve(t, l, callKey))
	return l, live, l.URL(callKey, time.Hour)
}

// query is a GET when there is no body.
func query(l *LRF, token, url, body string, changes ...func(*http.Request)) *httptest.ResponseRecorder {
	r := httptest.NewRequest(http.MethodPost, url, strings.NewReader(body))
	if body == "" {
		r.Method = http.MethodGet
	}
	if token != "" {
		r.Header.Set("Authorization", "Bearer "+token)
	}
	for _, change := range changes {
		change(r)
	}
	w := httptest.NewRecorder()
	l.ServeHTTP(w, r)
	return w
}

type reply struct {
	XMLName xml.Name
	Code    string `xml:"code,attr"`
	URL     string `xml:"locationUriSet>locationURI"`
	place   pidf.Location
}

func held(t testing.TB, w *httptest.ResponseRecorder) (r reply) {
	t.Helper()
	require.Equal(t, http.StatusOK, w.Code, w.Body.String())
	assert.Equal(t, "application/held+xml;charset=utf-8", w.Header().Get("Content-Type"))
	assert.Equal(t, "no-store", w.Header().Get("Cache-Control"))
	require.NoError(t, xml.Unmarshal(w.Body.Bytes(), &r))
	require.Equal(t, heldNamespace, r.XMLName.Space)
	require.Equal(t, 1, strings.Count(w.Body.String(), "<?xml"))
	if _, presence, found := strings.Cut(w.Body.String(), "<presence"); found {
		places, _, err := pidf.Parse([]byte("<presence" + strings.TrimSuffix(presence, "</locationResponse>\n")))
		require.NoError(t, err)
		r.place = places[0]
	}
	return r
}

func TestPSAPFollowsTheCallerUntilTheCallEnds(t *testing.T) {
	l, live, url := withCall(t)
	ways := [][2]string{{"/", request(byNumber)}, {url, request("")}, {url, ""}, {strings.Replace(url, "/held", "", 1), ""}}
	for _, lat := range []float64{47.5, 48.25} {
		live.Store(callKey, at(lat))
		for _, way := range ways {
			w := query(l, westToken, way[0], way[1])
			assert.Equal(t, at(lat).Place.Shape, held(t, w).place.Shape)
			assert.Contains(t, w.Body.String(), "<timestamp>2026-03-01T12:00:00Z</timestamp>")
		}
	}
	live.Delete(callKey)
	assert.Equal(t, "locationUnknown", held(t, query(l, westToken, "/", request(byNumber))).Code)
	assert.Equal(t, http.StatusNotFound, query(l, westToken, url, "").Code)
}

func TestOthersCallsLookLikeNoCall(t *testing.T) {
	l, live, url := withCall(t)
	answers := func(token string) [2]string {
		byURL := query(l, token, url, "")
		return [2]string{query(l, token, "/", request(byNumber)).Body.String(), byURL.Result().Status + byURL.Body.String()}
	}
	notTheirs := answers(eastToken)
	private := at(47.5)
	private.Private = true
	live.Store(callKey, private)
	withheld := answers(westToken)
	live.Delete(callKey)
	assert.Equal(t, answers(westToken), notTheirs)
	assert.Equal(t, answers(westToken), withheld)
}

func TestAuthentication(t *testing.T) {
	l, live, url := withCall(t)
	caller := at(47.5)
	caller.PSAPs = []string{east}
	live.Store(callKey, caller)
	header := func(value string) func(*http.Request) {
		return func(r *http.Request) { r.Header.Set("Authorization", value) }
	}
	verified := func(commonName string, names ...string) func(*http.Request) {
		certificate := &x509.Certificate{Subject: pkix.Name{CommonName: commonName}, DNSNames: names}
		return func(r *http.Request) { r.TLS.VerifiedChains = [][]*x509.Certificate{{certificate}} }
	}
	for name, c := range map[string]struct {
		prove func(*http.Request)
		want  int
	}{
		"bearer":                      {header("bearer " + eastToken), 200},
		"basic":                       {func(r *http.Request) { r.SetBasicAuth("anyone", eastToken) }, 200},
		"certificate":                 {verified("East", "other.example", "East.psap.example"), 200},
		"common name alone":           {verified("east.psap.example"), 200},
		"common name beside DNS name": {verified("east.psap.example", "other.example"), 401},
		"certificate without a name":  {verified(""), 401},
		"nothing":                     {func(*http.Request) {}, 401},
		"empty token":                 {header("Bearer "), 401},
		"wrong token":                 {header("Bearer " + eastToken + "x"), 401},
		"unverified certificate": {func(r *http.Request) {
			r.TLS = &tls.ConnectionState{PeerCertificates: []*x509.Certificate{{DNSNames: []string{"east.psap.example"}}}}
		}, 401},
	} {
		assert.Equal(t, c.want, query(l, "", url, "", c.prove).Code, name)
	}
}

func TestLocationTypes(t *testing.T) {
	l, live, _ := withCall(t)
	shape, civic := at(47.5).Place.Shape, map[string]string{"country": "AT", "RD": "Haupt & <Neben>straße"}
	both := pidf.Location{Shape: shape, Civic: civic}
	for name, c := range map[string]struct {
		known       *pidf.Location
		asked, code string
		want        pidf.Location
		url         bool
	}{
		"any":             {known: &both, asked: ` exact="true">any`, want: both},
		"civic":           {known: &both, asked: `>civic`, want: pidf.Location{Civic: civic}},
		"geodetic":        {known: &both, asked: ` exact="1">geodetic`, want: pidf.Location{Shape: shape}},
		"the other form":  {known: at(47.5).Place, asked: `>civic`, want: pidf.Location{Shape: shape}},
		"exactly missing": {known: at(47.5).Place, asked: ` exact="true">civic geodetic`, code: "cannotProvideLiType"},
		"URL":             {known: &both, asked: `>locationURI`, url: true},
		"URL and value":   {known: &both, asked: ">\n civic\tlocationURI ", want: pidf.Location{Civic: civic}, url: true},
		"URL for later":   {asked: `>geodetic locationURI`, url: true},
		"nothing known":   {asked: `>any`, code: "locationUnknown"},
		"unknown type":    {known: &both, asked: `>postal`, code: "xmlError"},
	} {
		live.Store(callKey, &Caller{Place: c.known, PSAPs: []string{west}})
		got := held(t, query(l, westToken, "/", request("<locationType"+c.asked+"</locationType>"+byNumber)))
		assert.Equal(t, c.code, got.Code, name)
		assert.Equal(t, c.want, got.place, name)
		if assert.Equal(t, c.url, got.URL != "", name) && c.url {
			live.Store(callKey, at(1))
			assert.Equal(t, at(1).Place.Shape, held(t, query(l, westToken, got.URL, "")).place.Shape, name)
		}
	}
}

func TestRequestsAsClientsWriteThem(t *testing.T) {
	l, _, _ := withCall(t)
	device := func(content string) string { return request("<device>" + content + "</device>") }
	for body, code := range map[string]string{
		device("<uri> tel:+1-202-555-0100 </uri>"):                                  "",
		device("<uri>&lt;sip:+12025550100@ims.example;user=phone&gt;</uri>"):        "",
		device("<uri>tel:+12025550107</uri><e164>12025550100</e164>"):               "",
		"\ufeff<h:locationRequest xmlns:h='x'>" + byNumber + "</h:locationRequest>": "",
		`<?xml version="1.0" encoding="ISO-8859-1"?>` + request(byNumber)[21:]:      "",
		`<?xml version="1.0" encoding="utf-16"?>` + request(byNumber)[21:]:          "",
		device("<uri>tel:+12025550107</uri>"):                                       "locationUnknown",
		device("<uri>sip:alice@ims.example</uri>"):                                  "badIdentifier",
		request(""):             "badIdentifier",
		`<findService/>`:        "unsupportedMessage",
		request(byNumber)[:150]: "xmlError",
		"not XML":               "xmlError",
		request(strings.Repeat("<a>", maxDepth) + strings.Repeat("</a>", maxDepth)):   "xmlError",
		`<!DOCTYPE a [<!ENTITY n "` + number + `">]>` + device("<uri>&n;</uri>")[21:]: "xmlError",
	} {
		assert.Equal(t, code, held(t, query(l, westToken, "/", body)).Code, body)
	}
}

func TestEchoesTheIdentityThatItUsed(t *testing.T) {
	l, _, url := withCall(t)
	for _, identity := range []string{
		"<uri>sip:+12025550100@ims.example;a=b&amp;c</uri>", "<msisdn>12025550100</msisdn>", "<mdn>12025550100</mdn>", "<mdn>202-555-0100</mdn>",
	} {
		w := query(l, westToken, "/", request("<device><uri>tel:+12025550107</uri>"+identity+"</device>"))
		assert.NotNil(t, held(t, w).place.Shape, identity)
		assert.Contains(t, w.Body.String(), `</presence><device xmlns="`+idNamespace+`">`+identity+"</device></locationResponse>")
	}
	assert.NotContains(t, query(l, westToken, url, "").Body.String(), "<device")
}

func TestAPlaceKeepsItsOwnTimeConfidenceAndRules(t *testing.T) {
	l, live, url := withCall(t)
	caller := at(47.5)
	caller.Place.Timestamp, caller.Place.Confidence = "2026-03-01T11:58:00Z", &pidf.Confidence{Percent: 68, PDF: "normal"}
	caller.Place.Rules = &pidf.UsageRules{RetentionExpiry: "2026-03-02T00:00:00Z"}
	live.Store(callKey, caller)
	assert.Equal(t, *caller.Place, held(t, query(l, westToken, url, "")).place)
}

func TestHTTP(t *testing.T) {
	l, live, url := withCall(t)
	accept := func(value string) func(*http.Request) { return func(r *http.Request) { r.Header.Set("Accept", value) } }
	bare := query(l, westToken, url, "", accept("application/held+xml;q=0.5, application/pidf+xml"))
	assert.Equal(t, "application/pidf+xml;charset=utf-8", bare.Header().Get("Content-Type"))
	assert.NotContains(t, bare.Body.String(), "locationResponse")
	held(t, query(l, westToken, url, "", accept("application/pidf+xml;q=0.5, application/held+xml")))

	assert.Equal(t, "requestError", held(t, query(l, westToken, url, request(byNumber))).Code)
	assert.Equal(t, http.StatusMethodNotAllowed, query(l, westToken, "/", "").Code)
	assert.Equal(t, http.StatusRequestEntityTooLarge, query(l, westToken, "/", strings.Repeat(" ", maxRequestBytes+1)).Code)

	var log strings.Builder
	l.log = slog.New(slog.NewTextHandler(&log, nil))
	held(t, query(l, westToken, "/", request(byNumber)))
	live.Store(callKey, store.ErrUnavailable)
	assert.Equal(t, "generalLisError", held(t, query(l, westToken, url, "")).Code)
	assert.Contains(t, log.String(), "outcome=answered")
	assert.NotRegexp(t, `5550100|47\.5 |handset|/location/`, log.String())
}

func TestURLCannotBeGuessedOrAltered(t *testing.T) {
	l, live, url := withCall(t)
	base, text, _ := strings.Cut(url, ticketPath)
	assert.Equal(t, "https://lrf.example/held", base)
	assert.NotEqual(t, url, l.URL(callKey, time.Hour))
	ticket, err := ticketEncoding.DecodeString(text)
	require.NoError(t, err)
	assert.NotContains(t, string(ticket), "handset")
	for i := range ticket {
		ticket[i] ^= 1
		for _, altered := range [][]byte{ticket, ticket[:i+1]} {
			require.Equal(t, 404, query(l, westToken, ticketPath+ticketEncoding.EncodeToString(altered), "").Code, "byte %d", i)
		}
		ticket[i] ^= 1
	}

	private := settings()
	private.PublicURL = ""
	assert.Empty(t, live.lrf(private, l.store).URL(callKey, time.Hour))
}

func TestURLOutlastsItsTTLAndAReloadButExpires(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, live, url := withCall(t)
		l = live.lrf(settings(), l.store)
		time.Sleep(3 * time.Hour)
		assert.Equal(t, http.StatusOK, query(l, westToken, url, "").Code)
		time.Sleep(overtime)
		assert.Equal(t, http.StatusNotFound, query(l, westToken, url, "").Code)
	})
}

func TestAnotherHostAnswers(t *testing.T) {
	redis, live, cfg := startRedis(t), new(calls), settings("+12025550100")
	live.Store(callKey, at(47.5))
	first := live.lrf(cfg, open(t, redis))
	reserve(t, first, callKey)
	url := first.URL(callKey, time.Hour)
	first.store.Close()

	second := live.lrf(cfg, open(t, redis))
	assert.Equal(t, at(47.5).Place.Shape, held(t, query(second, westToken, url, "")).place.Shape)
	assert.Equal(t, at(47.5).Place.Shape, held(t, query(second, westToken, "/", request(byNumber))).place.Shape)
}

func FuzzParseRequest(f *testing.F) {
	f.Add(request(`<locationType exact="true">civic locationURI</locationType>` + byNumber))
	f.Add(`<?xml version="1.0" encoding="latin1"?><locationRequest><device><e164>1<!-- -->2</e164></device></locationRequest>`)
	f.Fuzz(func(t *testing.T, body string) {
		parsed, err := parseRequest([]byte(body))
		if refusal := new(heldError); errors.As(err, &refusal) {
			require.NoError(t, xml.Unmarshal(refusal.marshal(), new(reply)))
		} else {
			require.NoError(t, err)
		}
		for _, reference := range parsed.references {
			require.Regexp(t, `^tel:\+[0-9*#]*$`, reference.number)
		}
	})
}
