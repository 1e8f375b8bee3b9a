package location

import (
	"cmp"
	"time"

	"github.com/mayday/mayday/plugins/location/internal/access"
	"github.com/mayday/mayday/plugins/location/internal/table"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/pidf"
)

// maxRNCSearches bounds the look-ups of one message that try every RNC.
const maxRNCSearches = 2

const wrongWidth = "the cell's id has the wrong width"

// lookUpSites finds the cells and lines in the tables, in the order of the entries.
func (s *search) lookUpSites() (findings []finding) {
	add := func(e *access.Entry, f finding, site table.Site, known bool) {
		if f.rank, f.psap, f.siteName = siteRank, site.PSAP, site.Name; e.FromNetwork {
			f.Source = networkPrefix + f.Source
		}
		if !known {
			f.Outcome, f.Detail, f.site = unknown, "it is not in the table", ""
		} else if site.Place.Shape != nil || site.Place.Civic != nil {
			f.places = []pidf.Location{site.Place}
		}
		findings = append(findings, f)
	}
	for i := range s.entries {
		e := &s.entries[i]
		age := e.Age
		if age == nil && !e.LastSeen {
			age = new(time.Duration)
		}
		if e.Cell.Text != "" {
			site, guess, known := s.findCell(e)
			if e.Age != nil {
				site.Place.Timestamp = s.request.Context.Time.Add(-*e.Age).UTC().Format(time.RFC3339)
			}
			add(e, finding{Attempt: sdk.Attempt{Source: fromCell, Detail: guess}, site: e.Cell.Text, age: age, guessed: guess != ""}, site, known)
		}
		if e.Line != "" {
			site, known := s.lines.Find(e.Line)
			site.Place.Method = cmp.Or(e.Method, site.Place.Method)
			add(e, finding{Attempt: sdk.Attempt{Source: fromLine}, site: e.Line, age: age}, site, known)
		}
	}
	return findings
}

// findCell says which guess found the cell, if one did, and corrects the entry by what the table shows.
func (s *search) findCell(e *access.Entry) (site table.Site, guess string, known bool) {
	if e.Cell.ID != (access.CellID{}) {
		if site, known = s.cells.Find(e.Cell.ID); known {
			e.Cell.OtherPLMN = ""
			return site, "", true
		}
	}
	for id := range e.Respellings() {
		if site, known = s.cells.Find(id); known {
			e.Cell.PLMN, e.Cell.OtherPLMN = "", ""
			return site, wrongWidth, true
		}
	}
	if e.Cell.ID != (access.CellID{}) {
		if site, sure, known := s.cells.FindInAnyArea(e.Cell.ID); known && sure {
			e.Cell.OtherPLMN = ""
			return site, "", true
		} else if known {
			return site, "took the cell with this id from another area, though the radio is not known", true
		}
		if site, known = s.cells.FindByGNodeB(e.Cell.ID); known {
			return site, "guessed the length of the gNodeB's id", true
		}
	}
	for id := range e.Respellings() {
		if site, _, known = s.cells.FindInAnyArea(id); known {
			e.Cell.PLMN, e.Cell.OtherPLMN = "", ""
			return site, wrongWidth, true
		}
	}
	if e.LacksRNC() && s.rncSearches < maxRNCSearches {
		s.rncSearches++
		if site, known = s.cells.FindWithoutRNC(e.Cell.ID); known {
			return site, "took the one UMTS cell of the area whose id ends in this code", true
		}
	}
	return site, "", false
}
