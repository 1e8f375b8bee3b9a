// Package address reads a place as a proxy's database or a command line gives it: "city=Austin, street=Main, floor=2".
package address

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/mayday/mayday/sdk/pidf"
)

const maxBytes = 2048

// plainKeys are everyday names for the elements of RFC 5139, and the keys that are not elements.
var plainKeys = map[string]string{
	"state": "A1", "province": "A1", "county": "A2", "city": "A3", "town": "A3", "street": "RD", "road": "RD",
	"number": "HNO", "zip": "PC", "postcode": "PC", "floor": "FLR", "building": "BLD",
	"housenumber": "HNO", "zipcode": "PC", "postalcode": "PC",
	"lat": "lat", "lon": "lon", "radius": "radius", "site": "site",
}

// key begins a part. A comma that no key follows belongs to a value. After one a key may have two words, so that the
// first of "house number" does not end up in the street.
var key = regexp.MustCompile(`(?:^|[,;])\s*([A-Za-z]+[ -]\w+|\w+)\s*=| \s*(\w+)\s*=`)

var joinWords = strings.NewReplacer(" ", "", "-", "", "_", "")

// Parse returns the place and the name of its site. With an error it still returns the parts that it could read.
// A part without a value is left out, as a database's NULL is. The error quotes no value.
func Parse(text string) (place pidf.Location, site string, err error) {
	if len(text) > maxBytes {
		return place, "", fmt.Errorf("it has more than %d bytes", maxBytes)
	}
	if !utf8.ValidString(text) { // a proxy's database is often in latin1
		text, _ = charmap.Windows1252.NewDecoder().String(text) // it takes any byte
	}
	text = strings.Join(strings.FieldsFunc(text, unicode.IsControl), " ")
	keys := key.FindAllStringSubmatchIndex(text, -1)
	if text != "" && (len(keys) == 0 || keys[0][0] > 0) {
		err = errors.New(`want each part with its key, such as "country=US, state=TX, city=Austin"`)
	}
	parts, elements := map[string]string{}, pidf.CivicElements()
	for i, found := range keys {
		end := len(text)
		if i+1 < len(keys) {
			end = keys[i+1][0]
		}
		name, value := text[max(found[2], found[4]):max(found[3], found[5])], strings.Trim(text[found[1]:end], ",; ")
		element := plainKeys[joinWords.Replace(strings.ToLower(name))]
		if at := slices.IndexFunc(elements, func(e string) bool { return strings.EqualFold(e, name) }); at >= 0 {
			element = elements[at]
		}
		switch {
		case element == "" && strings.Contains(name, " "): // its first word may be the end of a value
			err = cmp.Or(err, errors.New("a key has two words, or a comma is missing before it"))
		case element == "":
			err = cmp.Or(err, fmt.Errorf("%.40q is not a key; there are state, county, city, street, number, zip, floor, building, "+
				"lat, lon, radius and site, and %s", name, strings.Join(elements, ", ")))
		case value == "", strings.EqualFold(value, "<null>"), value == "NULL":
		case parts[element] != "":
			err = cmp.Or(err, fmt.Errorf("%s is given twice", element))
		case element == "country":
			parts[element] = strings.ToUpper(value)
		default:
			parts[element] = value
		}
	}
	take := func(name string) string {
		defer delete(parts, name)
		return parts[name]
	}
	shape, shapeErr := circle(take("lat"), take("lon"), take("radius"))
	if place.Shape, site = shape, take("site"); len(parts) > 0 {
		place.Civic = parts
	}
	return place, site, cmp.Or(err, shapeErr)
}

func circle(lat, lon, radius string) (*pidf.Shape, error) {
	if lat == "" && lon == "" {
		return nil, nil
	}
	var numbers [3]float64
	for i, text := range []string{lat, lon, cmp.Or(radius, "0")} {
		var err error
		if numbers[i], err = strconv.ParseFloat(text, 64); err != nil {
			numbers[i] = math.NaN()
		}
	}
	if inRange := math.Abs(numbers[0]) <= 90 && math.Abs(numbers[1]) <= 180 && numbers[2] >= 0 && numbers[2] <= 20e6; !inRange {
		return nil, errors.New("want lat from -90 to 90, lon from -180 to 180, and a radius in metres")
	}
	shape := &pidf.Shape{Kind: pidf.Point, Center: pidf.Position{Lat: numbers[0], Lon: numbers[1]}, Radius: numbers[2]}
	switch {
	case shape.Center == pidf.Position{}: // a database's placeholder
		return nil, nil
	case shape.Radius > 0:
		shape.Kind = pidf.Circle
	}
	return shape, nil
}
