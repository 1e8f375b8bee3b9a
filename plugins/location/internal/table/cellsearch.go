package table

import (
	"iter"

	"github.com/mayday/mayday/plugins/location/internal/access"
)

// Within yields the cells whose mast is in a box of degrees. The box may run past 180°.
func (c *Cells) Within(south, west, north, east float64) iter.Seq2[access.CellID, func() Site] {
	const turn = 360e7
	low, high, from, width := int64(south*1e7), int64(north*1e7), int64(west*1e7), int64((east-west)*1e7)
	return c.where(func(row *cell) bool {
		return int64(row.lat) >= low && int64(row.lat) <= high && ((int64(row.lon)-from)%turn+turn)%turn <= width && (row.lat != 0 || row.lon != 0)
	})
}

// Named yields the cells whose id passes the test.
func (c *Cells) Named(passes func(access.CellID) bool) iter.Seq2[access.CellID, func() Site] {
	return c.where(func(row *cell) bool { return passes(row.id()) })
}

// where builds a site only on demand, as most of a million rows are only counted.
func (c *Cells) where(passes func(*cell) bool) iter.Seq2[access.CellID, func() Site] {
	return func(yield func(access.CellID, func() Site) bool) {
		var row *cell
		site := func() Site { return c.site(row) }
		for i := range c.count {
			if row = c.row(i); passes(row) && c.exact(row.key()) == row && !yield(row.id(), site) {
				return
			}
		}
	}
}
