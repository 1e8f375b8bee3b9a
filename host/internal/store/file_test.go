package store

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	bolt "go.etcd.io/bbolt"
	"pgregory.net/rapid"

	"github.com/mayday/mayday/internal/config"
)

// formatOne returns a file as the first release wrote it. Its entries last until the year 2200.
func formatOne(t testing.TB) []byte {
	packed, err := os.ReadFile("testdata/format-1.db.gz")
	require.NoError(t, err)
	reader, err := gzip.NewReader(bytes.NewReader(packed))
	require.NoError(t, err)
	content, err := io.ReadAll(reader)
	require.NoError(t, err)
	return content
}

func fileWith(t testing.TB, content []byte) config.Store {
	cfg := inFile(t)
	require.NoError(t, os.WriteFile(cfg.File, content, 0o600))
	return cfg
}

func read(t testing.TB, path string) []byte {
	content, err := os.ReadFile(path)
	require.NoError(t, err)
	return content
}

func TestReadsFormatOne(t *testing.T) {
	s := open(t, fileWith(t, formatOne(t)))
	assert.Equal(t, "second version", value(s, "replaced"))
	assert.Equal(t, string(bytes.Repeat([]byte("0123456789"), 700)), value(s, "large"))
	assert.Equal(t, notFound, value(s, "deleted"))
	assert.Equal(t, "released", mustClaim(t, s, ask("new", "held", "released")))
	assert.Equal(t, "held", mustClaim(t, s, ask("replaced", "other")))
}

func TestFileIsPrivate(t *testing.T) {
	cfg := config.Store{File: filepath.Join(t.TempDir(), "new", "calls.db")}
	open(t, cfg)
	info, err := os.Stat(cfg.File)
	require.NoError(t, err)
	assert.Equal(t, os.FileMode(0o600), info.Mode().Perm())
}

func TestUnreadableFileIsLeftAlone(t *testing.T) {
	t.Parallel()
	changed := func(change func(*bolt.Tx) error) []byte {
		path := fileWith(t, formatOne(t)).File
		db, err := bolt.Open(path, 0o600, nil)
		require.NoError(t, err)
		require.NoError(t, db.Update(change))
		require.NoError(t, db.Close())
		return read(t, path)
	}
	good := formatOne(t)
	for name, c := range map[string]struct {
		content []byte
		says    string
	}{
		"newer": {changed(func(tx *bolt.Tx) error { return tx.Bucket(metaBucket).Put(versionKey, []byte("2")) }), `format \"2\"`},
		"other": {changed(func(tx *bolt.Tx) error { return tx.DeleteBucket(metaBucket) }), "not a call store"},
		"text":  {bytes.Repeat([]byte("text\n"), 5000), "invalid database"},
		"cut":   {good[:3*4096], "calls.db"},
		"pages": {append(bytes.Clone(good[:2*4096]), bytes.Repeat([]byte{0xAB}, len(good)-2*4096)...), "damaged"},
		"bit":   {bytes.ReplaceAll(good, []byte("second version"), []byte("second versioN")), "checksum"},
	} {
		t.Run(name, func(t *testing.T) {
			cfg := fileWith(t, c.content)
			s, log := start(t, cfg)
			assert.False(t, s.Healthy())
			assert.Contains(t, log.String(), c.says)
			s.Put("call", []byte("x"), hour)
			assert.Equal(t, "x", value(s, "call"))
			_, err := s.Claim(ctx, ask("call", "1"))
			require.ErrorIs(t, err, ErrUnavailable)

			require.NoError(t, os.Rename(cfg.File, cfg.File+".old"))
			eventually(t, "it starts afresh", s.Healthy)
			s.Close()
			assert.Equal(t, "x", value(open(t, cfg), "call"))
			assert.True(t, bytes.Equal(c.content, read(t, cfg.File+".old")), "the file was changed")
		})
	}
}

func TestLockedFileIsTakenOverWhenFree(t *testing.T) {
	t.Parallel()
	cfg := inFile(t)
	old := open(t, cfg)
	for _, key := range []string{"kept", "replaced", "deleted"} {
		old.Put(key, []byte("old"), hour)
	}
	mustClaim(t, old, ask("kept", "1"))
	mustClaim(t, old, ask("deleted", "2"))

	s, log := start(t, cfg)
	assert.Contains(t, log.String(), "locked by another process")
	s.Put("replaced", []byte("new"), hour)
	s.Delete("deleted")
	s.Release("2", "deleted")
	old.Close()
	eventually(t, "it takes over", s.Healthy)
	for range 2 {
		assert.Equal(t, []string{"old", "new", notFound}, []string{value(s, "kept"), value(s, "replaced"), value(s, "deleted")})
		assert.Equal(t, "2", mustClaim(t, s, ask("next", "1", "2")))
		s.Close()
		s = open(t, cfg)
	}
}

