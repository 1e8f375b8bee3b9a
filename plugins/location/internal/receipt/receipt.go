// Package receipt keeps account of what was taken from an operator's file, and of what was not.
package receipt

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/mayday/mayday/sdk"
)

// MaxFaults is how many bad rows or features of one file are listed.
const MaxFaults = 20

// Receipt is the account of one file.
type Receipt struct {
	sdk.Dataset
	warnings []*warning
	faults   []error
}

// warning stands for all the places in the file that have one cause.
type warning struct {
	cause  string
	first  string
	places int
}

// New begins the account of a file with entries of this kind.
func New(kind, path string) *Receipt {
	r := &Receipt{Dataset: sdk.Dataset{Kind: kind, File: path}}
	if info, err := os.Stat(path); err == nil {
		r.Modified = info.ModTime().UTC().Truncate(time.Second)
	}
	return r
}

// Note adds a line to what validate prints.
func (r *Receipt) Note(format string, args ...any) {
	r.Details = append(r.Details, fmt.Sprintf(format, args...))
}

// Warn tells of something that may misroute a call.
func (r *Receipt) Warn(format string, args ...any) {
	r.Tally(fmt.Sprintf(format, args...), func() string { return "" })
}

// Tally is Warn for a cause that may come in every row. Only the first place is spelt out.
func (r *Receipt) Tally(cause string, place func() string) {
	for _, w := range r.warnings {
		if w.cause == cause {
			w.places++
			return
		}
	}
	if len(r.warnings) < 5*MaxFaults {
		r.warnings = append(r.warnings, &warning{cause: cause, first: place(), places: 1})
	}
}

// Fail lists a bad row or feature, and tells whether to read on.
func (r *Receipt) Fail(err error) bool {
	if len(r.faults) == MaxFaults {
		err = fmt.Errorf("there are more than these %d faults", MaxFaults)
	}
	if len(r.faults) <= MaxFaults {
		r.faults = append(r.faults, fmt.Errorf("%s: %w", r.File, err))
	}
	return len(r.faults) <= MaxFaults
}

// Err has a line for each fault.
func (r *Receipt) Err() error { return errors.Join(r.faults...) }

// List is the accounts of several files.
type List []*Receipt

// Data describes the files to the host.
func (l List) Data() []sdk.Dataset {
	var data []sdk.Dataset
	for _, r := range l {
		data = append(data, r.Dataset)
	}
	return data
}

// Warnings has a line for each cause in each file.
func (l List) Warnings() []string {
	var lines []string
	for _, r := range l {
		if r.Incomplete != "" {
			lines = append(lines, r.File+": "+r.Incomplete)
		}
		for _, w := range r.warnings {
			switch line := r.File + ": " + w.cause; {
			case w.first == "":
				lines = append(lines, line)
			case w.places == 1:
				lines = append(lines, line+": "+w.first)
			default:
				lines = append(lines, fmt.Sprintf("%s: %s, and %d more", line, w.first, w.places-1))
			}
		}
	}
	return lines
}

// Quoted lists names from a file. A long list is cut.
func Quoted(names []string) string {
	const most = 100
	var quoted []string
	for _, name := range names[:min(len(names), most)] {
		quoted = append(quoted, fmt.Sprintf("%.60q", name))
	}
	if len(names) > most {
		quoted = append(quoted, fmt.Sprintf("and %d more", len(names)-most))
	}
	return strings.Join(quoted, ", ")
}
