package location_test

import (
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sdktest"
)

// mapping covers 8° to 9° east, but for a hole at 8.8°.
func mapping(expires, after string) string {
	return `<findServiceResponse xmlns="urn:ietf:params:xml:ns:lost1"><mapping expires="` + expires + `" source="a.example" sourceId="1">
<serviceBoundary profile="geodetic-2d"><g:Polygon xmlns:g="http://www.opengis.net/gml" srsName="urn:ogc:def::crs:EPSG::4326">
<g:exterior><g:LinearRing><g:pos>50, 8</g:pos><g:pos>50, 9</g:pos><g:pos>51, 9</g:pos><g:pos>51, 8</g:pos></g:LinearRing></g:exterior>
<g:interior><g:LinearRing><g:posList>50.4 8.75 50.4 8.85 50.6 8.85 50.6 8.75</g:posList></g:LinearRing></g:interior></g:Polygon></serviceBoundary>
<serviceBoundary profile="civic"><civicAddress><country>DE</country><A3>Bonn</A3></civicAddress></serviceBoundary>
<uri>xmpp:chat@psap.example</uri><uri>tel:+4930123</uri><uri> sip:mapped@psap.example </uri></mapping>` + after + `</findServiceResponse>`
}

const mappedPSAPs = "mapped +4930123"

// lostServer gives whatever answer it holds, and keeps the last request.
type lostServer struct {
	*sdktest.Harness
	answer, request atomic.Value
	requests        *atomic.Int32
}

func startLoST(t *testing.T, answer, settings string) *lostServer {
	s := &lostServer{}
	s.answer.Store(answer)
	var url string
	url, s.requests = serve(t, func(w http.ResponseWriter, r *http.Request, body string) {
		assert.Equal(t, "application/lost+xml", r.Header.Get("Content-Type"))
		if s.request.Store(body); strings.Contains(body, "sos.police") {
			fmt.Fprint(w, "<errors><serviceNotImplemented/></errors>")
		} else {
			fmt.Fprint(w, s.answer.Load())
		}
	})
	s.Harness = start(t, localData+newZone(t).setting()+"lost: {url: '"+url+"', "+settings+"}")
	return s
}

// expect checks the PSAPs for a call, and how many requests it caused.
func (s *lostServer) expect(t *testing.T, want string, requests int32, options ...option) {
	t.Helper()
	s.requests.Store(0)
	psaps, tried := summary(s.Inspect(invite(t, options...)))
	assert.Equal(t, want, psaps, tried)
	assert.Equal(t, requests, s.requests.Load(), tried)
}

func after(d time.Duration) option {
	return func(r *sdk.Request) { r.Context.Time = r.Context.Time.Add(d) }
}

func TestLoSTCachesByBoundaryAndExpiry(t *testing.T) {
	s := startLoST(t, mapping(time.Now().Add(time.Hour).Format(time.RFC3339), ""), "max_stale: 24h")
	s.expect(t, mappedPSAPs, 1, fix(8.5))
	s.expect(t, mappedPSAPs, 0, fix(8.2), service("test.sos"))
	s.expect(t, mappedPSAPs, 0, value(pidf.Location{Civic: map[string]string{"country": "de", "A3": "BONN", "RD": "Ring"}}))
	s.expect(t, mappedPSAPs, 1, fix(8.8))
	s.expect(t, mappedPSAPs, 1, value(circleAt(8.99, 5000)))
	s.expect(t, mappedPSAPs, 0, value(circleAt(8.99, 5000)))
	s.expect(t, mappedPSAPs, 1, fix(8.5), service("sos.fire"))
	s.expect(t, mappedPSAPs, 1, fix(8.5), service("sos.police"))
	s.expect(t, "airport hill", 0, header(pani+namedCell))
	s.expect(t, "hill", 0, fix(8.5), traits(firstHop&^sdk.AsECSCF))
	s.expect(t, "vale", 0, fix(9.5), func(r *sdk.Request) { r.Context.Offline = true })

	s.answer.Store("<errors><internalError/></errors>")
	s.expect(t, mappedPSAPs, 1, fix(8.5), after(2*time.Hour))
	s.expect(t, "hill", 1, fix(8.5), after(26*time.Hour))
	s.expect(t, "vale", 1, fix(20), header(pani+valeCell))

	s.answer.Store(strings.Replace(mapping("NO-EXPIRATION", ""), "sip:mapped", "sip:new", 1))
	s.expect(t, "new +4930123", 1, fix(8.5), after(2*time.Hour))
	s.expect(t, "new +4930123", 0, fix(8.2), after(3*time.Hour))
}

