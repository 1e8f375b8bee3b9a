package starter

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/internal/config"
)

func TestEachCountrysNumbersAreRecognised(t *testing.T) {
	for _, country := range append(countryCodes(), "") {
		dir := t.TempDir()
		require.NoError(t, write(dir, country))
		cfg, err := config.Load(filepath.Join(dir, "mayday.yaml"))
		require.NoError(t, err, country)
		for _, n := range numbersOf(country) {
			if match := cfg.Numbers.Match("tel:" + n.Digits); assert.NotNil(t, match, "%s %s", country, n.Digits) {
				assert.Equal(t, n.Service, match.Service)
				assert.True(t, n.Service.IsRegistered(), n.Service)
			}
		}
	}
	assert.Equal(t, []number{{"112", "sos"}, {"911", "sos"}, {"000", "sos"}}, numbersOf("AU"))
	assert.Contains(t, numbersOf("DE"), number{"110", "sos.police"})
}
