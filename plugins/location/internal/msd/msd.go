// Package msd reads the position in an eCall's minimum set of data (EN 15722, versions 2 and 3).
//
// The set is ASN.1 in unaligned PER. Only the fields up to the position are read, and all of them have fixed widths.
package msd

import (
	"errors"
	"math"
	"strings"

	"github.com/mayday/mayday/sdk/pidf"
)

// Is tells the media type of a set (RFC 8147), given in lower case. It may have a suffix that names the encoding.
func Is(mediaType string) bool {
	return strings.TrimSuffix(mediaType, "+per") == "application/emergencycalldata.ecall.msd"
}

const (
	// trustedRadius is what positionCanBeTrusted promises with 95% confidence, in metres.
	trustedRadius = 150
	perDegree     = 3600 * 1000 // milliarcseconds
	vinBits       = 17 * 6
	storageTypes  = 7
)

// ErrNoPosition is the error for a sound set that gives no position to route on.
var ErrNoPosition = errors.New("the vehicle has no position that it trusts")

// Read returns the vehicle's position. Its errors hold none of the data.
func Read(data []byte) (pidf.Location, error) {
	r := &bits{data: data}
	version := r.take(8)
	if version != 2 && version != 3 {
		return pidf.Location{}, errors.New("the MSD is not of version 2 or 3")
	}
	if length := r.length(); r.at/8+length < len(data) {
		r.data = data[:r.at/8+length] // a modem pads the set to 140 bytes
	}
	// Version 3 made the two recent positions mandatory, and has more than 16 types of vehicle.
	optionalFields, vehicleTypeBits := 3, 4
	if version == 3 {
		optionalFields, vehicleTypeBits = 1, 5
	}
	r.skip(3 + optionalFields) // two extension bits, and which fields are there
	r.skip(8 + 2)              // messageIdentifier, automaticActivation, testCall
	trusted := r.take(1) == 1
	if r.take(1) == 1 { // a type from a later edition
		r.smallNumber()
	} else {
		r.skip(vehicleTypeBits)
	}
	r.skip(vinBits)
	r.skipStorageTypes()
	r.skip(32) // the time of the incident, which is not that of the fix
	lat, lon := r.degrees(), r.degrees()
	switch {
	case r.broken:
		return pidf.Location{}, errors.New("the MSD is cut short or malformed")
	case !trusted, math.Abs(lat) > 90, math.Abs(lon) > 180, lat == 0 && lon == 0: // the largest integer means unknown
		return pidf.Location{}, ErrNoPosition
	}
	shape := &pidf.Shape{Kind: pidf.Circle, Center: pidf.Position{Lat: lat, Lon: lon}, Radius: trustedRadius}
	return pidf.Location{Shape: shape, Method: "GPS"}, nil
}

// bits gives zeros once it is broken.
type bits struct {
	data   []byte
	at     int
	broken bool
}

func (r *bits) skip(count int) {
	r.at += count
	r.broken = r.broken || r.at > 8*len(r.data)
}

func (r *bits) take(count int) (value uint64) {
	r.skip(count)
	for i := r.at - count; i < r.at && !r.broken; i++ {
		value = value<<1 | uint64(r.data[i/8]>>(7-i%8)&1)
	}
	return value
}

// length reads a length determinant (X.691 §11.9).
func (r *bits) length() int {
	if r.take(1) == 0 {
		return int(r.take(7))
	}
	r.broken = r.take(1) == 1 || r.broken // fragments begin at 16K
	return int(r.take(14))
}

// smallNumber reads a normally small number (X.691 §11.6). No list here comes near 64 entries.
func (r *bits) smallNumber() int {
	r.broken = r.take(1) == 1 || r.broken
	return int(r.take(6))
}

// skipStorageTypes steps over a sequence of optional booleans, and over any that a later edition adds.
func (r *bits) skipStorageTypes() {
	extended := r.take(1) == 1
	r.skip(r.countOnes(storageTypes))
	if extended {
		for range r.countOnes(r.smallNumber() + 1) {
			r.skip(8 * r.length())
		}
	}
}

func (r *bits) countOnes(count int) (ones int) {
	for range count {
		ones += int(r.take(1))
	}
	return ones
}

// degrees rounds to 1e-7, which is finer than the set's own step.
func (r *bits) degrees() float64 {
	return math.Round(float64(int64(r.take(32))+math.MinInt32)/perDegree*1e7) / 1e7
}
