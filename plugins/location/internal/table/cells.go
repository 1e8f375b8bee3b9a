package table

import (
	"cmp"
	"errors"
	"hash/maphash"
	"iter"
	"math"
	"math/bits"
	"slices"

	"github.com/mayday/mayday/plugins/location/internal/access"
	"github.com/mayday/mayday/plugins/location/internal/receipt"
	"github.com/mayday/mayday/plugins/location/internal/textfile"
	"github.com/mayday/mayday/sdk/pidf"
)

// UsualCellRange is the range in metres of a cell whose row gives none.
const UsualCellRange = 2000

// cellKey packs an id: radio in 3 bits, MCC and MNC in 10 each, and the cell in 36. CDMA's system id takes
// the room of both MCC and MNC. The bits above the radio are for looseNCI.
type cellKey struct {
	packed uint64
	area   uint32
}

const (
	sectorBitsShift = 59
	// noArea is wider than any area code.
	noArea = 1 << 24
)

func keyOf(id access.CellID) cellKey {
	return cellKey{uint64(id.Radio)<<56 | uint64(id.MCC)<<46 | uint64(id.MNC)<<36 | id.Cell, id.Area}
}

// isUniqueInNetwork holds for the radios whose cells need no area (TS 23.003 §19.6, §19.6A), and for rows that may be theirs.
func isUniqueInNetwork(radio access.Radio) bool {
	return radio == access.LTE || radio == access.NR || radio == access.AnyRadio
}

// looseNCI stores a gNodeB and a sector without knowing where an NCI parts them: the sector gets the bits that it needs.
func looseNCI(gNodeB, sector uint64) (number uint64, sectorBits int) {
	sectorBits = max(bits.Len64(sector), nciBits-MaxGNodeBBits)
	return gNodeB<<sectorBits | sector, sectorBits
}

// cell takes 32 bytes and holds no pointer, so the garbage collector never looks at it.
type cell struct {
	packed        uint64
	area          uint32
	lat, lon      int32 // in units of 1e-7 degrees
	metres        uint32
	psap          uint32 // an index into Cells.psaps
	azimuth, beam uint16 // as row.sector gives them
}

func (c *cell) key() cellKey { return cellKey{c.packed, c.area} }

// Cells is a table of cells.
type Cells struct {
	Receipts receipt.List
	cellIndex
	psaps    []string
	hasLoose bool
}

// CellOptions says what a table may leave out.
type CellOptions struct {
	// GNodeBBits is the length of a gNodeB's id, or 0 where it is not known.
	GNodeBBits int
	// PLMN is the network of a table that has no column for it, or "".
	PLMN string
}

// LoadCells reads tables in OpenCelliD's format or as radio planners keep them. Of two rows for one cell, the
// later one holds.
func LoadCells(files []textfile.File, options CellOptions) (*Cells, error) {
	c := &Cells{psaps: []string{""}, cellIndex: cellIndex{seed: maphash.MakeSeed()}}
	psaps, reader := map[string]uint32{}, cellReader{CellOptions: options}
	f := *cellFormat
	if options.PLMN != "" {
		f.required = f.required[2:]
	}
	var err error
	c.Receipts, err = f.load(files, func(r *row) bool {
		center, radius := r.circle() // first, since it shows the decimal mark
		key, nameable := reader.readKey(r)
		row := cell{
			packed: key.packed, area: key.area, metres: uint32(math.Ceil(radius - 1e-6)),
			lat: int32(math.Round(center.Lat * 1e7)), lon: int32(math.Round(center.Lon * 1e7)),
		}
		row.azimuth, row.beam = r.sector()
		uri := r.uri(psapColumn)
		switch {
		case r.err != nil:
		case c.count == maxCells:
			r.err = errors.New("the tables have more than a billion cells")
		case !nameable:
			r.warn("a cell whose id no header can hold is left out")
		case uri == "" && center == (pidf.Position{}):
			r.warn("a cell with neither a position nor a PSAP is left out")
		default:
			if uri != "" && psaps[uri] == 0 {
				psaps[uri], c.psaps = uint32(len(c.psaps)), append(c.psaps, uri)
			}
			row.psap, c.hasLoose = psaps[uri], c.hasLoose || key.packed>>sectorBitsShift != 0
			c.add(row)
			return true
		}
		return false
	})
	if err != nil {
		return nil, err
	}
	c.index(c.warnOfTwins)
	return c, nil
}

// warnOfTwins tells of two rows of one file that give an id different places. A later file may correct an earlier one.
func (c *Cells) warnOfTwins(earlier, later int) {
	a, b := *c.row(earlier), *c.row(later)
	id, first := b.id(), 0
	cause := "a row replaces an earlier one for the same cell"
	if a.area != b.area {
		// Downloads keep a cell under each TAC that it has had, but no eNodeB has the id 0.
		if !isUniqueInNetwork(id.Radio) || id.Cell >= 1<<eciSectorBits {
			return
		}
		cause = "cells of different areas have the same small id; if it is a sector, the eNodeB or gNodeB must be read too"
	}
	for _, r := range c.Receipts {
		if later < first+r.Count {
			if earlier >= first && a != b {
				r.Tally(cause, id.String)
			}
			return
		}
		first += r.Count
	}
}

// Len counts the rows.
func (c *Cells) Len() int { return c.count }

