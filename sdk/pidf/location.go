// Package pidf reads and writes PIDF-LO location objects (RFC 4119, RFC 5491).
package pidf

// MediaType is the type of a body or body part that holds a PIDF-LO.
const MediaType = "application/pidf+xml"

// Location is one place: a geodetic shape, a civic address, or both.
type Location struct {
	Shape *Shape `json:"shape,omitempty"`
	// Civic maps the elements of RFC 5139 ("country", "A1", "RD", ...) to their values.
	Civic map[string]string `json:"civic,omitempty"`
	// ELIN is the text of the element of that name, in which some PBXs list callback numbers. It is read, and never written.
	ELIN string `json:"-"`
	// Method says how the place was found, such as "GPS", "Cell" or "Default".
	Method string `json:"method,omitempty"`
	// Timestamp is when the place held, as an XML dateTime: in UTC, or without a zone if the sender gave none.
	Timestamp string `json:"timestamp,omitempty"`
	// Confidence is nil where the sender gave none, which means 95% (RFC 7459 §4.1).
	Confidence *Confidence `json:"confidence,omitempty"`
	// Rules is nil where the sender gave none.
	Rules *UsageRules `json:"rules,omitempty"`
}

// Confidence is how likely it is that the one who is located is within the shape (RFC 7459).
type Confidence struct {
	// Percent is 0 when it is unknown.
	Percent float64 `json:"percent,omitempty"`
	// PDF is the distribution: "normal", "rectangular", or "" when it is unknown.
	PDF string `json:"pdf,omitempty"`
}

// UsageRules say what a recipient may do with a location (RFC 4119 §2.2.2).
type UsageRules struct {
	RetransmissionAllowed bool `json:"retransmission_allowed"`
	// RetentionExpiry has the form of Location.Timestamp.
	RetentionExpiry string `json:"retention_expiry,omitempty"`
	ExternalRuleset string `json:"external_ruleset,omitempty"`
	NoteWell        string `json:"note_well,omitempty"`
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
