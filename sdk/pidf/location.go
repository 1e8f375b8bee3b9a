// Package pidf reads and writes PIDF-LO location objects (RFC 4119, RFC 5491).
package pidf

// MediaType is the type of a body or body part that holds a PIDF-LO.
const MediaType = "application/pidf+xml"

// Location is one place: a geodetic shape, a civic address, or both.
type Location struct {
	Shape *Shape `json:"shape,omitempty"`
	// Civic maps the elements of RFC 5139 ("country", "A1", "RD", ...) to their values.
	Civic map[string]string `json:"civic,omitempty"`
	// Method says how the place was found, such as "GPS", "Cell" or "Default".
	Method string `json:"method,omitempty"`
}

// ShapeKind names one of the eight shapes of RFC 5491 §5.
type ShapeKind string

// The shapes, spelt as their XML elements are.
const (
	Point     ShapeKind = "Point"
	Polygon   ShapeKind = "Polygon"
	Circle    ShapeKind = "Circle"
	Ellipse   ShapeKind = "Ellipse"
	ArcBand   ShapeKind = "ArcBand"
	Sphere    ShapeKind = "Sphere"
	Ellipsoid ShapeKind = "Ellipsoid"
	Prism     ShapeKind = "Prism"
)

// Position is a WGS 84 coordinate, in degrees and metres.
type Position struct {
	Lat float64  `json:"lat"`
	Lon float64  `json:"lon"`
	Alt *float64 `json:"alt,omitempty"`
}

// Shape is an area or volume. Lengths are in metres, and angles in degrees clockwise from north.
// Only the fields of its Kind are set.
type Shape struct {
	Kind ShapeKind `json:"kind"`
	// Center is the mast of an ArcBand, and the mean of the vertices of a Polygon or Prism.
	Center       Position   `json:"center"`
	Radius       float64    `json:"radius,omitempty"`
	SemiMajor    float64    `json:"semi_major,omitempty"`
	SemiMinor    float64    `json:"semi_minor,omitempty"`
	Vertical     float64    `json:"vertical,omitempty"`
	Orientation  float64    `json:"orientation,omitempty"`
	InnerRadius  float64    `json:"inner_radius,omitempty"`
	OuterRadius  float64    `json:"outer_radius,omitempty"`
	StartAngle   float64    `json:"start_angle,omitempty"`
	OpeningAngle float64    `json:"opening_angle,omitempty"`
	Height       float64    `json:"height,omitempty"`
	Vertices     []Position `json:"vertices,omitempty"`
}
