package pidf

import (
	"cmp"
	"errors"
	"slices"
	"strings"
	"sync"
)

const (
	maxSize      = 256 << 10
	maxLocations = 16
)

// ErrNoLocation is the error for a sound document that gives no place.
var ErrNoLocation = errors.New("the document holds no location")

var indexes = sync.Pool{New: func() any { return new(node) }}

// Parse reads the locations of a PIDF-LO, or of a document that wraps one such as a HELD response.
// They come in order of precedence: device, tuple, person (RFC 5491 §3), with derived ones last (RFC 6881 SP-21).
//
// It salvages what is unambiguous and says so in repairs. It fails when no location is left, and for a document
// over 256 KiB. Neither repairs nor errors hold any of the document's text.
func Parse(document []byte) (locations []Location, repairs []string, err error) {
	if len(document) > maxSize {
		return nil, nil, errors.New("the document is larger than 256 KiB")
	}
	index := indexes.Get().(*node)
	root, syntaxErr := scan(decode(document), (*index)[:0])
	defer func() {
		clear(root)
		*index = root
		indexes.Put(index)
	}()

	var r reader
	r.walk(root, otherHolder, Location{})
	if len(r.found) == 0 {
		return nil, r.repairs, cmp.Or(r.firstErr, syntaxErr, ErrNoLocation)
	}
	if syntaxErr != nil {
		r.repaired(syntaxErr.Error() + "; read up to the fault")
	}
	if r.firstErr != nil {
		r.repaired("left out a shape: " + r.firstErr.Error())
	}
	slices.SortStableFunc(r.found, func(a, b ranked) int { return cmp.Compare(a.rank, b.rank) })
	locations = make([]Location, min(len(r.found), maxLocations))
	for i := range locations {
		locations[i] = r.found[i].Location
	}
	return locations, r.repairs, nil
}

type rank int

const (
	deviceHolder rank = iota
	tupleHolder
	personHolder
	otherHolder
	derived // added to the holder's rank
)

type ranked struct {
	Location
	rank rank
}

type reader struct {
	found    []ranked
	repairs  []string
	firstErr error
}

func (r *reader) repaired(what string) {
	if !slices.Contains(r.repairs, what) {
		r.repairs = append(r.repairs, what)
	}
}

// walk hands down in about what the elements around a location say of it.
func (r *reader) walk(parent node, holder rank, about Location) {
	about.Timestamp = cmp.Or(readTime(parent.child("timestamp")), about.Timestamp)
	for n := range parent.children() {
		switch e := &n[0]; {
		case e.is("device"):
			r.walk(n, deviceHolder, about)
		case e.is("tuple"):
			r.walk(n, tupleHolder, about)
		case e.is("person"):
			r.walk(n, personHolder, about)
		case e.is("geopriv"):
			r.walk(n, holder, Location{
				Method: n.find("method").token(), Timestamp: about.Timestamp,
				Confidence: readConfidence(n.child("confidence")), Rules: readRules(n),
			})
		case e.is("location-info"):
			r.readInfo(n, holder, about)
		case e.size > 0:
			r.walk(n, holder, about)
		}
	}
}

// readInfo joins a shape and an address into one compound location. Any further one stands alone.
func (r *reader) readInfo(info node, holder rank, about Location) {
	if strings.EqualFold(about.Method, "derived") {
		holder += derived
	}
	about.Confidence = cmp.Or(readConfidence(info.find("confidence")), about.Confidence)
	current, hasShape := about, false
	flush := func() {
		if current.Shape != nil || current.Civic != nil {
			r.found = append(r.found, ranked{current, holder})
		}
		current = about
	}
	for i := 1; i < len(info); i++ {
		n := info.at(i)
		switch kind := shapeKind(&n[0]); {
		case n[0].is("relative-location"): // its shapes are offsets in metres (RFC 7035)
			hasShape = true
		case kind == "" && !n[0].is("civicAddress"):
			continue // a wrapper, such as gml:location
		case !n[0].closed:
		case kind == "":
			if current.Civic != nil {
				flush()
			}
			current.Civic, current.ELIN = readCivic(n), n.child("ELIN").token()
		default:
			if current.Shape != nil {
				flush()
			}
			var err error
			current.Shape, err = r.readShape(kind, n)
			r.firstErr, hasShape = cmp.Or(r.firstErr, err), true
		}
		i += n[0].size
	}
	if !hasShape && info[0].closed {
		current.Shape = r.readLooseShape(info)
	}
	flush()
}
