package tests

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/tests/internal/rig"
)

const psapToken = "the-west-psap's-own-token"

// withLRF returns the config lines for an LRF that the west PSAP may ask.
func (n *network) withLRF(address string) string {
	rig.WriteFile(n.t, n.dir, "west.token", psapToken)
	return `lrf: {listen: "` + address + `", psaps: [{uris: ["sip:west@WEST"], pool: [+12025550100..+12025550109], token_file: west.token}]}
`
}

// awaitHELD asks the LRF about the call of an INVITE, as its PSAP would, until the answer holds the text.
func awaitHELD(t *testing.T, lrf string, invite *rig.Received, want string) {
	t.Helper()
	identities := invite.Addresses("P-Asserted-Identity")
	require.NotEmpty(t, identities, "no reference number")
	query := `<locationRequest xmlns="urn:ietf:params:xml:ns:geopriv:held"><device xmlns="urn:ietf:params:xml:ns:geopriv:held:id">` +
		`<uri>` + identities[0].URI + `</uri></device></locationRequest>`
	require.EventuallyWithT(t, func(t *assert.CollectT) {
		request, err := http.NewRequest(http.MethodPost, "http://"+lrf+"/", strings.NewReader(query))
		require.NoError(t, err)
		request.Header.Set("Authorization", "Bearer "+psapToken)
		request.Header.Set("Content-Type", "application/held+xml")
		response, err := http.DefaultClient.Do(request)
		require.NoError(t, err)
		defer response.Body.Close()
		answer, err := io.ReadAll(response.Body)
		require.NoError(t, err)
		assert.Contains(t, string(answer), want)
	}, rig.Patience, 20*time.Millisecond)
}

func TestPSAPFetchesTheNewPositionOfAHandsetThatMoves(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		n, lrf := newNetwork(t), rig.FreeAddress(t)
		_, proxy := n.start(kind, settings{policy: "take_publish: true", more: n.withLRF(lrf)}, rig.ProxyOptions{})
		call := n.handset.Invite(proxy.Address, sosURN, rig.Located(48.5, 10.5))
		invite := connect(call, n.west)
		awaitHELD(t, lrf, invite, "48.5 10.5")

		exchange(call, n.west, "UPDATE", rig.Located(48.625, 10.625), rig.Content{})
		awaitHELD(t, lrf, invite, "48.625 10.625")
		exchange(call, n.west, "INVITE", rig.Located(48.75, 10.75), rig.Audio)
		awaitHELD(t, lrf, invite, "48.75 10.75")

		exchange(invite.Callee(), n.handset, "INFO", rig.Content{
			Headers: []string{"Info-Package: g.3gpp.current-location-discovery"},
			Type:    "application/vnd.3gpp.current-location-discovery+xml",
			Body:    "<requestForLocationInformation><oneShot/></requestForLocationInformation>",
		}, rig.Content{})
		call.Send("PUBLISH", rig.Content{Headers: []string{"Event: presence"}, Type: "application/pidf+xml", Body: rig.PIDF(48.875, 11.875)})
		call.Expect(200)
		awaitHELD(t, lrf, invite, "48.875 11.875")

		hangUp(call, n.west)
		awaitHELD(t, lrf, invite, "No call of yours")
	})
}

func TestSlowLookUpsHoldNoWorker(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		const callers = 50
		var waiting atomic.Int32
		released := make(chan struct{})
		lis := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			_, _ = io.Copy(io.Discard, r.Body)
			waiting.Add(1)
			select {
			case <-released:
			case <-r.Context().Done():
			}
			_, document, _ := strings.Cut(rig.PIDF(latitude, inEast), "?>")
			w.Header().Set("Content-Type", "application/held+xml")
			fmt.Fprint(w, `<locationResponse xmlns="urn:ietf:params:xml:ns:geopriv:held">`, document, `</locationResponse>`)
		}))
		t.Cleanup(lis.Close)
		n := newNetwork(t)
		_, proxy := n.start(kind, settings{deadline: "10s", location: `references: {hosts: ["` + lis.Listener.Addr().String() + `"]}`},
			rig.ProxyOptions{})

		calls := make([]*rig.Call, callers)
		for i := range calls {
			calls[i] = n.handset.Invite(proxy.Address, sosURN, rig.Audio.With(fmt.Sprintf("Geolocation: <%s/%d>", lis.URL, i)))
		}
		require.Eventually(t, func() bool { return waiting.Load() == callers }, rig.Patience, time.Millisecond)

		// The proxy has two workers, and all 50 calls wait until these have gone through.
		for _, user := range []string{"bob", "1234"} {
			ordinary := n.handset.Invite(proxy.Address, n.bystander.URI(user), rig.Audio)
			connect(ordinary, n.bystander)
			hangUp(ordinary, n.bystander)
		}
		connect(n.handset.Invite(proxy.Address, sosURN, rig.Located(latitude, inWest)), n.west)

		close(released)
		for _, call := range calls {
			connect(call, n.east)
		}
		assert.EqualValues(t, callers, waiting.Load())
	})
}