// PSAPs returns those that the rows name, each once.
func (c *Cells) PSAPs() []string { return c.psaps[1:] }

// radiosFor lists the radios of the rows that can stand for a header's cell, the best first.
func radiosFor(radio access.Radio) []access.Radio {
	switch radio {
	case access.AnyRadio:
		return []access.Radio{access.LTE, access.UMTS, access.AnyRadio} // these two share a layout
	case access.CDMA:
		return []access.Radio{radio}
	}
	return []access.Radio{radio, access.AnyRadio}
}

// Find looks a cell up by all parts of its id.
func (c *Cells) Find(id access.CellID) (Site, bool) {
	for _, id.Radio = range radiosFor(id.Radio) {
		if row := c.exact(keyOf(id)); row != nil {
			return c.site(row), true
		}
	}
	return Site{}, false
}

// FindInAnyArea looks an LTE or NR cell up whatever its TAC. It is sure unless the row could be another cell.
func (c *Cells) FindInAnyArea(id access.CellID) (site Site, sure, found bool) {
	if !isUniqueInNetwork(id.Radio) {
		return Site{}, false, false
	}
	asked := id.Radio
	id.Radio = cmp.Or(asked, access.LTE)
	if row, _ := c.latest(keyOf(id).packed); row != nil {
		return c.site(row), asked != access.AnyRadio, true
	}
	// A row without a radio may be a GSM or UMTS cell, whose id other areas have too.
	id.Radio = access.AnyRadio
	if row, shared := c.latest(keyOf(id).packed); row != nil && (!shared || id.Cell >= 1<<16) {
		return c.site(row), asked != access.AnyRadio && id.Cell >= 1<<16, true
	}
	return Site{}, false, false
}

// gNodeBLengths has the usual ones first.
var gNodeBLengths = []int{24, 22, 28, 32, 23, 25, 26, 27, 29, 30, 31}

// FindByGNodeB tries an NCI with each length of a gNodeB's id, among the rows that do not give theirs. A row of the
// cell's own area comes first.
func (c *Cells) FindByGNodeB(id access.CellID) (Site, bool) {
	if id.Radio != access.NR || !c.hasLoose {
		return Site{}, false
	}
	var elsewhere *cell
	for _, length := range gNodeBLengths {
		loose, sectorBits := id, 0
		loose.Cell, sectorBits = looseNCI(id.Cell>>(nciBits-length), id.Cell&(1<<(nciBits-length)-1))
		key := keyOf(loose)
		key.packed |= uint64(sectorBits) << sectorBitsShift
		if row := c.exact(key); row != nil {
			return c.site(row), true
		}
		if elsewhere == nil {
			elsewhere, _ = c.latest(key.packed)
		}
	}
	if elsewhere == nil {
		return Site{}, false
	}
	return c.site(elsewhere), true
}

// FindWithoutRNC looks for the one UMTS cell of the area that has these 16 bits at the end of its id.
func (c *Cells) FindWithoutRNC(id access.CellID) (Site, bool) {
	var found *cell
	for id.Radio = access.UMTS; id.Cell < 1<<28; id.Cell += 1 << 16 {
		if row := c.exact(keyOf(id)); row != nil && found != nil {
			return Site{}, false
		} else if row != nil {
			found = row
		}
	}
	if found == nil {
		return Site{}, false
	}
	return c.site(found), true
}

func (c *Cells) site(row *cell) Site {
	center := pidf.Position{Lat: float64(row.lat) / 1e7, Lon: float64(row.lon) / 1e7}
	covered := shape(center, float64(row.metres))
	if covered != nil && row.beam > 0 {
		covered = &pidf.Shape{
			Kind: pidf.ArcBand, Center: center, OuterRadius: float64(cmp.Or(row.metres, UsualCellRange)),
			StartAngle: float64((2*int(row.azimuth)-int(row.beam)+7200)%7200) / 20, OpeningAngle: float64(row.beam) / 10,
		}
	}
	return Site{Place: pidf.Location{Shape: covered, Method: "Cell"}, PSAP: c.psaps[row.psap]}
}

// id unpacks the key. A looseNCI gets the most usual length that it fits.
func (c *cell) id() access.CellID {
	id := access.CellID{
		Radio: access.Radio(c.packed >> 56 & 7), MCC: uint16(c.packed >> 46 & 1023), MNC: uint16(c.packed >> 36 & 1023),
		Area: c.area % noArea, Cell: c.packed & (1<<36 - 1),
	}
	if id.Radio == access.CDMA {
		id.MCC, id.MNC = 0, uint16(c.packed>>36)
	}
	if sectorBits := int(c.packed >> sectorBitsShift); sectorBits > 0 {
		gNodeB, sector := id.Cell>>sectorBits, id.Cell&(1<<sectorBits-1)
		fits := func(length int) bool { return gNodeB < 1<<length && sector < 1<<(nciBits-length) }
		id.Cell = gNodeB<<(nciBits-gNodeBLengths[slices.IndexFunc(gNodeBLengths, fits)]) | sector
	}
	return id
}

// All yields the cells in the order of their rows.
func (c *Cells) All() iter.Seq2[access.CellID, Site] {
	return func(yield func(access.CellID, Site) bool) {
		for i := range c.count {
			if row := c.row(i); c.exact(row.key()) == row && !yield(row.id(), c.site(row)) {
				return
			}
		}
	}
}
