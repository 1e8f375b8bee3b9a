package main

import (
	"context"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/internal/handset"
	"github.com/mayday/mayday/internal/handset/endpoint"
	"github.com/mayday/mayday/internal/testpsap"
	"github.com/mayday/mayday/sdk/pidf"
)

const patience = 20 * time.Second

func startProxy(t *testing.T, psap *testpsap.PSAP) (address string) {
	dir := t.TempDir()
	for name, content := range map[string]string{
		"mayday.yaml": "{deadline: 5s, state_dir: state, numbers: {local: {110: sos.police}},\n" +
			"routing: {default_psap: '" + psap.URI("default") + "', answer_timeout: 20s},\n" +
			"plugins: {location: {settings: {boundaries: psaps.geojson}}}}",
		"psaps.geojson": `{"type": "FeatureCollection", "features": [{"type": "Feature",
			"properties": {"ServiceURI": "` + psap.URI("city") + `;transport=tcp", "ServiceURN": "urn:service:sos"},
			"geometry": {"type": "Polygon", "coordinates": [[[16, 48], [17, 48], [17, 49], [16, 49], [16, 48]]]}}]}`,
	} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
	}
	packets, streams, err := endpoint.ListenLoopback()
	require.NoError(t, err)
	address = streams.Addr().String()
	packets.Close()
	streams.Close()

	stopped := make(chan error, 1)
	go func() { stopped <- run(t.Context(), filepath.Join(dir, "mayday.yaml"), address) }()
	t.Cleanup(func() { assert.NoError(t, <-stopped) })
	require.Eventually(t, func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	}, patience, 10*time.Millisecond)
	return address
}

func TestCallsGoThroughTheProxy(t *testing.T) {
	psap, err := testpsap.Start()
	require.NoError(t, err)
	defer psap.Close()
	proxy := startProxy(t, psap)
	inCity := &pidf.Shape{Kind: pidf.Point, Center: pidf.Position{Lat: 48.2, Lon: 16.4}}

	for name, c := range map[string]struct {
		handset.Options
		busy, desk, follows string
	}{
		"by location":       {Options: handset.Options{Dial: "112", Position: inCity}, desk: "city"},
		"after a failover":  {Options: handset.Options{Dial: "112", Position: inCity, Transport: "tcp"}, busy: "city", desk: "default"},
		"an unknown number": {Options: handset.Options{Dial: "110", Position: inCity}, desk: "default", follows: "UPDATE"},
		"an ordinary call":  {Options: handset.Options{Dial: psap.URI("bob")}, desk: "bob"},
	} {
		t.Run(name, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), patience)
			defer cancel()
			c.Proxy, c.Hold = proxy, patience
			results := make(chan handset.Result, 1)
			go func() {
				result, err := handset.Call(ctx, c.Options)
				assert.NoError(t, err)
				results <- result
			}()

			call, err := psap.Next(ctx)
			require.NoError(t, err)
			if call.Desk == c.busy {
				require.NoError(t, call.Reject(486, "Busy Here"))
				call, err = psap.Next(ctx)
				require.NoError(t, err)
			}
			assert.Equal(t, c.desk, call.Desk)
			require.NoError(t, call.Answer(ctx))
			if c.follows != "" {
				_, err = call.Expect(ctx, c.follows)
				require.NoError(t, err)
			}
			require.NoError(t, call.HangUp(ctx))
			assert.Equal(t, handset.Answered, (<-results).Outcome)
		})
	}
}
