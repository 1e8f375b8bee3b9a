package settings

import (
	"errors"
	"fmt"
	"strings"

	"github.com/mayday/mayday/plugins/location/internal/boundary"
	"github.com/mayday/mayday/plugins/location/internal/table"
	"github.com/mayday/mayday/plugins/location/internal/textfile"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// Columns gives the operator's own heading for each of our columns and properties that needs one.
type Columns struct {
	Boundaries  Lined[map[string]string] `yaml:"boundaries"`
	Cells       Lined[map[string]string] `yaml:"cells"`
	Lines       Lined[map[string]string] `yaml:"lines"`
	Subscribers Lined[map[string]string] `yaml:"subscribers"`
}

func (s *Settings) checkFiles() error {
	var errs []error
	check := func(line int, key string, err error) {
		if err != nil {
			errs = append(errs, s.fault(line, key, err))
		}
	}
	check(s.Columns.Boundaries.Line, "columns.boundaries", boundary.CheckColumns(s.Columns.Boundaries.Value))
	check(s.Columns.Cells.Line, "columns.cells", table.CheckCellColumns(s.Columns.Cells.Value))
	check(s.Columns.Lines.Line, "columns.lines", table.CheckLineColumns(s.Columns.Lines.Value))
	check(s.Columns.Subscribers.Line, "columns.subscribers", table.CheckSubscriberColumns(s.Columns.Subscribers.Value))
	if order := s.SubscriberOrder.Value; order != "" && order != SubnetFirst && order != IdentityFirst {
		check(s.SubscriberOrder.Line, "subscriber_order", fmt.Errorf("want %s or %s, got %.40q", SubnetFirst, IdentityFirst, order))
	}
	if written := s.CountryCode.Value; written != "" {
		s.CountryCode.Value = strings.TrimLeft(written, "+0")
		if code, _ := sipmsg.SplitNumber(sipmsg.ParseURI("tel:+" + s.CountryCode.Value + "5550100").Number()); code != s.CountryCode.Value || code == "" {
			check(s.CountryCode.Line, "country_code", fmt.Errorf("want the digits that follow the plus, such as 1 or 44, got %.40q", written))
		}
	}
	if s.Encoding.Value != "" {
		_, err := textfile.CodePage(s.Encoding.Value)
		check(s.Encoding.Line, "encoding", err)
	}
	if s.PLMN.Value != "" {
		_, _, err := table.ParsePLMN(s.PLMN.Value)
		check(s.PLMN.Line, "plmn", err)
	}
	if bits := s.GNodeBBits.Value; bits != 0 && (bits < table.MinGNodeBBits || bits > table.MaxGNodeBBits) {
		check(s.GNodeBBits.Line, "gnodeb_bits", fmt.Errorf("want %d to %d, got %d", table.MinGNodeBBits, table.MaxGNodeBBits, bits))
	}
	return errors.Join(errs...)
}

func (s *Settings) files(paths List, columns map[string]string) []textfile.File {
	var files []textfile.File
	for _, path := range paths {
		files = append(files, textfile.File{Path: path, Encoding: s.Encoding.Value, Columns: columns})
	}
	return files
}

// BoundaryFiles says how to read the boundaries.
func (s *Settings) BoundaryFiles() []textfile.File {
	return s.files(s.Boundaries, s.Columns.Boundaries.Value)
}

// CellFiles says how to read the cells.
func (s *Settings) CellFiles() []textfile.File { return s.files(s.Cells, s.Columns.Cells.Value) }

// LineFiles says how to read the lines.
func (s *Settings) LineFiles() []textfile.File { return s.files(s.Lines, s.Columns.Lines.Value) }

// SubscriberFiles says how to read the subscribers.
func (s *Settings) SubscriberFiles() []textfile.File {
	return s.files(s.Subscribers, s.Columns.Subscribers.Value)
}

// CellOptions has what the tables of cells may leave out.
func (s *Settings) CellOptions() table.CellOptions {
	return table.CellOptions{GNodeBBits: s.GNodeBBits.Value, PLMN: s.PLMN.Value}
}
