package pidf

import (
	"time"
)

const (
	ArcBand   ShapeKind = "ArcBand"
	Circle    ShapeKind = "Circle"
	Ellipse   ShapeKind = "Ellipse"
	Ellipsoid ShapeKind = "Ellipsoid"
	MediaType           = "application/pidf+xml"
	Point     ShapeKind = "Point"
	Polygon   ShapeKind = "Polygon"
	Prism     ShapeKind = "Prism"
	Sphere    ShapeKind = "Sphere"
)

func CivicElements() []string { panic(0) }

var ErrNoLocation error

type Location struct {
	Shape  *Shape
	Civic  map[string]string
	Method string
}

func Marshal(l Location, o Origin) []byte { panic(0) }

func MarshalInfo(l Location) []byte { panic(0) }

type Origin struct {
	Entity     string
	ProvidedBy string
	Time       time.Time
}

func Parse(document []byte) (locations []Location, repairs []string, err error) { panic(0) }

type Position struct {
	Lat float64
	Lon float64
	Alt *float64
}

type Shape struct {
	Kind         ShapeKind
	Center       Position
	Radius       float64
	SemiMajor    float64
	SemiMinor    float64
	Vertical     float64
	Orientation  float64
	InnerRadius  float64
	OuterRadius  float64
	StartAngle   float64
	OpeningAngle float64
	Height       float64
	Vertices     []Position
}

type ShapeKind string
