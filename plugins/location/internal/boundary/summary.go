package boundary

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/mayday/mayday/plugins/location/internal/geo"
	"github.com/mayday/mayday/plugins/location/internal/receipt"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sos"
)

// notice is how long before a boundary expires the operator is warned that none follows it.
const notice = 30 * 24 * time.Hour

// summarize puts the boundaries of one file on its receipt, and warns of those whose dates leave an area unserved.
func (s *Set) summarize(r *receipt.Receipt, boundaries []*Boundary, now time.Time) {
	layers, endless := map[sos.Service][]*Boundary{}, false
	for _, b := range boundaries {
		layers[b.Service] = append(layers[b.Service], b)
		if b.InForce(now) {
			r.Count++
		}
		if endless = endless || b.Expire.IsZero(); b.Expire.After(r.Expires) {
			r.Expires = b.Expire
		}
		s.checkDates(r, b, now)
	}
	if endless {
		r.Expires = time.Time{}
	}
	var lines []string
	for _, service := range slices.Sorted(maps.Keys(layers)) {
		lines = append(lines, describeLayer(layers[service], now))
	}
	r.Details = append(lines, r.Details...)
	switch {
	case len(boundaries) == 0:
		r.Warn("the file has no boundaries")
	case r.Count == 0 && !slices.ContainsFunc(s.All, func(b *Boundary) bool { return b.InForce(now) }):
		r.Warn("no boundary is in force: all have expired or are not yet effective")
	}
}

func describeLayer(layer []*Boundary, now time.Time) string {
	extent := geo.Box{West: math.Inf(1), South: math.Inf(1), East: math.Inf(-1), North: math.Inf(-1)}
	var inForce, expired int
	for _, b := range layer {
		box := b.Region.Box()
		extent = geo.Box{West: min(extent.West, box.West), South: min(extent.South, box.South), East: max(extent.East, box.East), North: max(extent.North, box.North)}
		if b.InForce(now) {
			inForce++
		} else if b.hasExpired(now) {
			expired++
		}
	}
	line := fmt.Sprintf("%s: %d of %d in force", layer[0].Service, inForce, len(layer))
	if expired > 0 {
		line += fmt.Sprintf(", %d expired", expired)
	}
	if waiting := len(layer) - inForce - expired; waiting > 0 {
		line += fmt.Sprintf(", %d not yet effective", waiting)
	}
	return line + fmt.Sprintf("; latitude %.4f to %.4f, longitude %.4f to %.4f", extent.South, extent.North, extent.West, extent.East)
}

func (b *Boundary) hasExpired(now time.Time) bool { return !b.Expire.IsZero() && !now.Before(b.Expire) }

func (s *Set) checkDates(r *receipt.Receipt, b *Boundary, now time.Time) {
	tally := func(cause string, date, at time.Time) {
		if !s.covers(b, at) {
			r.Tally(cause, func() string {
				return fmt.Sprintf("%.60q for %s, on %s", b.Name, b.Service, date.Format(time.DateOnly))
			})
		}
	}
	switch {
	case b.hasExpired(now):
		tally("a boundary has expired, and no other covers its area", b.Expire, now)
	case !b.InForce(now):
		tally("a boundary is not yet effective, and no other covers its area", b.Effective, now)
	case b.hasExpired(now.Add(notice)):
		tally("a boundary expires soon, and no other will cover its area", b.Expire, b.Expire)
	}
}

// covers tells whether most of a boundary's area has some boundary of its service at this time. It goes by a grid of points.
func (s *Set) covers(b *Boundary, at time.Time) bool {
	const steps = 5
	var inside, covered int
	for _, polygon := range b.Region[:min(len(b.Region), 20)] {
		box := geo.Region{polygon}.Box()
		for i := range steps * steps {
			footprint := geo.NewFootprint(&pidf.Shape{Kind: pidf.Point, Center: pidf.Position{
				Lon: box.West + (box.East-box.West)*(float64(i%steps)+0.5)/steps,
				Lat: box.South + (box.North-box.South)*(float64(i/steps)+0.5)/steps,
			}})
			if footprint.Share(geo.Region{polygon}) == 0 {
				continue
			}
			if inside++; len(s.Find(&footprint, b.Service, at)) > 0 {
				covered++
			}
		}
	}
	return inside > 0 && 4*covered >= 3*inside
}
