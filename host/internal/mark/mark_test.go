package mark

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/host/internal/store"
	"github.com/mayday/mayday/sdk"
)

// These are a key file and two of its marks in format version 1. None may ever be changed.
const (
	keyOne        = `{"v":1,"keys":[{"secret":"MDEyMzQ1Njc4OTAxMjM0NTY3ODkwMTIzNDU2Nzg5MDE="}]}`
	markOne       = "2b0418c409tg00002d8em2hcjcbduoeu37x"
	callerMarkOne = "2b0438c409tg00002duj54cvtldds85hqi1blkqe06x"
)

var (
	dialog  = Dialog{CallID: "call@192.0.2.7", CallerTag: "1"}
	example = Mark{Target: 2, Hop: sdk.HopBGCF, Private: true, Role: sdk.ECSCF, Instance: 77}
)

func newStore(t *testing.T) *store.Store {
	s := store.Memory()
	t.Cleanup(s.Close)
	return s
}

func open(t *testing.T, dir string, s *store.Store) *Keys {
	keys, err := Open(dir, s)
	require.NoError(t, err)
	return keys
}

func (k *Keys) believes(t *testing.T, text string, d Dialog) bool {
	m, ok := Parse(text)
	return ok && k.Verify(t.Context(), m, d)
}

func TestFormatOneOpens(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, keyFile), []byte(keyOne), 0o600))
	keys, forCaller := open(t, dir, newStore(t)), example
	forCaller.ForCaller = true
	assert.Equal(t, markOne, keys.Sign(example, dialog, ""))
	assert.Equal(t, callerMarkOne, keys.Sign(forCaller, dialog, "192.0.2.9:5060"))

	m, _ := Parse(callerMarkOne)
	assert.True(t, keys.Verify(t.Context(), m, dialog))
	assert.True(t, keys.Reaches(t.Context(), m, "192.0.2.9:5060"))
	assert.False(t, keys.Reaches(t.Context(), m, "192.0.2.9:5061"))
	m.seal = nil
	assert.Equal(t, forCaller, m)
}

func TestNoChangeToAMarkIsBelieved(t *testing.T) {
	keys, forCaller := open(t, "", newStore(t)), example
	forCaller.ForCaller = true
	text := keys.Sign(example, dialog, "")
	require.True(t, keys.believes(t, text, dialog))
	assert.Regexp(t, `^2b[0-9a-v]+x$`, text, "as the first release's includes need it")
	for at := range text {
		for _, c := range "0123456789abcdefghijklmnopqrstuvwxyz" {
			changed := text[:at] + string(c) + text[at+1:]
			assert.Equal(t, changed == text, keys.believes(t, changed, dialog), changed)
		}
		assert.False(t, keys.believes(t, text[:at], dialog))
	}
	assert.False(t, keys.believes(t, text, Dialog{dialog.CallID, "2"}))
	assert.False(t, keys.believes(t, text, Dialog{dialog.CallID + "1", ""}))
	assert.False(t, keys.believes(t, keys.Sign(forCaller, dialog, "a")[:len(text)-1]+"x", dialog), "a caller's mark cut to the length of the PSAP's")
	assert.False(t, open(t, "", newStore(t)).believes(t, text, dialog), "another network's")
}

func TestTheFirstReleasesMarksAreRead(t *testing.T) {
	m, ok := Parse("1bx")
	assert.True(t, ok)
	assert.Equal(t, Mark{Target: 1, Hop: sdk.HopBGCF, Private: true}, m)
	for _, text := range []string{"", "x", "alone", "alonex", "1", "1z", "1b0"} {
		_, ok := Parse(text)
		assert.False(t, ok, text)
	}
}

func TestAKeyOutlastsARestartAndReachesOtherHosts(t *testing.T) {
	dir, shared := filepath.Join(t.TempDir(), "state"), newStore(t)
	first, second := open(t, dir, shared), open(t, "", shared)
	text := first.Sign(example, dialog, "")
	assert.True(t, open(t, dir, newStore(t)).believes(t, text, dialog))
	info, err := os.Stat(filepath.Join(dir, keyFile))
	require.NoError(t, err)
	assert.Equal(t, os.FileMode(0o600), info.Mode())

	first.Share(t.Context())
	second.Share(t.Context())
	assert.True(t, first.believes(t, second.Sign(example, dialog, ""), dialog))
	shared.Delete(sharedEntry)
	assert.True(t, second.believes(t, text, dialog), "even when the store has lost it")
}

func TestADamagedKeyFileIsNamedAndLeft(t *testing.T) {
	for content, want := range map[string]string{`{"v":2}`: "format version 2", `{"v":1,"keys":[{}]}`: "no key", "": "JSON"} {
		path := filepath.Join(t.TempDir(), keyFile)
		require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
		keys, err := Open(filepath.Dir(path), newStore(t))
		assert.ErrorContains(t, err, want)
		assert.ErrorContains(t, err, path)
		assert.True(t, keys.believes(t, keys.Sign(example, dialog, ""), dialog))
		kept, _ := os.ReadFile(path)
		assert.Equal(t, content, string(kept))
	}
}
