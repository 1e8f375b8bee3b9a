package table

import (
	"hash/maphash"
	"iter"
	"log/slog"
	"math"
	"math/bits"
	"runtime"
	"slices"
	"strconv"
	"strings"

	"github.com/mayday/mayday/plugins/location/internal/access"
	"github.com/mayday/mayday/sdk/pidf"
)

const (
	radioColumn = ownColumns + iota
	mccColumn
	mncColumn
	areaColumn
	cellColumn
)

var cellFormat = format{
	columns: append(slices.Clone(siteColumns), [][]string{
		{"radio", "rat"}, {"mcc"}, {"net", "mnc"}, {"area", "lac", "tac"}, {"cell", "cellid", "cid", "ci", "eci", "nci"},
	}...),
	required: []int{mccColumn, mncColumn, areaColumn, cellColumn, lonColumn, latColumn},
	headerless: func(fields []string) []int {
		if len(fields) < 8 {
			return nil
		}
		// The numbers tell, so that a first row with a misspelt radio is an error and not a title.
		if _, err := strconv.ParseUint(strings.TrimSpace(fields[1])+strings.TrimSpace(fields[2]), 10, 64); err != nil {
			return nil
		}
		return []int{
			radioColumn: 0, mccColumn: 1, mncColumn: 2, areaColumn: 3, cellColumn: 4,
			lonColumn: 6, latColumn: 7, rangeColumn: 8, psapColumn: -1,
		}
	},
}

var radios = map[string]access.Radio{
	"GSM": access.GSM, "GERAN": access.GSM, "2G": access.GSM,
	"UMTS": access.UMTS, "UTRAN": access.UMTS, "WCDMA": access.UMTS, "3G": access.UMTS,
	"LTE": access.LTE, "E-UTRAN": access.LTE, "4G": access.LTE, "NBIOT": access.LTE,
	"NR": access.NR, "5G": access.NR, "CDMA": access.CDMA, "SAI": access.ServiceArea,
}

// cellKey packs an id: radio in 3 bits, MCC and MNC in 10 each, and the cell in 36. CDMA's system id takes
// the room of both MCC and MNC.
type cellKey struct {
	packed uint64
	area   uint32
}

func keyOf(id access.CellID) cellKey {
	return cellKey{uint64(id.Radio)<<56 | uint64(id.MCC)<<46 | uint64(id.MNC)<<36 | id.Cell, id.Area}
}

// cell takes 32 bytes and holds no pointer, so the garbage collector never looks at it.
type cell struct {
	packed   uint64
	area     uint32
	lat, lon int32 // in units of 1e-7 degrees
	metres   uint32
	psap     uint32 // an index into Cells.psaps
}

// chunkSize lets the table grow without being copied.
const chunkSize = 4096

// Cells is a table of cells.
type Cells struct {
	chunks []*[chunkSize]cell
	count  int
	psaps  []string
	// slots is a hash table with linear probing. A slot holds a row's number plus one.
	slots []uint32
	seed  maphash.Seed
}

// LoadCells reads tables in OpenCelliD's format. Of two rows for one cell, the later one holds.
func LoadCells(paths []string, log *slog.Logger) (*Cells, error) {
	c := &Cells{psaps: []string{""}, seed: maphash.MakeSeed()}
	psaps := map[string]uint32{}
	for _, path := range paths {
		skipped := 0
		err := cellFormat.read(path, func(r *row) error {
			id, nameable := r.cellID()
			center, radius := r.circle()
			uri := r.psap()
			if r.err != nil {
				return r.err
			}
			if !nameable || uri == "" && center == (pidf.Position{}) {
				skipped++
				return nil
			}
			if uri != "" && psaps[uri] == 0 {
				psaps[uri], c.psaps = uint32(len(c.psaps)), append(c.psaps, uri)
			}
			c.add(cell{
				packed: keyOf(id).packed, area: id.Area, metres: uint32(math.Ceil(radius)), psap: psaps[uri],
				lat: int32(math.Round(center.Lat * 1e7)), lon: int32(math.Round(center.Lon * 1e7)),
			})
			return nil
		})
		if err != nil {
			return nil, err
		}
		if skipped > 0 {
			log.Warn("left out cells without a position, or with an id that no header can hold", "file", path, "count", skipped)
		}
	}
	c.index()
	return c, nil
}

