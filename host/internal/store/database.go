package store

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"runtime/debug"
	"time"

	bolt "go.etcd.io/bbolt"
)

// database is an open bbolt file. bbolt trusts what it has mapped, so this notices when another program has
// changed the file, before bbolt reads it again.
type database struct {
	*bolt.DB
	handle *os.File
	// left and head are the file and a checksum of its first pages, as our last write left them.
	left os.FileInfo
	head uint32
}

// openDatabase returns the file with all that it holds.
func openDatabase(path string) (*database, *contents, error) {
	d := &database{}
	var found *contents
	err := guard(func() (err error) {
		d.DB, err = bolt.Open(path, 0o600, &bolt.Options{
			Timeout: time.Millisecond,
			OpenFile: func(name string, flag int, mode os.FileMode) (_ *os.File, err error) {
				d.handle, err = os.OpenFile(name, flag, mode)
				return d.handle, err
			},
		})
		if err == nil {
			found, err = readContents(d.DB)
		}
		return err
	})
	if err == nil {
		err = d.note()
	}
	if err != nil {
		d.close()
		return nil, nil, err
	}
	return d, found, nil
}

// guard turns the panics and memory faults with which bbolt meets a damaged page into an error. bbolt may then still
// hold its own locks, so the database must be closed and not used again.
func guard(use func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%w: %v", errDamaged, cause)
		}
	}()
	return use()
}

func (d *database) update(change func(*bolt.Tx) error) error {
	err := guard(func() error { return d.Update(change) })
	return errors.Join(err, d.note()) // one that fails may have written too
}

func (d *database) note() (err error) {
	if d.left, err = d.handle.Stat(); err == nil {
		d.head = d.readHead()
	}
	return err
}

// readHead covers the two meta pages, which tell of a change that is too soon after ours to show in the file's time.
func (d *database) readHead() uint32 {
	sum := crc32.New(castagnoli)
	_, _ = io.CopyBuffer(sum, io.NewSectionReader(d.handle, 0, int64(2*os.Getpagesize())), make([]byte, 4<<10)) // a short read changes the sum
	return sum.Sum32()
}

// disturbed says what another program has done to the file at this path, if anything.
func (d *database) disturbed(path string) error {
	switch now, _ := os.Stat(path); {
	case !os.SameFile(now, d.left):
		return fmt.Errorf("%s was removed or replaced", path)
	case !unchanged(now, d.left), d.readHead() != d.head:
		return fmt.Errorf("%s was changed by another program", path)
	}
	return nil
}

func unchanged(now, before os.FileInfo) bool {
	return os.SameFile(now, before) && now.Size() == before.Size() && now.ModTime().Equal(before.ModTime())
}

// close frees the file at once. Each commit was synced, so only the mapping is left to bbolt's Close, which never
// returns after a panic that has left one of its locks held.
func (d *database) close() {
	if d.handle != nil {
		abandon(d.handle)
	}
	if d.DB != nil {
		go func() { _ = guard(d.Close) }()
	}
}
