// Package quality measures how old and how exact a location is.
package quality

import (
	"errors"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/mayday/mayday/sdk/pidf"
)

// Limits say when a location yields to a better one.
type Limits struct {
	// MaxAge is how long a measured fix or a cell stays current. Zero means for ever.
	MaxAge time.Duration `yaml:"max_age"`
	// CoarseAbove is the uncertainty in metres up to which no fix is coarse.
	CoarseAbove float64 `yaml:"coarse_above"`
	// CoarseFactor is how many times another source's uncertainty a fix may have. Zero means any.
	CoarseFactor float64 `yaml:"coarse_factor"`
}

// Defaults let a vehicle move some 25 km, and keep a fix that is about as good as its cell.
var Defaults = Limits{MaxAge: 15 * time.Minute, CoarseAbove: 1000, CoarseFactor: 5}

// Check says what is wrong with the limits.
func (l Limits) Check() error {
	if sound := l.MaxAge >= 0 && l.CoarseAbove >= 0 && (l.CoarseFactor == 0 || l.CoarseFactor >= 1); !sound {
		return errors.New("want max_age and coarse_above of 0 or more, and a coarse_factor of 0, or of 1 or more")
	}
	return nil
}

// IsStale tells whether something of this age is no longer current.
func (l Limits) IsStale(age time.Duration) bool { return l.MaxAge > 0 && age > l.MaxAge }

// IsCoarse tells whether a place is far less exact than another source, whose uncertainty is given.
func (l Limits) IsCoarse(place *pidf.Location, other float64) bool {
	metres := Comparable(place)
	return l.CoarseFactor > 0 && metres > l.CoarseAbove && metres > l.CoarseFactor*other
}

// Separate takes a coarse shape from an address that someone entered, so that only the shape yields.
func (l Limits) Separate(places []pidf.Location, other float64) []pidf.Location {
	separate := make([]pidf.Location, 0, len(places))
	for _, place := range places {
		if hasAddress(&place) && !isMeasured(&place) && l.IsCoarse(&place, other) {
			address := place
			address.Shape, address.Confidence, place.Civic = nil, nil, nil
			separate = append(separate, address)
		}
		separate = append(separate, place)
	}
	return separate
}

// The methods of IANA's registry that give a place which someone entered, and parts of those that measure one.
var (
	entered   = []string{"manual", "wiremap", "dhcp", "lldp-med", "default"}
	measuring = []string{
		"gps", "gnss", "cell", "802.11", "dbh", "hybrid", "triangulation", "derived",
		"tdoa", "otd", "aoa", "aflt", "cid", "rtt", "rssi", "wifi", "wi-fi", "wlan",
	}
)

func hasAddress(place *pidf.Location) bool {
	return place.Civic["RD"] != "" || place.Civic["HNO"] != ""
}

// isMeasured takes an address for entered, and a shape for measured, unless the method says otherwise.
func isMeasured(place *pidf.Location) bool {
	method := strings.ToLower(place.Method)
	if place.Shape == nil || hasAddress(place) {
		return slices.ContainsFunc(measuring, func(part string) bool { return strings.Contains(method, part) })
	}
	return !slices.Contains(entered, method)
}

// Age returns nil for a place that has no timestamp, or that does not age because someone entered it.
func Age(place *pidf.Location, now time.Time) *time.Duration {
	if place.Timestamp == "" || !isMeasured(place) {
		return nil
	}
	at, err := time.Parse(time.RFC3339, place.Timestamp)
	if err != nil {
		// Without a zone it may be local time, so the youngest reading holds.
		at, err = time.Parse(time.RFC3339, place.Timestamp+"-12:00")
	}
	if err != nil {
		return nil
	}
	return new(max(now.Sub(at), 0))
}

// Uncertainty returns how far a shape reaches from its middle, in metres. The shape may be nil.
func Uncertainty(s *pidf.Shape) float64 {
	const radian, metresPerDegree = math.Pi / 180, 111_195
	if s == nil {
		return 0
	}
	if s.Kind == pidf.ArcBand {
		return max((s.OuterRadius-s.InnerRadius)/2, s.OuterRadius*math.Sin(min(s.OpeningAngle, 180)/2*radian))
	}
	reach := max(s.Radius, s.SemiMajor, s.SemiMinor)
	for _, v := range s.Vertices {
		east := math.Remainder(v.Lon-s.Center.Lon, 360) * math.Cos(s.Center.Lat*radian)
		reach = max(reach, metresPerDegree*math.Hypot(east, v.Lat-s.Center.Lat))
	}
	return reach
}

const usualConfidence = 95 // RFC 7459 §4.1

// Confidence returns the percentage, which is 0 when it is unknown.
func Confidence(place *pidf.Location) float64 {
	if place.Confidence == nil {
		return usualConfidence
	}
	return place.Confidence.Percent
}

// Comparable returns the uncertainty at 95% confidence, as a normal distribution has it (RFC 7459 §5.4.2).
func Comparable(place *pidf.Location) float64 {
	spread := func(percent float64) float64 { return math.Erfinv(math.Sqrt(percent / 100)) }
	metres := Uncertainty(place.Shape)
	if percent := Confidence(place); percent > 0 && percent < usualConfidence {
		metres *= spread(usualConfidence) / spread(percent)
	}
	return metres
}