// index fills the hash table. It reads a batch of slots and their rows before it writes them, so that a large
// table's cache misses overlap.
func (c *Cells) index() {
	const batch = 256
	c.slots = make([]uint32, 1<<bits.Len(uint(c.count+c.count/2)))
	key := func(i int) cellKey { return cellKey{c.row(i).packed, c.row(i).area} }
	var places [batch]uint64
	var taken [batch]uint32
	for first := 0; first < c.count; first += batch {
		size := min(batch, c.count-first)
		for i := range size {
			places[i] = maphash.Comparable(c.seed, key(first+i)) & uint64(len(c.slots)-1)
		}
		for i := range size {
			taken[i] = c.slots[places[i]]
		}
		for i := range size {
			taken[i] = c.row(int(max(taken[i], 1) - 1)).area
		}
		runtime.KeepAlive(&taken)
		for i := range size {
			*c.slot(key(first + i)) = uint32(first + i + 1)
		}
	}
}

func (r *row) cellID() (id access.CellID, nameable bool) {
	if name := r.text(radioColumn); name != "" {
		var known bool
		if id.Radio, known = radios[strings.ToUpper(name)]; !known {
			r.fail(radioColumn, "GSM, UMTS, LTE, NR, CDMA or SAI")
		}
	}
	mcc, mnc, area, number := r.whole(mccColumn), r.whole(mncColumn), r.whole(areaColumn), r.whole(cellColumn)
	networks := int64(1000)
	if id.Radio == access.CDMA {
		mcc, networks = 0, 1<<15 // a header has no MCC for it
	}
	id.MCC, id.MNC, id.Area, id.Cell = uint16(mcc), uint16(mnc), uint32(area), uint64(number)
	return id, min(mcc, mnc, area, number) >= 0 && max(mcc, mnc) < networks && area < 1<<24 && number < 1<<36
}

func (c *Cells) add(row cell) {
	if c.count%chunkSize == 0 {
		c.chunks = append(c.chunks, new([chunkSize]cell))
	}
	*c.row(c.count) = row
	c.count++
}

func (c *Cells) row(i int) *cell { return &c.chunks[i/chunkSize][i%chunkSize] }

// slot returns the key's slot, or the empty one where it belongs.
func (c *Cells) slot(key cellKey) *uint32 {
	for i := maphash.Comparable(c.seed, key); ; i++ {
		slot := &c.slots[i&uint64(len(c.slots)-1)]
		if *slot == 0 {
			return slot
		}
		if row := c.row(int(*slot - 1)); row.packed == key.packed && row.area == key.area {
			return slot
		}
	}
}

// Len counts the rows.
func (c *Cells) Len() int { return c.count }

// PSAPs returns those that the rows name, each once.
func (c *Cells) PSAPs() []string { return c.psaps[1:] }

// Find looks a cell up.
func (c *Cells) Find(id access.CellID) (Site, bool) {
	radios := []access.Radio{id.Radio, access.AnyRadio}
	switch id.Radio {
	case access.AnyRadio:
		radios = []access.Radio{access.LTE, access.UMTS, access.AnyRadio} // these two share a layout
	case access.CDMA:
		radios = radios[:1]
	}
	for _, id.Radio = range radios {
		if slot := *c.slot(keyOf(id)); slot != 0 {
			return c.site(c.row(int(slot - 1))), true
		}
	}
	return Site{}, false
}

// FindWithoutRNC looks for the one UMTS cell of the area that has these 16 bits at the end of its id.
func (c *Cells) FindWithoutRNC(id access.CellID) (Site, bool) {
	var found uint32
	for id.Radio = access.UMTS; id.Cell < 1<<28; id.Cell += 1 << 16 {
		if slot := *c.slot(keyOf(id)); slot != 0 && found != 0 {
			return Site{}, false
		} else if slot != 0 {
			found = slot
		}
	}
	if found == 0 {
		return Site{}, false
	}
	return c.site(c.row(int(found - 1))), true
}

func (c *Cells) site(row *cell) Site {
	center := pidf.Position{Lat: float64(row.lat) / 1e7, Lon: float64(row.lon) / 1e7}
	return Site{Place: pidf.Location{Shape: shape(center, float64(row.metres)), Method: "Cell"}, PSAP: c.psaps[row.psap]}
}

// All yields the cells in the order of their rows.
func (c *Cells) All() iter.Seq2[access.CellID, Site] {
	return func(yield func(access.CellID, Site) bool) {
		for i := range c.count {
			row := c.row(i)
			id := access.CellID{
				Radio: access.Radio(row.packed >> 56), MCC: uint16(row.packed >> 46 & 1023), MNC: uint16(row.packed >> 36 & 1023),
				Area: row.area, Cell: row.packed & (1<<36 - 1),
			}
			if id.Radio == access.CDMA {
				id.MCC, id.MNC = 0, uint16(row.packed>>36)
			}
			if *c.slot(keyOf(id)) == uint32(i+1) && !yield(id, c.site(row)) {
				return
			}
		}
	}
}
