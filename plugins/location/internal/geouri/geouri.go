// Package geouri reads geo: URIs (RFC 5870), which some senders put into Geolocation in place of a PIDF-LO.
package geouri

import (
	"errors"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sipmsg"
)

var bare = regexp.MustCompile(`(?i)(^|,)\s*(geo:[^,;<>]+(?:, *[\d.+-]+){1,2}(?:;[^,<>]*)?)`)

// Bracket puts angle brackets around each geo: URI in a header's value that has none, as its comma would split it.
func Bracket(value string) string { return bare.ReplaceAllString(value, "$1<$2>") }

// Read takes the uncertainty from the URI, or else from the header's parameters. Its errors hold no position.
func Read(address sipmsg.Address) (pidf.Location, error) {
	_, text, _ := strings.Cut(sipmsg.Unescape(address.URI), ":")
	text, _, _ = strings.Cut(text, "?") // map applications add a zoom or a label
	coordinates, params := sipmsg.CutParams(text)
	params = append(params, address.Params...)
	if crs := params.Get("crs"); crs != "" && !strings.EqualFold(crs, "wgs84") {
		return pidf.Location{}, errors.New("the coordinates are not in WGS 84")
	}
	var numbers []float64
	for word := range strings.SplitSeq(coordinates, ",") {
		number, err := strconv.ParseFloat(strings.TrimSpace(word), 64)
		if err != nil || math.IsNaN(number) || math.IsInf(number, 0) {
			numbers = nil
			break
		}
		numbers = append(numbers, number)
	}
	if len(numbers) != 2 && len(numbers) != 3 || math.Abs(numbers[0]) > 90 || math.Abs(numbers[1]) > 180 {
		return pidf.Location{}, errors.New("the URI holds no latitude and longitude")
	}
	if numbers[0] == 0 && numbers[1] == 0 {
		return pidf.Location{}, errors.New("the position is a placeholder of zeros")
	}
	shape := &pidf.Shape{Kind: pidf.Point, Center: pidf.Position{Lat: numbers[0], Lon: numbers[1]}}
	withRadius := pidf.Circle
	if len(numbers) == 3 {
		shape.Center.Alt, withRadius = &numbers[2], pidf.Sphere
	}
	if radius, err := strconv.ParseFloat(params.Get("u"), 64); err == nil && radius > 0 && radius <= 20e6 {
		shape.Kind, shape.Radius = withRadius, radius
	}
	return pidf.Location{Shape: shape}, nil
}
