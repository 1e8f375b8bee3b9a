package store

import (
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// limitFiles makes writes past a size fail, as on a full disk. It holds for the whole process, so its tests
// must not be parallel.
func limitFiles(t *testing.T, size uint64) (lift func()) {
	var before syscall.Rlimit
	require.NoError(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &before))
	require.NoError(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: size, Max: before.Max}))
	lift = func() { require.NoError(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &before)) }
	t.Cleanup(lift)
	return lift
}

func TestFullDisk(t *testing.T) {
	large := strings.Repeat("x", 2<<20)
	for name, room := range map[string]uint64{"before the file is made": 6000, "before it is set up": 16 << 10, "later": 1 << 20} {
		t.Run(name, func(t *testing.T) {
			cfg := inFile(t)
			lift := limitFiles(t, room)
			s, log := start(t, cfg)
			s.Put("call", []byte(large), hour)
			eventually(t, "it says why", func() bool { return strings.Contains(log.String(), "file too large") })
			assert.False(t, s.Healthy())
			assert.Len(t, value(s, "call"), len(large))
			_, err := s.Claim(ctx, ask("call", "1"))
			require.ErrorIs(t, err, ErrUnavailable)

			lift()
			eventually(t, "it recovers", s.Healthy)
			s.Close()
			assert.Len(t, value(open(t, cfg), "call"), len(large))
		})
	}
}
