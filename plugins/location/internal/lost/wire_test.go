package lost

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/plugins/location/internal/web"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/sdk/sos"
)

func FuzzResponse(f *testing.F) {
	f.Add([]byte(`<findServiceResponse><mapping expires="NO-EXPIRATION" sourceId="1"><uri>sip:a@b</uri><serviceBoundary><Polygon><exterior>` +
		`<LinearRing><posList>1 1 1 9 9 1</posList></LinearRing></exterior></Polygon><civicAddress><A1>x</A1></civicAddress></serviceBoundary>` +
		`</mapping></findServiceResponse>`))
	f.Fuzz(func(t *testing.T, body []byte) {
		var got response
		if web.Decode(body, &got) != nil {
			return
		}
		now, cache := time.Now(), newCache()
		q := newQuery(pidf.Location{Shape: &pidf.Shape{Center: pidf.Position{Lat: 2, Lon: 2}, Radius: 9000}}, sos.Any)
		for _, wire := range got.Mappings {
			if m := wire.read(sos.Any, now); m != nil {
				cache.store(q, []*mapping{m}, got.Substituted != nil)
			}
		}
		for _, psap := range cache.find(q, now.Add(-time.Hour), 0.5) {
			require.True(t, sipmsg.IsSafeURI(psap.URI) && psap.Overlap >= 0 && psap.Overlap <= 1)
		}
	})
}