func TestLoSTAnswers(t *testing.T) {
	for name, c := range map[string]struct {
		answer, psaps string
	}{
		"no cache":          {mapping("NO-CACHE", ""), mappedPSAPs},
		"an invalid expiry": {mapping("tomorrow", ""), mappedPSAPs},
		"already expired":   {mapping("2001-01-01T00:00:00Z", ""), mappedPSAPs},
		"ISO-8859-1":        {`<?xml version="1.0" encoding="ISO-8859-1"?>` + mapping("", "<note>\xfc</note>"), mappedPSAPs},
		"its default":       {mapping("NO-EXPIRATION", "<warnings><defaultMappingReturned/></warnings>"), "hill"},
		"not found":         {`<errors source="a.example"><notFound message="no"/></errors>`, "hill"},
		"an unsafe URI":     {"<findServiceResponse><mapping><uri>sip:a@b&#13;&#10;X: y</uri></mapping></findServiceResponse>", "hill"},
		"not XML":           {"OK", "hill"},
		"an unknown name":   {`<redirect target="elsewhere.example"/>`, "hill"},
		"no name":           {`<redirect target="a b"/>`, "hill"},
	} {
		t.Run(name, func(t *testing.T) {
			s := startLoST(t, c.answer, "")
			s.expect(t, c.psaps, 1, fix(8.5))
			s.expect(t, c.psaps, 1, fix(8.5))
		})
	}
	startLoST(t, mapping("", "<warnings><defaultMappingReturned/></warnings>"), "").expect(t, mappedPSAPs, 1, fix(20))
}

func TestASubstitutedMappingIsNotCachedForItsArea(t *testing.T) {
	general := strings.Replace(mapping("NO-EXPIRATION", ""), "<uri>", "<service>urn:service:sos</service><uri>", 1)
	for _, answer := range []string{general, mapping("NO-EXPIRATION", "<warnings><serviceSubstitution/></warnings>")} {
		s, fire := startLoST(t, answer, ""), service("sos.fire")
		s.expect(t, mappedPSAPs, 1, fix(8.5), fire)
		s.expect(t, mappedPSAPs, 0, fix(8.5), fire)
		s.answer.Store(strings.Replace(mapping("NO-CACHE", ""), "sip:mapped", "sip:brigade", 1))
		s.expect(t, "brigade +4930123", 1, fix(8.2), fire)
	}
}

func TestLoSTGetsOneFlatProfile(t *testing.T) {
	s := startLoST(t, mapping("", ""), "")
	s.expect(t, mappedPSAPs, 1, value(pidf.Location{Civic: map[string]string{"country": "DE"}, Shape: &pidf.Shape{
		Kind: pidf.Ellipsoid, Center: pidf.Position{Lat: 50.5, Lon: 8.5, Alt: new(90.0)}, SemiMajor: 9, SemiMinor: 4, Vertical: 2,
	}}))
	assert.Regexp(t, `serviceBoundary="value".*profile="geodetic-2d"><gs:Ellipse .*4326"><gml:pos>50.5 8.5<.*<service>urn:service:sos<`, s.request.Load())
	assert.NotRegexp(t, "civic|vertical", s.request.Load())
}

func TestLoSTFollowsRedirectsToListedServers(t *testing.T) {
	next, _ := serve(t, func(w http.ResponseWriter, r *http.Request, _ string) {
		fmt.Fprint(w, map[string]string{"/good": mapping("", ""), "/loop": `<redirect target="next.example"/>`}[r.URL.Path])
	})
	const redirect = `<redirect target="Next.example." source="a.example"/>`
	startLoST(t, redirect, "redirects: {next.example: '"+next+"/good'}").expect(t, mappedPSAPs, 1, fix(8.5))
	startLoST(t, redirect, "redirects: {next.example: '"+next+"/loop'}").expect(t, "hill", 1, fix(8.5))
}
