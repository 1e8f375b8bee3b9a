package survey

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/mayday/mayday/plugins/location/internal/boundary"
	"github.com/mayday/mayday/plugins/location/internal/settings"
	"github.com/mayday/mayday/plugins/location/internal/table"
	"github.com/mayday/mayday/sdk"
)

// Atlas holds the location plugin's data, to draw it and to search it. It is safe for concurrent use.
type Atlas struct {
	boundaries *boundary.Set
	cells      *table.Cells
	// These are personal data, and are read only if they are searched.
	lines       func() (*table.Lines, error)
	subscribers func() (*table.Subscribers, error)
}

// Open loads the boundaries and the cells that the location plugin's config names.
func Open(config sdk.Config) (*Atlas, error) {
	s, err := settings.Read(config)
	if err != nil {
		return nil, err
	}
	a := &Atlas{
		lines: sync.OnceValues(func() (*table.Lines, error) { return table.LoadLines(s.LineFiles()) }),
		subscribers: sync.OnceValues(func() (*table.Subscribers, error) {
			return table.LoadSubscribers(s.SubscriberFiles(), s.CountryCode.Value)
		}),
	}
	if a.boundaries, err = boundary.Load(s.BoundaryFiles()); err != nil {
		return nil, err
	}
	if a.cells, err = table.LoadCells(s.CellFiles(), s.CellOptions()); err != nil {
		return nil, err
	}
	for _, warning := range slices.Concat(a.boundaries.Receipts, a.cells.Receipts).Warnings() {
		s.Log.Warn(warning)
	}
	return a, nil
}

// Overview is a Report with no more than some of the findings.
type Overview struct {
	Report
	// Counts has all findings.
	Counts map[Kind]int `json:"counts"`
	// Until is when a boundary next comes into force or expires, or zero.
	Until time.Time `json:"until,omitzero"`

	most int
}

func newOverview(most int) *Overview {
	return &Overview{Report: Report{Boundaries: []Boundary{}, Findings: []Finding{}}, Counts: map[Kind]int{}, most: most}
}

// Survey checks the boundaries that are in force now, and lists at most so many findings of each kind.
func (a *Atlas) Survey(ctx context.Context, most int) (*Overview, error) {
	now := time.Now()
	o := newOverview(most)
	for _, b := range a.boundaries.All {
		for _, change := range []time.Time{b.Effective, b.Expire} {
			if change.After(now) && (o.Until.IsZero() || change.Before(o.Until)) {
				o.Until = change
			}
		}
	}
	services := o.surveyBoundaries(a.boundaries, now)
	for id, site := range a.cells.All() {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		// A cell with a PSAP of its own needs no boundary, and without boundaries a server does the mapping.
		if site.PSAP == "" && len(services) > 0 {
			o.surveyCell(id, site.Place.Shape, a.boundaries, services, now)
		}
	}
	return o, nil
}
