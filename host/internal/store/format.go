package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"time"

	bolt "go.etcd.io/bbolt"
)

// Format 1 of the file. Numbers are big-endian, and a text is its length in 4 bytes and then its bytes.
// Each value of the journal and the claims ends in a CRC-32C.
//
//	mayday/version          "1"
//	journal/ID/entries      any number of: expiry in Unix ms (8 bytes; 0 for a deletion), key, value
//	claims/NAME             end in Unix µs (8 bytes), pool, owner (empty once released)
//
// A segment has a bucket of its own, named by its ID in 8 bytes, so that bbolt never rewrites its neighbours.
var (
	metaBucket    = []byte("mayday")
	versionKey    = []byte("version")
	journalBucket = []byte("journal")
	entriesKey    = []byte("entries")
	claimsBucket  = []byte("claims")

	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	errForeign = errors.New("not a call store that this release can read")
	errDamaged = errors.New("the file is damaged")
)

// recordOverhead is a record's number and the lengths of its two texts.
const recordOverhead = 8 + 4 + 4

func encodedSize(e *entry) int { return recordOverhead + len(e.key) + len(e.value) }

func appendRecord(out []byte, number int64, first string, second []byte) []byte {
	out = binary.BigEndian.AppendUint64(out, uint64(number))
	out = append(binary.BigEndian.AppendUint32(out, uint32(len(first))), first...)
	return append(binary.BigEndian.AppendUint32(out, uint32(len(second))), second...)
}

func seal(records []byte) []byte {
	return binary.BigEndian.AppendUint32(records, crc32.Checksum(records, castagnoli))
}

// readRecords visits each record of a sealed value. The slices point into it.
func readRecords(sealed []byte, visit func(number int64, first, second []byte)) error {
	end := len(sealed) - crc32.Size
	if end < 0 || crc32.Checksum(sealed[:end], castagnoli) != binary.BigEndian.Uint32(sealed[end:]) {
		return fmt.Errorf("%w: a checksum is wrong", errDamaged)
	}
	for rest := sealed[:end]; len(rest) > 0; {
		if len(rest) < recordOverhead {
			return fmt.Errorf("%w: a record is cut short", errDamaged)
		}
		number := int64(binary.BigEndian.Uint64(rest))
		rest = rest[8:]
		var texts [2][]byte
		for i := range texts {
			if len(rest) < 4 || uint64(binary.BigEndian.Uint32(rest)) > uint64(len(rest)-4) {
				return fmt.Errorf("%w: a record is cut short", errDamaged)
			}
			stop := 4 + int(binary.BigEndian.Uint32(rest))
			texts[i], rest = rest[4:stop], rest[stop:]
		}
		visit(number, texts[0], texts[1])
	}
	return nil
}

func encodeSegment(entries []*entry, now int64) []byte {
	size := crc32.Size
	for _, e := range entries {
		size += encodedSize(e)
	}
	out := make([]byte, 0, size)
	for _, e := range entries {
		if e.live(now) {
			out = appendRecord(out, e.expires, e.key, e.value)
		} else {
			out = appendRecord(out, 0, e.key, nil)
		}
	}
	return seal(out)
}

func segmentName(id uint64) []byte { return binary.BigEndian.AppendUint64(nil, id) }

func writeChanges(tx *bolt.Tx, p *plan, claims map[string]claim) error {
	segments := tx.Bucket(journalBucket)
	for _, old := range p.dropped {
		if err := segments.DeleteBucket(segmentName(old.id)); err != nil {
			return err
		}
	}
	for i, entries := range p.added {
		bucket, err := segments.CreateBucket(segmentName(p.firstID + uint64(i)))
		if err != nil {
			return err
		}
		if err := bucket.Put(entriesKey, encodeSegment(entries, p.now)); err != nil {
			return err
		}
	}
	for name, c := range claims {
		value := seal(appendRecord(nil, c.until.UnixMicro(), c.pool, []byte(c.owner)))
		if err := tx.Bucket(claimsBucket).Put([]byte(name), value); err != nil {
			return err
		}
	}
	return nil
}

// contents is all that a file holds.
type contents struct {
	journal *journal
	entries map[string]*entry
	claims  map[string]claim
}

// readContents reads the whole file, or sets it up if it is empty. It changes no other.
func readContents(db *bolt.DB) (*contents, error) {
	c := &contents{&journal{home: map[string]uint64{}}, map[string]*entry{}, map[string]claim{}}
	empty := false
	err := db.View(func(tx *bolt.Tx) error {
		if err := checkPages(tx); err != nil {
			return err
		}
		if first, _ := tx.Cursor().First(); first == nil {
			empty = true
			return nil
		}
		return c.read(tx)
	})
	if empty {
		err = db.Update(setUp)
	}
	return c, err
}

// checkPages makes sure that each page lies within the file. bbolt trusts their headers, and would use up
// the machine's memory on freeing one that claims to be terabytes long.
func checkPages(tx *bolt.Tx) error {
	const firstData = 2
	end, free := int(tx.Size())/tx.DB().Info().PageSize, 0
	for id := firstData; id < end; id++ {
		page, err := tx.Page(id)
		if err != nil {
			return err
		}
		if page.Type == "free" {
			free++
		} else if id += page.OverflowCount; id >= end || page.OverflowCount < 0 {
			return fmt.Errorf("%w: page %d runs past its end", errDamaged, page.ID)
		}
	}
	if free != tx.DB().Stats().FreePageN {
		return fmt.Errorf("%w: the list of free pages is wrong", errDamaged)
	}
	return nil
}

func setUp(tx *bolt.Tx) error {
	for _, name := range [][]byte{metaBucket, journalBucket, claimsBucket} {
		if _, err := tx.CreateBucket(name); err != nil {
			return err
		}
	}
	return tx.Bucket(metaBucket).Put(versionKey, []byte(formatVersion))
}

func (c *contents) read(tx *bolt.Tx) error {
	meta, segments, claims := tx.Bucket(metaBucket), tx.Bucket(journalBucket), tx.Bucket(claimsBucket)
	if meta == nil {
		return errForeign
	}
	if version := meta.Get(versionKey); string(version) != formatVersion {
		return fmt.Errorf("%w: it has format %.20q, not %s", errForeign, version, formatVersion)
	}
	if segments == nil || claims == nil {
		return fmt.Errorf("%w: a bucket is missing", errDamaged)
	}
	now := nowMilli()
	err := segments.ForEach(func(name, _ []byte) error {
		bucket := segments.Bucket(name)
		if bucket == nil || len(name) != 8 || binary.BigEndian.Uint64(name) < c.journal.next {
			return fmt.Errorf("%w: a segment is out of place", errDamaged)
		}
		var entries []*entry
		err := readRecords(bucket.Get(entriesKey), func(expires int64, key, value []byte) {
			e := &entry{key: string(key), value: bytes.Clone(value), expires: expires}
			if entries = append(entries, e); e.live(now) {
				c.entries[e.key] = e
			} else {
				delete(c.entries, e.key)
			}
		})
		c.journal.append(binary.BigEndian.Uint64(name), entries, now)
		return err
	})
	if err != nil {
		return err
	}
	return claims.ForEach(func(name, value []byte) error {
		if len(name) > bolt.MaxKeySize {
			return fmt.Errorf("%w: a name is too long", errDamaged)
		}
		return readRecords(value, func(until int64, pool, owner []byte) {
			c.claims[string(name)] = claim{string(pool), string(owner), time.UnixMicro(until)}
		})
	})
}
