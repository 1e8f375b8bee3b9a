package tests

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/tests/internal/rig"
)

func TestValidateSaysWhatItLoaded(t *testing.T) {
	t.Parallel()
	said := succeed(t, exampleFolder(t), "mayday validate --strict --config mayday.yaml")
	for _, want := range []string{
		`numbers +110 \(sos.police\), 112 \(sos\)`, `boundaries +6 in use from \S+psaps.geojson`, `sos.fire: 1 of 1 in force; latitude 47.96`,
		`cells +5 in use`, `columns not read: "unit"`, `civic rules +1 in use`, `(?m)^ok: role standalone`,
	} {
		assert.Regexp(t, want, said)
	}
}

func TestEachCommandWarnsAndStrictFails(t *testing.T) {
	t.Parallel()
	dir := exampleFolder(t)
	config := rig.ReadFile(t, filepath.Join(dir, "mayday.yaml"))
	rig.WriteFile(t, dir, "mayday.yaml", "state_dir: state\n"+strings.Replace(config, "118: sos.fire", "118: sos.fier", 1))
	const warning = "numbers.local.118: sos.fier is not a registered service"
	for _, command := range []string{"validate", "check invite.sip"} {
		assert.Contains(t, succeed(t, dir, "mayday "+command+" --config mayday.yaml"), warning)
	}
	for _, command := range []string{"validate", "check invite.sip", "serve --listen 127.0.0.1:0"} {
		said, err := shell(t, dir, "timeout 60 mayday "+command+" --config mayday.yaml --strict")
		require.Error(t, err, command)
		assert.Contains(t, said, warning)
		assert.Contains(t, said, "--strict allows none")
	}
}