// harm is something that is done to an open file. One that is fatal leaves a file that must be moved away.
type harm struct {
	do    func(path string) error
	fatal bool
}

func overwrite(at int64, content []byte) func(string) error {
	return func(path string) error {
		file, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err == nil {
			_, err = file.WriteAt(content, at)
		}
		return errors.Join(err, file.Close())
	}
}

func harms(t *testing.T) map[string]harm {
	cut := func(size int) func(string) error {
		return func(path string) error { return os.Truncate(path, int64(size)) }
	}
	page, other := os.Getpagesize(), formatOne(t)
	return map[string]harm{
		"removed":           {do: os.Remove},
		"moved away":        {do: func(path string) error { return os.Rename(path, path+".moved") }},
		"emptied":           {do: cut(0)},
		"restored in place": {do: func(path string) error { return os.WriteFile(path, other, 0o600) }},
		"cut in its header": {do: cut(page), fatal: true},
		"cut after it":      {do: cut(2 * page), fatal: true},
		"header zeroed":     {do: overwrite(0, make([]byte, 2*page)), fatal: true},
		"pages overwritten": {do: overwrite(int64(2*page), bytes.Repeat([]byte{0xAB}, 64*page)), fatal: true},
	}
}

func TestAFileThatIsHarmedWhileOpenIsReportedAndWrittenAgain(t *testing.T) {
	t.Parallel()
	var all sync.WaitGroup // these mostly wait
	defer all.Wait()
	for name, h := range harms(t) {
		for _, busy := range []bool{false, true} {
			all.Go(func() {
				t.Run(fmt.Sprint(name, "/busy=", busy), func(t *testing.T) {
					cfg := inFile(t)
					s, log := start(t, cfg)
					s.Put("call", []byte("x"), hour)
					mustClaim(t, s, ask("call", "1"))
					waitUntilSaved(t, s, "call")
					time.Sleep(20 * time.Millisecond) // a file's time moves in steps
					require.NoError(t, h.do(cfg.File))
					if busy {
						s.Put("later", []byte("y"), hour)
						s.hurry.raise()
					}
					eventually(t, "it says so", func() bool { return strings.Contains(log.String(), "level=ERROR") })
					if h.fatal {
						assert.Contains(t, log.String(), "move it away")
						assert.False(t, s.Healthy())
						assert.Equal(t, "x", value(s, "call"))
						require.NoError(t, os.Rename(cfg.File, cfg.File+".old"))
					}
					eventually(t, "it recovers", s.Healthy)
					s.Close()
					assert.NotContains(t, log.String(), "last writes")
					s = open(t, cfg)
					assert.Equal(t, "x", value(s, "call"))
					assert.Equal(t, busy, value(s, "later") == "y")
					assert.Equal(t, "2", mustClaim(t, s, ask("other", "1", "2")))
				})
			})
		}
	}
}

// Harm that comes during a commit passes for our own writing, and bbolt runs into it with its locks held.
func TestHarmThatIsNotNoticedHangsNothing(t *testing.T) {
	t.Parallel()
	for name, h := range harms(t) {
		for _, step := range []func(*file, context.Context) error{(*file).flush, (*file).tend} {
			if !h.fatal {
				continue
			}
			path := inFile(t).File
			s, f := bareFile(t, path)
			s.Put("call", []byte("x"), hour)
			require.NoError(t, f.flush(ctx))
			require.NoError(t, h.do(path))
			require.NoError(t, f.db.note())
			err := step(f, ctx)
			if s.Put("later", nil, hour); err == nil {
				err = f.flush(ctx)
			}
			require.ErrorContains(t, err, "move it away", name)
			require.NoError(t, os.Remove(path))
			require.NoError(t, errors.Join(f.connect(ctx), f.flush(ctx)), name)
			f.close()
		}
	}
}

func TestClaimIsOnDiskWhenItReturns(t *testing.T) {
	cfg := inFile(t)
	mustClaim(t, open(t, cfg), ask("call", "1"))
	asAfterCrash := open(t, fileWith(t, read(t, cfg.File)))
	assert.Equal(t, "2", mustClaim(t, asAfterCrash, ask("other", "1", "2")))
}

