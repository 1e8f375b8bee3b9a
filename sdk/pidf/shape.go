package pidf

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"
)

const (
	maxVertices = 1024
	maxLength   = 20e6 // metres: half way round the earth
)

// The EPSG codes of the units.
const metres, radians, degrees = "9001", "9101", "9102"

func shapeKind(e *element) ShapeKind {
	for _, kind := range [...]ShapeKind{Point, Circle, Polygon, Ellipse, Ellipsoid, ArcBand, Sphere, Prism} {
		if e.is(string(kind)) {
			return kind
		}
	}
	return ""
}

func (r *reader) readShape(kind ShapeKind, n node) (*Shape, error) {
	system, err := readSystem(n.attribute("srsName"))
	if err != nil {
		return nil, err
	}
	shape := &Shape{Kind: kind}
	if kind == Polygon || kind == Prism {
		err = r.readRing(shape, n, system)
	} else {
		shape.Center, err = r.readCenter(n, system)
	}
	if err != nil {
		return nil, err
	}
	if shape.Center.Lat == 0 && shape.Center.Lon == 0 && shape.Vertices == nil {
		return nil, errors.New("the position is a placeholder of zeros")
	}
	if !r.readMeasures(shape, n) {
		r.repaired("a measure is missing or unusable; took the shape as a point")
		*shape = Shape{Kind: Point, Center: shape.Center}
	}
	return shape, nil
}

// readMeasures tells whether the shape has all the measures that place it on a map.
func (r *reader) readMeasures(s *Shape, n node) bool {
	usable := true
	read := func(value float64, ok bool) float64 {
		usable = usable && ok
		return value
	}
	switch s.Kind {
	case Circle, Sphere:
		s.Radius = read(r.length(n.find("radius")))
	case Ellipse, Ellipsoid:
		s.SemiMajor, s.SemiMinor = read(r.length(n.find("semiMajorAxis"))), read(r.length(n.find("semiMinorAxis")))
		angles, oriented := r.angles(n, "orientation")
		if s.Orientation = angles[0]; !oriented && usable {
			r.repaired("an ellipse has no usable orientation; took the circle around it")
			*s = Shape{Kind: Circle, Center: s.Center, Radius: max(s.SemiMajor, s.SemiMinor)}
		}
		if s.Kind == Ellipsoid {
			s.Vertical, _ = r.length(n.find("verticalAxis"))
		}
	case ArcBand:
		s.InnerRadius, s.OuterRadius = read(r.length(n.find("innerRadius"))), read(r.length(n.find("outerRadius")))
		angles, ok := r.angles(n, "startAngle", "openingAngle")
		s.StartAngle, s.OpeningAngle, usable = angles[0], angles[1], usable && ok
		if s.InnerRadius > s.OuterRadius && usable {
			r.repaired("the radii of an arc band are swapped")
			s.InnerRadius, s.OuterRadius = s.OuterRadius, s.InnerRadius
		}
		usable = usable && s.OpeningAngle >= 0
		s.OpeningAngle = min(s.OpeningAngle, 360)
	case Prism:
		s.Height, _ = r.length(n.find("height"))
	}
	return usable
}

// epsgCode returns the number that ends a URN or URL, however its colons are placed.
func epsgCode(name string) string { return name[strings.LastIndexAny(name, ":/#")+1:] }

func (r *reader) number(text string) (float64, bool) {
	// Three digits after a comma may as well be thousands.
	if whole, fraction, ok := strings.Cut(text, ","); ok && len(fraction) != 3 {
		r.repaired("a number has a decimal comma")
		text = whole + "." + fraction
	}
	return finite(text)
}

func finite(text string) (float64, bool) {
	value, err := strconv.ParseFloat(text, 64)
	if err != nil || math.IsNaN(value) || math.IsInf(value, 0) {
		return 0, false
	}
	return value, true
}

func (r *reader) length(n node) (float64, bool) {
	value, ok := r.number(n.text())
	switch strings.ToLower(epsgCode(n.attribute("uom"))) {
	case metres, "", "m", "meter", "meters", "metre", "metres":
	case "9002", "ft":
		r.repaired("a length is in feet")
		value *= 0.3048
	case "9036", "km":
		r.repaired("a length is in kilometres")
		value *= 1000
	default:
		ok = false
	}
	if !ok || value < 0 || value > maxLength {
		return 0, false
	}
	return value, true
}

// angles reads a shape's angles in degrees. One over 2π that is marked as radians shows that all are degrees.
func (r *reader) angles(shape node, names ...string) (values [2]float64, ok bool) {
	var inRadians [2]bool
	mismarked := slices.ContainsFunc(strings.Fields(shape.ownText()), func(word string) bool { return strings.HasPrefix(word, "deg") })
	for i, name := range names {
		n := shape.find(name)
		number, unit, _ := strings.Cut(n.text(), " ")
		if unit = strings.TrimSpace(unit); unit != "" && angleUnit(unit) == "" {
			return values, false
		}
		if values[i], ok = r.number(number); !ok || math.Abs(values[i]) > 720 {
			return [2]float64{}, false
		}
		inRadians[i] = angleUnit(cmp.Or(unit, n.attribute("uom"))) == radians
		mismarked = mismarked || inRadians[i] && math.Abs(values[i]) > 2*math.Pi+0.02 // 6.3 is a full turn, rounded
	}
	for i := range names {
		if inRadians[i] && mismarked {
			r.repaired("an angle in degrees is marked as radians")
		} else if inRadians[i] {
			r.repaired("an angle is in radians")
			values[i] *= 180 / math.Pi
		}
	}
	return values, true
}

func (r *reader) readRing(s *Shape, n node, system system) error {
	if exterior := n.find("exterior"); exterior != nil {
		n = exterior
	}
	var ring []Position
	for i := 1; i < len(n) && !n[i].is("interior"); i++ {
		switch {
		case n[i].is("pos"), n[i].is("pos3d"):
			position, err := r.readPosition(n.at(i).text(), system)
			if err != nil {
				return err
			}
			ring = append(ring, position)
		case n[i].is("posList"), n[i].is("coordinates"):
			positions, err := r.readList(n.at(i), n.at(i).text(), system)
			if err != nil {
				return err
			}
			ring = append(ring, positions...)
		}
	}
	if ring == nil {
		if text := cmp.Or(bareText(n.find("LinearRing")), bareText(n)); text != "" {
			r.repaired(bareRepair)
			var err error
			if ring, err = r.readList(n, text, system); err != nil {
				return err
			}
		}
	}
	switch last := len(ring) - 1; {
	case last < 0:
		return errNoPosition
	case last > maxVertices:
		return errors.New("a polygon has more than 1024 vertices")
	case last > 0 && ring[0].Lat == ring[last].Lat && ring[0].Lon == ring[last].Lon:
		ring = ring[:last]
	default:
		r.repaired("a ring is not closed")
	}
	if s.Center = mean(ring); len(ring) < 3 {
		r.repaired("a polygon has under three vertices; took it as a point")
		s.Kind = Point
		return nil
	}
	s.Vertices = ring
	return nil
}

func mean(ring []Position) Position {
	var lat, east float64
	for _, p := range ring {
		lat += p.Lat
		east += math.Remainder(p.Lon-ring[0].Lon, 360) // the short way, which may cross 180°
	}
	count := float64(len(ring))
	return Position{Lat: lat / count, Lon: math.Remainder(ring[0].Lon+east/count, 360), Alt: ring[0].Alt}
}
