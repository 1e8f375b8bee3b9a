package record

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

var newline = []byte{'\n'}

// file is the current file of the record. It only ever gains whole lines.
type file struct {
	handle *os.File
	opened fs.FileInfo
	size   int64
	// plain is false for a device, a pipe or a link, none of which is rotated.
	plain bool
	// torn tells that the file ends in half a line.
	torn bool
}

// write moves lines from the buffer to the file. After an error, the buffer starts with the first line not written.
func (f *file) write(lines *bytes.Buffer, s *settings) error {
	for {
		if err := f.follow(s.path); err != nil || lines.Len() == 0 {
			return err
		}
		next := lines.Bytes()
		if room := s.maxSize - f.size; f.plain && int64(len(next)) > room {
			fits := bytes.LastIndexByte(next[:max(room, 0)], '\n') + 1
			if fits == 0 && f.size > 0 {
				if err := f.rotate(s); err != nil {
					return err
				}
				continue
			}
			next = next[:max(fits, bytes.IndexByte(next, '\n')+1)]
		}
		written, err := f.append(next)
		if lines.Next(written); err != nil || lines.Len() == 0 {
			return err
		}
	}
}

// append returns the length of the lines that were written whole, and takes back the rest.
func (f *file) append(lines []byte) (int, error) {
	if f.torn {
		if _, err := f.handle.Write(newline); err != nil {
			return 0, err
		}
		f.torn, f.size = false, f.size+1
	}
	written, err := f.handle.Write(lines)
	whole := bytes.LastIndexByte(lines[:written], '\n') + 1
	if whole < written {
		info, statErr := f.handle.Stat()
		f.torn = statErr != nil || f.handle.Truncate(info.Size()-int64(written-whole)) != nil
	}
	return whole, err
}

// follow opens the path anew when it no longer names the open file, as after logrotate or a reload.
func (f *file) follow(path string) error {
	if info, err := os.Stat(path); err == nil && f.handle != nil && os.SameFile(info, f.opened) {
		f.size = info.Size()
		return nil
	}
	f.close()
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	handle, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	info, err := handle.Stat()
	if err != nil {
		return errors.Join(err, handle.Close())
	}
	link, err := os.Lstat(path)
	*f = file{handle: handle, opened: info, size: info.Size(), plain: err == nil && link.Mode().IsRegular()}
	f.torn = info.Mode().IsRegular() && f.size > 0 && !endsInNewline(path, f.size)
	return nil
}

func endsInNewline(path string, size int64) bool {
	handle, err := os.Open(path)
	if err != nil {
		return false
	}
	defer handle.Close()
	var last [1]byte
	_, err = handle.ReadAt(last[:], size-1)
	return err == nil && last[0] == '\n'
}

// rotate renames the file to NAME.1, after moving each older one up. The oldest goes only if there is no gap.
func (f *file) rotate(s *settings) error {
	f.close()
	name := func(age int) string { return rotated(s.path, age) }
	gap := 1
	for ; gap < s.maxFiles-1; gap++ {
		if _, err := os.Lstat(name(gap)); err != nil {
			break
		}
	}
	for age := gap; age > 0; age-- {
		if err := os.Rename(name(age-1), name(age)); err != nil {
			return err
		}
	}
	// These are left from a time when more were kept.
	for age := s.maxFiles; os.Remove(name(age)) == nil; {
		age++
	}
	return nil
}

func rotated(path string, age int) string {
	if age == 0 {
		return path
	}
	return fmt.Sprintf("%s.%d", path, age)
}

func (f *file) close() {
	if f.handle != nil {
		_ = f.handle.Sync() // A pipe or a terminal cannot be synced.
		_ = f.handle.Close()
		f.handle = nil
	}
}
