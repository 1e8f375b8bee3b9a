package location

import (
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/mayday/mayday/plugins/location/internal/boundary"
	"github.com/mayday/mayday/plugins/location/internal/civic"
	"github.com/mayday/mayday/plugins/location/internal/geo"
	"github.com/mayday/mayday/plugins/location/internal/receipt"
	"github.com/mayday/mayday/plugins/location/internal/table"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sos"
)

func (p *plugin) receipts() receipt.List {
	return slices.Concat(p.boundaries.Receipts, p.cells.Receipts, p.lines.Receipts, p.subscribers.Receipts)
}

func (p *plugin) data(configFile string) []sdk.Dataset {
	data := append(p.receipts().Data(), p.certificates...)
	if len(p.rules) > 0 {
		data = append(data, sdk.Dataset{Kind: "civic rules", File: configFile, Count: len(p.rules)})
	}
	return data
}

// psaps lists the URIs and the names in the local data, each once.
func (p *plugin) psaps() (uris, names []string) {
	uris = slices.Concat(p.cells.PSAPs(), p.lines.PSAPs(), p.subscribers.PSAPs())
	for _, b := range p.boundaries.All {
		uris, names = append(uris, b.URI), append(names, b.Name)
	}
	for _, rule := range p.rules {
		if uris = append(uris, rule.URI); rule.Name != "" {
			names = append(names, rule.Name)
		}
	}
	slices.Sort(uris)
	slices.Sort(names)
	return slices.Compact(uris), slices.Compact(names)
}

// siteNames lists those of the tables, unless they are too many for a manifest.
func (p *plugin) siteNames() []string {
	const most = 10_000
	if names := slices.Concat(p.lines.Sites(), p.subscribers.Sites()); len(names) <= most {
		slices.Sort(names)
		return slices.Compact(names)
	}
	return nil
}

// warnings adds what only the files together can show to those of each one.
func (p *plugin) warnings() []string {
	return slices.Concat(p.doubts, p.receipts().Warnings(), checkFit(p, "cells", p.cells.All()), checkFit(p, "lines", p.lines.All()),
		checkFit(p, "subscribers", p.subscribers.All()), p.checkAddresses())
}

// checkFit warns of a table that has no position in any boundary. That catches swapped coordinates that are both under 90°.
func checkFit[ID any](p *plugin, kind string, sites iter.Seq2[ID, table.Site]) []string {
	now := time.Now()
	covered := func(lat, lon float64) bool {
		footprint := geo.NewFootprint(&pidf.Shape{Kind: pidf.Point, Center: pidf.Position{Lat: lat, Lon: lon}})
		return len(p.boundaries.Find(&footprint, sos.Any, now)) > 0
	}
	if !slices.ContainsFunc(p.boundaries.All, func(b *boundary.Boundary) bool { return b.Service == sos.Any && b.InForce(now) }) {
		return nil
	}
	swapped, outside, sample := false, false, 100_000
	for _, site := range sites {
		if sample--; sample == 0 { // the rest of so large a table may fit
			outside = false
			break
		}
		if shape := site.Place.Shape; shape != nil && site.PSAP == "" {
			if covered(shape.Center.Lat, shape.Center.Lon) {
				return nil
			}
			outside, swapped = true, swapped || covered(shape.Center.Lon, shape.Center.Lat)
		}
	}
	switch {
	case swapped:
		return []string{"the " + kind + " lie in no boundary, but would with latitude and longitude swapped; GeoJSON puts longitude first"}
	case outside && p.servers.LoST == nil && p.servers.LRF == nil:
		return []string{"none of the " + kind + " lies in a boundary for sos, so their calls go to the default PSAP"}
	}
	return nil
}

// checkAddresses warns of subscribers who have an address alone, and no rule for it.
func (p *plugin) checkAddresses() []string {
	const sample = 10_000
	if p.servers.LoST != nil || p.servers.LRF != nil || len(p.rules)+len(p.boundaries.All) == 0 {
		return nil // a server maps them, or all calls go to one carrier
	}
	seen, unmapped, example := 0, 0, ""
	for _, site := range p.subscribers.All() {
		address := site.Place.Civic
		if site.PSAP == "" && site.Place.Shape == nil && len(p.rules.Find(civic.Fold(address), sos.Any)) == 0 {
			unmapped, example = unmapped+1, max(example, address["A3"])
		}
		if seen++; seen == sample {
			break
		}
	}
	if unmapped == 0 {
		return nil
	}
	if example != "" {
		example = fmt.Sprintf(", as in %.40q", example)
	}
	return []string{fmt.Sprintf("%d of %d subscribers looked at have no position and match no civic rule%s, so their calls go to the default PSAP", unmapped, seen, example)}
}
