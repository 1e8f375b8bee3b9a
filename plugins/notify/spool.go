package notify

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"golang.org/x/time/rate"
)

const (
	// spoolVersion is that of a letter. Fields may be added within it.
	spoolVersion = 1
	lockPoll     = 50 * time.Millisecond

	whole, partial = ".json", ".partial"
)

// letter is a notice on its way, and its stored form. It names no receiver that is still owed it, so that it goes to
// the right address once the operator has mended a wrong one.
type letter struct {
	Version int `json:"version"`
	// Site chooses the receivers, also where privacy keeps it out of the notice.
	Site   string `json:"site,omitempty"`
	Notice notice `json:"notice"`
	// Settled has the keys of the receivers that have it, or that were given up.
	Settled []string `json:"settled,omitempty"`

	owed int
}

// spool is a folder with a file for each letter. A nil one keeps nothing. No fault of it holds up a notice.
type spool struct {
	dir string
	// folder is locked by the one plugin that sends the letters that it has not written itself.
	folder     *os.File
	log        *slog.Logger
	complaints rate.Sometimes
}

func openSpool(dir string, log *slog.Logger) *spool {
	if dir == "" {
		return nil
	}
	s := &spool{dir: dir, log: log, complaints: rate.Sometimes{Interval: time.Minute}}
	err := os.MkdirAll(dir, 0o700)
	if err == nil {
		s.folder, err = os.Open(dir)
	}
	if err != nil {
		s.complain(err)
		return nil
	}
	return s
}

func (s *spool) complain(err error) {
	if err != nil {
		s.complaints.Do(func() { s.log.Error("notices that wait would not outlast a restart", "cause", err) })
	}
}

// acquire waits for the lock, which the kernel frees however its holder ends.
func (s *spool) acquire(ctx context.Context) bool {
	// A file system without locks costs no more than a notice that is sent twice.
	for errors.Is(syscall.Flock(int(s.folder.Fd()), syscall.LOCK_EX|syscall.LOCK_NB), syscall.EWOULDBLOCK) {
		select {
		case <-time.After(lockPoll):
		case <-ctx.Done():
			return false
		}
	}
	return true
}

func (s *spool) close() {
	if s != nil {
		s.folder.Close()
	}
}

func (s *spool) path(id string) string { return filepath.Join(s.dir, id+whole) }

func (s *spool) has(id string) bool {
	if s == nil {
		return false
	}
	_, err := os.Stat(s.path(id))
	return err == nil
}

func (s *spool) write(l *letter) {
	if s == nil {
		return
	}
	path := s.path(l.Notice.id())
	encoded, err := json.Marshal(l)
	if err == nil {
		err = errors.Join(os.MkdirAll(s.dir, 0o700), os.WriteFile(path+partial, encoded, 0o600))
	}
	if err == nil {
		err = os.Rename(path+partial, path)
	}
	s.complain(err)
}

// sync is for a letter that has to wait. Most are gone before the disk would have them.
func (s *spool) sync(l *letter) {
	if s == nil {
		return
	}
	if file, err := os.Open(s.path(l.Notice.id())); err == nil {
		s.complain(errors.Join(file.Sync(), file.Close(), s.folder.Sync()))
	}
}

func (s *spool) remove(l *letter) {
	if s != nil {
		os.Remove(s.path(l.Notice.id()))
	}
}

// load returns the letters, the oldest first. It leaves those of a later release, and removes damaged ones.
func (s *spool) load() (letters []*letter) {
	entries, err := os.ReadDir(s.dir)
	s.complain(err)
	for _, entry := range entries {
		path := filepath.Join(s.dir, entry.Name())
		if strings.HasSuffix(path, partial) {
			os.Remove(path)
		}
		if !strings.HasSuffix(path, whole) {
			continue
		}
		l := new(letter)
		content, err := os.ReadFile(path)
		switch damage := json.Unmarshal(content, l); {
		case err != nil:
			s.log.Error("a notice in the spool cannot be read", "cause", err)
		case l.Version > spoolVersion:
			s.log.Error("a notice in the spool is of a later release, and is not sent", "file", path, "version", l.Version)
		case damage != nil, l.Version != spoolVersion, path != s.path(l.Notice.id()):
			s.log.Error("a notice in the spool is damaged, and is removed", "file", path)
			os.Remove(path)
		default:
			letters = append(letters, l)
		}
	}
	slices.SortFunc(letters, func(a, b *letter) int { return a.Notice.Timestamp.Compare(b.Notice.Timestamp) })
	return letters
}
