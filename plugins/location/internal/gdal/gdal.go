// Package gdal reads GIS files through GDAL's programs ogrinfo and ogr2ogr.
//
// No text of the user's is ever an argument of theirs. They run in a scratch folder, where each file is linked under a
// fixed name, and a layer's name reaches them as escaped XML.
package gdal

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"
)

const maxMessages = 5

// Source is an open file, folder or archive.
type Source struct {
	Layers []*Layer
	// FirstPageOnly tells that the file has ArcGIS's mark of a download that was cut short.
	FirstPageOnly bool
	// Warnings are GDAL's, and grow as layers are read.
	Warnings []string

	scratch string
}

// Open lists the layers in a file, a folder or an archive. It passes over one file in a folder: an earlier result.
func Open(ctx context.Context, path, passOver string) (_ *Source, err error) {
	if _, err := os.Stat(path); err != nil {
		return nil, err
	}
	for _, program := range []string{"ogr2ogr", "ogrinfo"} {
		if _, err := exec.LookPath(program); err != nil {
			return nil, fmt.Errorf("this needs GDAL, and its program %s is not on the PATH. Install the package gdal-bin on Debian "+
				"and Ubuntu (sudo apt-get install gdal-bin), gdal on Fedora, or gdal-tools on Alpine", program)
		}
	}
	s := &Source{}
	if s.scratch, err = filepath.Abs(os.TempDir()); err == nil {
		s.scratch, err = os.MkdirTemp(s.scratch, "mayday-import")
	}
	if err != nil {
		return nil, err
	}
	if err := s.list(ctx, path, passOver); err != nil {
		s.Close()
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return s, nil
}

// Close removes the scratch folder.
func (s *Source) Close() { os.RemoveAll(s.scratch) }

func (s *Source) list(ctx context.Context, path, passOver string) error {
	files, err := s.find(ctx, path)
	if err != nil {
		return err
	}
	if earlier, err := os.Stat(passOver); err == nil {
		files = slices.DeleteFunc(files, func(file string) bool {
			info, err := os.Stat(file)
			return err == nil && os.SameFile(info, earlier)
		})
	}
	var failure error
	for i, file := range files {
		layers, err := s.layersOf(ctx, file, i)
		if err != nil && len(files) > 1 {
			err = fmt.Errorf("%s: %w", filepath.Base(file), err)
			s.warn("not read: " + err.Error())
		}
		s.Layers, failure = append(s.Layers, layers...), errors.Join(failure, err)
	}
	if len(s.Layers) > 0 {
		return ctx.Err()
	}
	if failure == nil {
		return errors.New("it has no layer")
	}
	return failure
}

func (s *Source) layersOf(ctx context.Context, file string, number int) ([]*Layer, error) {
	file, err := s.recode(file, number)
	if err != nil {
		return nil, err
	}
	linked, err := s.link(file, number)
	if err != nil {
		return nil, err
	}
	if isEsriJSON(file) {
		linked = "ESRIJSON:" + linked
	}
	var options []string
	if extension(file) == ".shp" && siblings(file)[".shx"] == "" {
		// This writes the index into the scratch folder. Where there is one, it would overwrite the user's.
		options = []string{"--config", "SHAPE_RESTORE_SHX", "YES"}
	}
	layers, err := s.describe(ctx, linked, options...)
	for _, l := range layers {
		if l.Name == linkName { // the format names its layer after the file
			l.Name = stem(file)
		}
		if l.file = file; l.CRS.Name == "" && l.Format == "ESRIJSON" {
			s.assignEsriCode(ctx, l)
		}
	}
	return layers, err
}

func (s *Source) warn(text string) {
	if len(s.Warnings) < maxMessages && !slices.Contains(s.Warnings, text) {
		s.Warnings = append(s.Warnings, text)
	}
}

var (
	messageLine = regexp.MustCompile(`(?m)^(ERROR|Warning) \d+: (.*)$`)
	linkedPath  = regexp.MustCompile(`(?:\./)?\d+/` + linkName + `\b`)
)

// run passes a program's output to read. Any error that the program prints counts, since it goes on after some, such
// as a record that it cannot read.
func (s *Source) run(ctx context.Context, read func(io.Reader) error, program string, args ...string) error {
	running, stop := context.WithCancel(ctx)
	defer stop()
	var messages bytes.Buffer
	cmd := exec.CommandContext(running, program, args...)
	cmd.Dir, cmd.Stderr, cmd.WaitDelay = s.scratch, &messages, time.Second
	cmd.Env = append(os.Environ(), "GML_DOWNLOAD_WFS_SCHEMA=NO", "OGR_GEOJSON_MAX_OBJ_SIZE=0")
	output, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		return err
	}
	readErr := read(output)
	if _, rejected := errors.AsType[rejection](readErr); rejected {
		stop()
		_ = cmd.Wait() // it was stopped
		return readErr
	}
	_, _ = io.Copy(io.Discard, output) // Wait tells of a failure
	err = cmd.Wait()
	var faults []string
	for _, match := range messageLine.FindAllStringSubmatch(messages.String(), -1) {
		switch text := linkedPath.ReplaceAllString(match[2], "FILE"); {
		case strings.HasSuffix(text, "crs not found"): // the layer then has no CRS, which is dealt with
		case match[1] == "Warning":
			s.warn("GDAL says: " + text)
		case len(faults) < maxMessages && !slices.Contains(faults, text):
			faults = append(faults, text)
		}
	}
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case len(faults) > 0:
		return fmt.Errorf("GDAL cannot read it: %s", strings.Join(faults, "; "))
	case err != nil && program == "ogrinfo":
		return errors.New("it is damaged, or in no format that GDAL reads; `ogrinfo --formats` lists them")
	case err != nil:
		return fmt.Errorf("%s failed: %w: %.300s", program, err, messages.String())
	}
	return readErr
}

// rejection is an error of the one who reads, and not of the program.
type rejection struct{ error }

func (r rejection) Unwrap() error { return r.error }
