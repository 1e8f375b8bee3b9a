package capture

import (
	"bytes"
	"cmp"
	"slices"
)

const (
	// maxPieces bounds the parts of one datagram or stream that wait for an earlier one.
	maxPieces = 1024
	// pieceCost is roughly what a piece takes beside its data.
	pieceCost = 160
)

// piece is a fragment of a datagram or a segment of a stream.
type piece struct {
	offset int64
	data   []byte
	origin Origin
}

func (p piece) end() int64 { return p.offset + int64(len(p.data)) }

// pieces are kept in the order of their offsets. They may overlap.
type pieces struct {
	list []piece
	size int
}

// insert keeps a copy, unless the same piece is there.
func (ps *pieces) insert(p piece) {
	at, found := slices.BinarySearchFunc(ps.list, p.offset, func(p piece, offset int64) int { return cmp.Compare(p.offset, offset) })
	if found && len(ps.list[at].data) >= len(p.data) {
		return
	}
	p.data = bytes.Clone(p.data)
	ps.list, ps.size = slices.Insert(ps.list, at, p), ps.size+len(p.data)+pieceCost
}

func (ps *pieces) pop() piece {
	first := ps.list[0]
	ps.list, ps.size = slices.Delete(ps.list, 0, 1), ps.size-len(first.data)-pieceCost
	if len(ps.list) == 0 {
		ps.list = nil
	}
	return first
}
