package table

import (
	"hash/maphash"
	"math/bits"
	"runtime"
)

// chunkSize lets the table grow without being copied.
const chunkSize = 4096

// cellIndex finds rows with or without their area, and gives each row one slot at most.
type cellIndex struct {
	chunks []*[chunkSize]cell
	count  int
	// slots is a hash table with linear probing. A slot holds a row's number plus one, and the flags below.
	// The last row with an id is hashed without its area, and any other with it.
	slots []uint32
	seed  maphash.Seed
}

const (
	hashedWithArea = 1 << 31
	// inOtherAreas marks the last row of an id that other areas have too.
	inOtherAreas = 1 << 30
	maxCells     = inOtherAreas - 1
)

func (x *cellIndex) add(row cell) {
	if x.count%chunkSize == 0 {
		x.chunks = append(x.chunks, new([chunkSize]cell))
	}
	*x.row(x.count) = row
	x.count++
}

func (x *cellIndex) row(i int) *cell { return &x.chunks[i/chunkSize][i%chunkSize] }

func rowNumber(slot uint32) int { return int(slot&maxCells) - 1 }

// index fills the hash table, and tells of each row that has the id of an earlier one. It reads a batch of slots
// and their rows before it writes them, so that a large table's cache misses overlap.
func (x *cellIndex) index(twins func(earlier, later int)) {
	const batch = 256
	x.slots = make([]uint32, 1<<bits.Len(uint(x.count+x.count/2)))
	var places [batch]uint64
	var taken [batch]uint32
	for first := 0; first < x.count; first += batch {
		size := min(batch, x.count-first)
		for i := range size {
			places[i] = maphash.Comparable(x.seed, x.row(first+i).packed) & uint64(len(x.slots)-1)
		}
		for i := range size {
			taken[i] = x.slots[places[i]]
		}
		for i := range size {
			taken[i] = x.row(max(rowNumber(taken[i]), 0)).area
		}
		runtime.KeepAlive(&taken)
		for i := range size {
			x.insert(first+i, places[i], twins)
		}
	}
}

func (x *cellIndex) insert(number int, hash uint64, twins func(earlier, later int)) {
	row := x.row(number)
	slot := x.probe(hash, row.key(), 0)
	if *slot != 0 {
		earlier := rowNumber(*slot)
		if twins(earlier, number); x.row(earlier).area != row.area {
			*x.slotWithArea(x.row(earlier).key()) = uint32(earlier+1) | hashedWithArea
			*slot |= inOtherAreas
		}
	}
	*slot = *slot&inOtherAreas | uint32(number+1)
}

// probe returns the key's slot, or the empty one where it belongs. The flag says how the key was hashed.
func (x *cellIndex) probe(hash uint64, key cellKey, flag uint32) *uint32 {
	for ; ; hash++ {
		slot := &x.slots[hash&uint64(len(x.slots)-1)]
		if *slot == 0 {
			return slot
		}
		if *slot&hashedWithArea != flag {
			continue
		}
		if row := x.row(rowNumber(*slot)); row.packed == key.packed && (flag == 0 || row.area == key.area) {
			return slot
		}
	}
}

func (x *cellIndex) slotWithArea(key cellKey) *uint32 {
	return x.probe(maphash.Comparable(x.seed, key), key, hashedWithArea)
}

// latest returns the last row with this id in any area, or nil. It is shared if another area has the id too.
func (x *cellIndex) latest(packed uint64) (row *cell, shared bool) {
	slot := *x.probe(maphash.Comparable(x.seed, packed), cellKey{packed: packed}, 0)
	if slot == 0 {
		return nil, false
	}
	return x.row(rowNumber(slot)), slot&inOtherAreas != 0
}

// exact returns the last row with this id and area, or nil.
func (x *cellIndex) exact(key cellKey) *cell {
	row, shared := x.latest(key.packed)
	if row != nil && row.area == key.area {
		return row
	}
	if !shared {
		return nil
	}
	if slot := *x.slotWithArea(key); slot != 0 {
		return x.row(rowNumber(slot))
	}
	return nil
}
