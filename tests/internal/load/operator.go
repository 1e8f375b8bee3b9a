package load

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/tests/internal/rig"
)

// Operator copies the example operator with its PSAPs at an address, and returns its config file.
// Each pair of further arguments is a text of that file and its replacement.
func Operator(t testing.TB, psaps string, replacements ...string) string {
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS(rig.Root("examples", "operator"))))
	for _, name := range []string{"psaps.geojson", "mayday.yaml"} {
		rig.WriteFile(t, dir, name, strings.ReplaceAll(rig.ReadFile(t, filepath.Join(dir, name)), "127.0.0.1:5070", psaps))
	}
	config := rig.ReadFile(t, filepath.Join(dir, "mayday.yaml"))
	for i := 0; i < len(replacements); i += 2 {
		require.Contains(t, config, replacements[i])
		config = strings.Replace(config, replacements[i], replacements[i+1], 1)
	}
	return rig.WriteFile(t, dir, "mayday.yaml", config)
}

// Emergency dials from a random position in the example's west or east, which is the call's Kind.
func Emergency(random *rand.Rand) Call {
	kind, longitude := "west", 15.97
	if random.IntN(2) == 0 {
		kind, longitude = "east", 16.27
	}
	return Call{URI: "urn:service:sos", Kind: kind, Content: rig.Located(48.01+random.Float64()*0.15, longitude+random.Float64()*0.1)}
}

// Identified gives a call a number of its own, which a trusted peer asserts.
func Identified(call Call) Call {
	call.User = fmt.Sprintf("+1%010d", rand.Int64N(1e10))
	call.Content.Headers = append(slices.Clip(call.Content.Headers), "P-Asserted-Identity: <tel:"+call.User+">")
	return call
}

// Ordinary dials a user at an address.
func Ordinary(address string) Call {
	return Call{URI: "sip:bob@" + address, Content: rig.Audio, Kind: "ordinary"}
}
