package include

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/sdk/sos"
)

func fingerprint(t *testing.T, network, routing, more string) string {
	file := filepath.Join(t.TempDir(), "mayday.yaml")
	text := "network: {name: example.net, " + network + "}\nrouting: {default_psap: 'tel:+1202', " + routing + "}\n" + more
	require.NoError(t, os.WriteFile(file, []byte(text), 0o600))
	cfg, err := config.Load(file)
	require.NoError(t, err)
	return Fingerprint(cfg)
}

func TestAFingerprintNamesWhatHasChanged(t *testing.T) {
	const bgcf = "bgcf: 'sip:192.0.2.1', "
	base := fingerprint(t, "", bgcf, "numbers: {local: {112: sos}}")
	for want, other := range map[string]string{
		"routing.default_psap":                fingerprint(t, "", "bgcf: 'sip:192.0.2.2'", "numbers: {local: {112: sos}}"),
		"routing.test_target":                 fingerprint(t, "", bgcf+"test_target: 'sip:t@192.0.2.3'", "numbers: {local: {112: sos}}"),
		"numbers":                             fingerprint(t, "", bgcf, "numbers: {local: {112: sos.fire}}"),
		"network.trusted_peers":               fingerprint(t, "trusted_peers: [192.0.2.9]", bgcf, "numbers: {local: {112: sos}}"),
		"limits.sender_calls or sender_bytes": fingerprint(t, "", bgcf, "numbers: {local: {112: sos}}\nlimits: {sender_calls: 9}"),
	} {
		assert.Equal(t, []string{want}, Differences(base, other))
	}
	assert.Equal(t, base, fingerprint(t, "", bgcf+"ring_timeout: 9s", "numbers: {local: {112: sos}}"), "no include holds that")
	assert.Empty(t, Differences(base, base+"-abcdef"), "a later release has one more part")
}

func TestEachWayToDialIsSpeltOutWithItsService(t *testing.T) {
	all := Dialled(sos.Numbers{Local: map[string]sos.Service{"110": "sos.police", "9110": "sos.gas"}, Prefixes: []string{"9", "+44"}})
	assert.Subset(t, all, []Number{{"110", "sos.police"}, {"+110#", "sos.police"}, {"+44110", "sos.police"}, {"9110", "sos.gas"}, {"99110", "sos.gas"}})
	assert.NotContains(t, all, Number{"9110", "sos.police"})
}
