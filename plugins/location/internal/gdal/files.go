package gdal

import (
	"archive/zip"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

const (
	linkName    = "source"
	maxUnpacked = 8 << 30
	maxFiles    = 200
)

var (
	// mainFiles are what is read of a folder or an archive. A file that is named by itself may be of any kind.
	mainFiles = []string{".shp", ".gpkg", ".kml", ".kmz", ".geojson", ".json", ".gml", ".tab", ".mif", ".fgb", ".sqlite"}
	// zipFormats are archives that GDAL takes as they are.
	zipFormats     = []string{".kmz", ".xlsx", ".ods"}
	shapefileParts = []string{".dbf", ".shx", ".prj", ".cpg"}
	plainExtension = regexp.MustCompile(`^\.[a-z0-9-]{1,10}$`)

	errTooLarge = fmt.Errorf("it unpacks to more than %d GiB; unpack it yourself, and name the file with the boundaries", maxUnpacked>>30)
)

func extension(path string) string { return strings.ToLower(filepath.Ext(path)) }

func stem(path string) string { return strings.TrimSuffix(filepath.Base(path), filepath.Ext(path)) }

// find returns the files and folders that GDAL is to open, after unpacking an archive.
func (s *Source) find(ctx context.Context, path string) ([]string, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	switch info, err := os.Stat(path); {
	case err != nil:
		return nil, err
	case info.IsDir():
		return findInFolder(path)
	case !info.Mode().IsRegular():
		return nil, errors.New("it is not a file or a folder")
	case info.Size() == 0:
		return nil, errors.New("the file is empty")
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	magic, unpacked := make([]byte, 4), filepath.Join(s.scratch, "unpacked", stem(path))
	_, _ = file.ReadAt(magic, 0) // a shorter file is no archive
	switch {
	case string(magic) == "PK\x03\x04" && !slices.Contains(zipFormats, extension(path)):
		if err := unzip(ctx, path, unpacked); err != nil {
			return nil, fmt.Errorf("cannot unpack it: %w", err)
		}
		return findInFolder(unpacked)
	case string(magic[:2]) == "\x1f\x8b":
		content, err := gzip.NewReader(file)
		if err == nil {
			err = unpack(content, unpacked)
		}
		if err != nil {
			return nil, fmt.Errorf("cannot unpack it: %w", err)
		}
		return []string{unpacked}, nil
	case slices.Contains(shapefileParts, extension(path)) && siblings(path)[".shp"] != "":
		return []string{siblings(path)[".shp"]}, nil
	}
	return []string{path}, nil
}

func findInFolder(root string) (files []string, err error) {
	err = filepath.WalkDir(root+"/", func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case path != root+"/" && (strings.HasPrefix(entry.Name(), ".") || entry.Name() == "__MACOSX"):
			if entry.IsDir() {
				return fs.SkipDir
			}
		case entry.IsDir() && isGeodatabase(path):
			files = append(files, filepath.Clean(path))
			return fs.SkipDir
		case !entry.IsDir() && slices.Contains(mainFiles, extension(path)):
			files = append(files, path)
		}
		if len(files) > maxFiles {
			return fmt.Errorf("it holds more than %d GIS files; name the one with the boundaries", maxFiles)
		}
		return nil
	})
	if err == nil && len(files) == 0 {
		return []string{root}, nil // some formats are a folder
	}
	return files, err
}

func isGeodatabase(dir string) bool {
	_, err := os.Stat(filepath.Join(dir, "a00000001.gdbtable"))
	return err == nil
}

func unzip(ctx context.Context, path, dir string) error {
	archive, err := zip.OpenReader(path)
	if err != nil {
		return err
	}
	defer archive.Close()
	var size uint64
	for _, entry := range archive.File {
		if size += min(entry.UncompressedSize64, maxUnpacked+1); size > maxUnpacked {
			return errTooLarge
		}
	}
	for _, entry := range archive.File {
		name := strings.ReplaceAll(entry.Name, `\`, "/")
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case !entry.Mode().IsRegular() || strings.HasSuffix(name, "/"):
			continue
		case !filepath.IsLocal(name):
			return fmt.Errorf("its entry %.80q leads out of the archive", name)
		case entry.Flags&1 != 0:
			return errors.New("it has a password")
		}
		content, err := entry.Open()
		if err == nil {
			err = errors.Join(unpack(content, filepath.Join(dir, name)), content.Close())
		}
		if err != nil {
			return fmt.Errorf("%.80q: %w", name, err)
		}
	}
	return os.MkdirAll(dir, 0o700)
}

func unpack(content io.Reader, path string) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	size, err := io.Copy(file, io.LimitReader(content, maxUnpacked+1))
	if size > maxUnpacked {
		err = errTooLarge
	}
	return errors.Join(err, file.Close())
}

// siblings returns the files that differ from this one only in extension and letter case, by extension.
func siblings(path string) map[string]string {
	found := map[string]string{}
	entries, _ := os.ReadDir(filepath.Dir(path)) // then there are none
	for _, entry := range entries {
		name, kind := entry.Name(), extension(entry.Name())
		if plainExtension.MatchString(kind) && (stem(name) == stem(path) || strings.EqualFold(stem(name), stem(path)) && found[kind] == "") {
			found[kind] = filepath.Join(filepath.Dir(path), name)
		}
	}
	return found
}

// link gives a file and its siblings fixed names in the scratch folder, and returns the file's.
func (s *Source) link(path string, number int) (string, error) {
	parts, kind := siblings(path), extension(path)
	if isGeodatabase(path) {
		kind = ".gdb"
	} else if !plainExtension.MatchString(kind) {
		kind = ""
	}
	parts[kind] = path
	if kind == ".shp" && parts[".dbf"] == "" {
		return "", fmt.Errorf("a shapefile keeps its fields in %s.dbf, which is not beside it", stem(path))
	}
	dir := strconv.Itoa(number)
	err := os.Mkdir(filepath.Join(s.scratch, dir), 0o700)
	for kind, part := range parts {
		err = errors.Join(err, os.Symlink(part, filepath.Join(s.scratch, dir, linkName+kind)))
	}
	return filepath.Join(dir, linkName+kind), err
}