// bareFile is the backend without its worker, so that a test decides when it flushes.
func bareFile(t require.TestingT, path string) (*Store, *file) {
	s := &Store{table: newTable(1 << 30), amendments: &amendments{}}
	f := newFile(path, s)
	require.NoError(t, f.connect(ctx))
	f.db.NoSync, f.db.NoGrowSync = true, true
	return s, f
}

func TestEndedCallsLeaveTheFileSmall(t *testing.T) {
	path := inFile(t).File
	s, f := bareFile(t, path)
	defer f.close()
	s.Put("brief", []byte("never written"), hour)
	s.Delete("brief")
	s.Put("long", []byte("x"), hour)
	const calls, live = 50_000, 500
	for i := range calls {
		s.Put(strconv.Itoa(i), make([]byte, 700), hour)
		s.Delete(strconv.Itoa(i - live))
		if i%250 == 0 {
			require.NoError(t, f.flush(ctx))
		}
		if i == 0 {
			assert.NotContains(t, string(read(t, path)), "brief")
		}
	}
	assert.LessOrEqual(t, len(read(t, path)), 4<<20, "after 35 MB of calls")
	assert.Len(t, f.journal.home, live+1)
}

func TestFileAgreesWithAMap(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	// A step is a number, so that examples can be drawn from fixed seeds.
	steps := rapid.SliceOfN(rapid.Uint32(), 400, 400)
	for seed := range 12 {
		path := filepath.Join(dir, strconv.Itoa(seed))
		s, f := bareFile(t, path)
		want := map[string][]byte{}
		for i, step := range steps.Example(seed) {
			step = step*2654435761 + uint32(i)*40503
			switch key := strconv.Itoa(int(step >> 8 % 24)); step >> 16 % 32 {
			case 0, 1, 2, 3:
				s.Delete(key)
				delete(want, key)
			case 4, 5:
				s.Put(key, []byte("expired"), -hour)
				delete(want, key)
			case 6, 7, 8, 9, 10, 11:
				require.NoError(t, f.flush(ctx))
			case 12:
				s.table.sweep()
			case 13:
				require.NoError(t, f.flush(ctx))
				f.close()
				s, f = bareFile(t, path)
				require.Len(t, s.table.entries, len(want), "seed %d, step %d", seed, i)
				for key, e := range s.table.entries {
					require.True(t, bytes.Equal(want[key], e.value), "seed %d, step %d, key %s", seed, i, key)
				}
			default:
				want[key] = fmt.Append(make([]byte, step%80_000), i)
				s.Put(key, want[key], hour)
			}
		}
		assert.NotZero(t, f.journal.segments[0].id, "old segments were dropped")
		f.close()
	}
}

func FuzzReadRecords(f *testing.F) {
	f.Add(appendRecord(appendRecord(nil, 1, "key", []byte("value")), 0, "", nil))
	f.Add([]byte("\x00\x00\x00\x00\x00\x00\x00\x01\xff\xff\xff\xff\x00\x00\x00\x00"))
	f.Fuzz(func(t *testing.T, records []byte) {
		var again []byte
		err := readRecords(seal(bytes.Clone(records)), func(number int64, first, second []byte) {
			again = appendRecord(again, number, string(first), second)
		})
		if err == nil && !bytes.Equal(records, again) {
			t.Fatalf("read as %q", again)
		}
	})
}

func TestDamagedPageHeadersNeverEndTheProcess(t *testing.T) {
	t.Parallel()
	const pageSize, headerSize = 4096, 40
	good, path, refused := formatOne(t), inFile(t).File, 0
	for page := 2 * pageSize; page < len(bytes.TrimRight(good, "\x00")); page += pageSize {
		for at := page; at < page+headerSize; at++ {
			damaged := bytes.Clone(good)
			damaged[at] ^= 0xFF
			require.NoError(t, os.WriteFile(path, damaged, 0o600))
			s := &Store{table: newTable(1 << 30), amendments: &amendments{}}
			f := newFile(path, s)
			err := f.connect(ctx)
			if err == nil {
				f.db.NoSync = true
				s.Put("large", nil, hour)
				err = f.flush(ctx)
			}
			if f.close(); err != nil {
				require.NotContains(t, err.Error(), "locked", "byte %d", at)
				refused++
			}
		}
	}
	assert.Positive(t, refused)
}
