package config

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAPasswordThatNoTrunkWouldTakeIsRefused(t *testing.T) {
	path := filepath.Join(t.TempDir(), "password")
	for name, content := range map[string]string{"empty": "\n", "with its user": "office\nsecret\n", "UTF-16": "\xff\xfea\x00b\x00"} {
		require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
		_, err := parse(file, []byte(minimal+"  peers: {'sip:a@b': {username: a, password_file: '"+path+"'}}"))
		assert.ErrorContains(t, err, "password_file: want the password as one line", name)
	}
}
