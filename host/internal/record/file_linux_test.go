package record

import (
	"io"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/internal/config"
)

func TestFullDiskLeavesOnlyWholeLines(t *testing.T) {
	// The limit holds for the whole process, so no test of this package is parallel.
	var before syscall.Rlimit
	require.NoError(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &before))
	require.NoError(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 1 << 20, Max: before.Max}))
	lift := func() { require.NoError(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &before)) }
	defer lift()

	const count = 2000
	recovering, path := open(t, config.Record{})
	closing, closedPath := open(t, config.Record{})
	for i := range count {
		recovering.Write(example(i))
		closing.Write(example(i))
	}
	eventually(t, "it notices", func() bool { return !recovering.Healthy() })
	closing.Close()
	kept := ids(t, content(closedPath))
	assert.Equal(t, span(0, count-int(closing.Dropped())), kept)
	assert.Less(t, len(kept), count)

	lift()
	eventually(t, "it recovers", recovering.Healthy)
	recovering.Close()
	assert.Equal(t, span(0, count), ids(t, content(path)))
}

func TestStalledFileNeverBlocksAWrite(t *testing.T) {
	path := filepath.Join(t.TempDir(), "pipe")
	require.NoError(t, syscall.Mkfifo(path, 0o600))
	w, _ := open(t, config.Record{File: path})
	e := example(1)
	for range maxQueue + 5 {
		w.Write(e)
	}
	assert.EqualValues(t, 5, w.Dropped())
	assert.False(t, w.Healthy())
	assert.Len(t, w.Recent(), recentLines)

	pipe, err := os.Open(path)
	require.NoError(t, err)
	defer pipe.Close()
	go w.Close()
	text, err := io.ReadAll(pipe)
	require.NoError(t, err)
	assert.Len(t, ids(t, string(text)), maxQueue)
}
