package pidf

import (
	"errors"
	"math"
	"strings"
	"unicode"
)

var (
	errNoPosition  = errors.New("a shape has no position")
	errCoordinates = errors.New("a position is not a latitude and a longitude")
	errRange       = errors.New("a latitude or longitude is out of range")
)

const bareRepair = "a position is bare text, outside gml:pos"

// system is what a shape's srsName says of its coordinates.
type system struct{ hasAltitude, longitudeFirst bool }

func readSystem(name string) (system, error) {
	switch strings.ToUpper(epsgCode(name)) {
	case "4326", "", "WGS84", "4258", "4269": // ETRS89 and NAD83 lie within two metres of WGS 84
		return system{}, nil
	case "4979":
		return system{hasAltitude: true}, nil
	case "CRS84":
		return system{longitudeFirst: true}, nil
	}
	return system{}, errors.New("the coordinates are not in WGS 84")
}

var positionElements = [...]string{"pos", "coordinates", "posList", "pos3d"}

func (r *reader) readCenter(n node, system system) (Position, error) {
	for _, name := range positionElements {
		if text := n.find(name).text(); text != "" {
			return r.readPosition(text, system)
		}
	}
	text := bareText(n)
	if text == "" {
		return Position{}, errNoPosition
	}
	r.repaired(bareRepair)
	return r.readPosition(text, system)
}

func (r *reader) readPosition(text string, system system) (Position, error) {
	if commas := strings.Count(text, ","); commas > 0 {
		if words := strings.Fields(text); commas >= 2 && hasDecimalCommas(words) {
			r.repaired("a number has a decimal comma")
			text = strings.ReplaceAll(strings.ReplaceAll(strings.Join(words, " "), ", ", " "), ",", ".")
		}
	}
	var room [4]string
	return r.position(r.split(room[:0], text), system)
}

// hasDecimalCommas tells "48,1 16,3" from "48.1, 16.3" and "48, 16, 200".
func hasDecimalCommas(words []string) bool {
	decimal := func(word string) bool {
		whole, fraction, _ := strings.Cut(strings.TrimSuffix(word, ","), ",")
		return whole != "" && fraction != "" && !strings.Contains(word, ".")
	}
	return len(words) >= 2 && decimal(words[0]) && decimal(words[1])
}

func (r *reader) split(words []string, text string) []string {
	if strings.ContainsAny(text, ",;") {
		r.repaired("commas separate the coordinates")
	}
	for word := range strings.FieldsFuncSeq(text, func(c rune) bool { return c == ',' || c == ';' || unicode.IsSpace(c) }) {
		last := len(words) - 1
		isHemisphere := len(word) == 1 && strings.ContainsAny(word, "NSEW")
		isSubunit := strings.ContainsAny(word, `'"′″`) && !strings.Contains(word, "°")
		if last >= 0 && (isHemisphere || isSubunit && strings.Contains(words[last], "°")) {
			words[last] += word
		} else {
			words = append(words, word)
		}
	}
	return words
}

func (r *reader) position(words []string, system system) (Position, error) {
	if len(words) != 2 && len(words) != 3 {
		return Position{}, errCoordinates
	}
	lat, latAxis, latOK := r.degrees(words[0])
	lon, lonAxis, lonOK := r.degrees(words[1])
	if !latOK || !lonOK || latAxis != 0 && latAxis == lonAxis {
		return Position{}, errCoordinates
	}
	if latAxis == 'E' || lonAxis == 'N' || system.longitudeFirst && latAxis == 0 {
		r.repaired("the longitude comes first")
		lat, lon = lon, lat
	}
	if math.Abs(lat) > 90 || math.Abs(lon) > 180 {
		return Position{}, errRange
	}
	p := Position{Lat: lat, Lon: lon}
	if len(words) == 3 {
		if alt, ok := finite(words[2]); ok {
			p.Alt = &alt
		} else {
			r.repaired("left out an altitude that is not a number")
		}
	}
	return p, nil
}

// degrees reads a decimal number, or the "37:46:30N" of RFC 4119. The axis is 'N' or 'E' if a letter tells it.
func (r *reader) degrees(word string) (value float64, axis byte, ok bool) {
	if value, ok = finite(word); ok {
		return value, 0, true
	}
	if strings.IndexByte("NSEW", word[0]) >= 0 {
		word = word[1:] + word[:1]
	}
	sign := 1.0
	if hemisphere := strings.IndexByte("NnSsEeWw", word[len(word)-1]); hemisphere >= 0 {
		word, axis, sign = word[:len(word)-1], "NE"[hemisphere/4], float64(1-hemisphere&2)
	}
	if rest, negative := strings.CutPrefix(word, "-"); negative && axis == 0 {
		word, sign = rest, -1
	}
	parts := strings.FieldsFunc(word, func(c rune) bool { return strings.ContainsRune(`:°'"′″`, c) })
	for i, part := range parts {
		number, ok := finite(part)
		if !ok || math.Signbit(number) || i > 0 && number >= 60 || i > 2 {
			return 0, 0, false
		}
		value += number / math.Pow(60, float64(i))
	}
	r.repaired("a coordinate is not in decimal degrees")
	return sign * value, axis, len(parts) > 0
}

// readList reads a posList. Its own ends, which must meet, overrule what it says of its dimension.
func (r *reader) readList(n node, text string, system system) ([]Position, error) {
	words := r.split(nil, text)
	step, other := 2, 3
	if dimension := n.attribute("srsDimension"); dimension == "3" || dimension == "" && system.hasAltitude {
		step, other = 3, 2
	}
	closes := func(step int) bool {
		last := len(words) - step
		return last > 0 && last%step == 0 && words[0] == words[last] && words[1] == words[last+1]
	}
	if !closes(step) && closes(other) {
		r.repaired("a list of positions has the wrong dimension")
		step = other
	}
	if len(words)%step != 0 {
		return nil, errCoordinates
	}
	positions := make([]Position, len(words)/step)
	for i := range positions {
		var err error
		if positions[i], err = r.position(words[i*step:][:step], system); err != nil {
			return nil, err
		}
	}
	return positions, nil
}
