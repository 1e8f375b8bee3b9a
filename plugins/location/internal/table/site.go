package table

import (
	"math"
	"strings"

	"github.com/mayday/mayday/sdk/pidf"
)

// The columns that every table of places begins with.
const (
	latColumn = iota
	lonColumn
	rangeColumn
	psapColumn
	ownColumns
)

var siteColumns = []column{
	latColumn: {
		names: "lat latitude", units: coordinates, routes: true,
		likely: "celllat celllatitude antennalatitude sitelat sitelatitude gpslat gpslatitude wgs84lat breite breitengrad latitud",
	},
	lonColumn: {
		names: "lon lng long longitude", units: coordinates, routes: true,
		likely: "celllon celllong celllongitude antennalongitude sitelon sitelong sitelongitude gpslon gpslongitude wgs84lon lange langengrad longitud",
	},
	rangeColumn: {
		names: "range rangem radius radiusm", units: lengths, routes: true,
		likely: "cellrange cellradius coverage coverageradius coveragerange sectorradius maxrange maxcellrange uncertainty accuracy reichweite",
	},
	psapColumn: {
		names: "psap serviceuri", routes: true,
		likely: "psapuri psapsipuri psapsip psapurl psapaddress psapsipaddress serviceur routeuri routinguri",
	},
}

// Site is what a table says of a cell, a line or a subscriber.
type Site struct {
	// Place has neither a shape nor an address when the row gives only a PSAP.
	Place pidf.Location
	// PSAP, if set, answers for the site wherever it lies.
	PSAP string
	// Name is the operator's for the office or building.
	Name string
}

const maxRange = 20e6 // half way round the earth

// circle reads the position and the range. A row may leave both empty, or put zeros for the position.
func (r *row) circle() (center pidf.Position, radius float64) {
	lat, lon := r.text(latColumn), r.text(lonColumn)
	if lat == "" && lon == "" {
		return center, 0
	}
	for _, text := range [...]string{lon, lat} {
		if i := max(strings.IndexByte(text, '.'), strings.IndexByte(text, ',')); i >= 0 {
			r.decimalMark = text[i]
		}
	}
	var okLat, okLon bool
	if center.Lat, okLat = r.degrees(latColumn, "NS"); !okLat || math.Abs(center.Lat) > 90 {
		r.failPosition(latColumn, "a latitude from -90 to 90")
		return pidf.Position{}, 0
	}
	if center.Lon, okLon = r.degrees(lonColumn, "EW"); !okLon || math.Abs(center.Lon) > 180 {
		r.failPosition(lonColumn, "a longitude from -180 to 180")
		return pidf.Position{}, 0
	}
	if r.text(rangeColumn) == "" {
		return center, 0
	}
	radius, ok := r.measure(rangeColumn)
	if !ok || radius < 0 || radius > maxRange {
		r.fail(rangeColumn, "metres from 0 to 20000000")
		return center, 0
	}
	return center, radius
}

// failPosition blames the column that the table has, should it have only one of the two.
func (r *row) failPosition(column int, want string) {
	if !r.has(column) {
		column, want = latColumn+lonColumn-column, "both lat and lon"
	}
	r.fail(column, want)
}

func shape(center pidf.Position, radius float64) *pidf.Shape {
	switch {
	case center == pidf.Position{}:
		return nil
	case radius == 0:
		return &pidf.Shape{Kind: pidf.Point, Center: center}
	}
	return &pidf.Shape{Kind: pidf.Circle, Center: center, Radius: radius}
}
