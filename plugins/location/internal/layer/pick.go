package layer

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/mayday/mayday/plugins/location/internal/boundary"
	"github.com/mayday/mayday/plugins/location/internal/gdal"
)

// maxFeatures is far above any country's count of PSAPs, and below its count of parcels.
const maxFeatures = 200_000

// pick returns the layers that were asked for, or else the one that has the boundaries. It does not guess between equals.
func (c *conversion) pick(ctx context.Context) ([]*gdal.Layer, error) {
	picked, err := c.named()
	if len(c.Layers) == 0 {
		picked, err = c.likeliest(ctx)
	}
	if err != nil {
		return nil, err
	}
	if others := where(c.source.Layers, func(l *gdal.Layer) bool { return !slices.Contains(picked, l) }); len(others) > 0 {
		c.say("not read", "the other layers, which --layer can name: %s", listLayers(others))
	}
	if merged := gdal.MergeFolders(picked); merged != nil && len(picked) > 1 {
		picked = []*gdal.Layer{merged}
	}
	return picked, nil
}

func (c *conversion) named() (picked []*gdal.Layer, err error) {
	for _, name := range c.Layers {
		found := where(c.source.Layers, func(l *gdal.Layer) bool { return strings.EqualFold(l.Name, name) })
		switch found = narrow(found, func(l *gdal.Layer) bool { return l.Name == name }); {
		case len(found) == 0:
			return nil, fmt.Errorf("it has no layer %.80q, only %s", name, listLayers(c.source.Layers))
		case len(found) > 1:
			return nil, fmt.Errorf("several files in it have a layer %.80q; name the file that you mean", name)
		case !slices.Contains(picked, found[0]):
			picked = append(picked, found[0])
		}
	}
	return picked, nil
}

func (c *conversion) likeliest(ctx context.Context) ([]*gdal.Layer, error) {
	layers := where(c.source.Layers, (*gdal.Layer).MayHaveAreas)
	if len(layers) == 0 {
		return nil, fmt.Errorf("no layer has polygons: there is only %s", listLayers(c.source.Layers))
	}
	if gdal.MergeFolders(layers) != nil {
		return layers, nil
	}
	for _, p := range c.properties() {
		layers = narrow(layers, func(l *gdal.Layer) bool { return findField(l.Fields, p.asked) != "" })
	}
	if c.names == nil {
		layers = narrow(layers, func(l *gdal.Layer) bool { return slices.ContainsFunc(l.Fields, spellsURI) })
	}
	word := "psap" // NENA's layers are PsapPolygon, FirePolygon and so on
	if c.service.Parent() != "" {
		word = strings.TrimPrefix(string(c.service), "sos.")
	}
	layers = narrow(layers, func(l *gdal.Layer) bool { return strings.Contains(strings.ToLower(l.Name), word) })
	layers = narrow(layers, func(l *gdal.Layer) bool { return l.Count <= maxFeatures })
	if len(layers) > 1 {
		// Only the features tell whether a layer of mixed types has polygons, and whether the table has its names.
		for _, l := range layers {
			if _, err := c.features(ctx, l); err != nil {
				return nil, err
			}
		}
		layers = narrow(layers, func(l *gdal.Layer) bool { return slices.ContainsFunc(c.read[l], hasArea) })
		layers = narrow(layers, func(l *gdal.Layer) bool { return c.names != nil && c.names.bestField(c.read[l]) != "" })
	}
	if len(layers) > 1 {
		return nil, fmt.Errorf("several layers could be the boundaries: %s. Choose with --layer, which can be repeated", listLayers(layers))
	}
	return layers, nil
}

func spellsURI(name string) bool {
	field, _ := boundary.FieldByValue(name, "sip:")
	return field == boundary.URIField
}

func hasArea(f gdal.Feature) bool { return len(f.Polygons) > 0 }

func where[T any](all []T, passes func(T) bool) []T {
	return slices.DeleteFunc(slices.Clone(all), func(item T) bool { return !passes(item) })
}

// narrow keeps the layers that pass, or all of them if none does.
func narrow(layers []*gdal.Layer, passes func(*gdal.Layer) bool) []*gdal.Layer {
	if kept := where(layers, passes); len(kept) > 0 {
		return kept
	}
	return layers
}

func listLayers(layers []*gdal.Layer) string {
	var described []string
	for _, l := range layers {
		kind := strings.NewReplacer("Unknown (any)", "any geometry", "None", "no geometry").Replace(l.Geometry)
		described = append(described, fmt.Sprintf("%.80q (%s, %s)", l.Name, strings.ToLower(kind), countFeatures(l.Count)))
	}
	return strings.Join(described, ", ")
}

// features reads a layer, once.
func (c *conversion) features(ctx context.Context, l *gdal.Layer) ([]gdal.Feature, error) {
	features, done := c.read[l]
	if done {
		return features, nil
	}
	tooMany := fmt.Errorf("it has more than %d features, too many for PSAP boundaries", maxFeatures)
	if l.Count > maxFeatures {
		return nil, fmt.Errorf("layer %.80q: %w", l.Name, tooMany)
	}
	if c.epsg != 0 {
		if err := c.source.Assign(ctx, l, c.epsg); err != nil {
			return nil, fmt.Errorf("--crs: %w", err)
		}
	}
	err := c.source.Read(ctx, l, func(f gdal.Feature) error {
		if features = append(features, f); len(features) > maxFeatures {
			return tooMany
		}
		if c.Progress != nil {
			c.Progress(len(features), max(l.Count, len(features)))
		}
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("layer %.80q: %w", l.Name, err)
	}
	c.read[l] = features
	return features, nil
}

// filter keeps the features that --only asks for.
func (c *conversion) filter(l *gdal.Layer, features []gdal.Feature) ([]gdal.Feature, error) {
	if c.Only == "" {
		return features, nil
	}
	name, value, _ := strings.Cut(c.Only, "=")
	field := findField(filledFields(features), strings.TrimSpace(name))
	kept := where(features, func(f gdal.Feature) bool {
		return f.Fields[field] != "" && exactKey(f.Fields[field]) == exactKey(strings.TrimSpace(value))
	})
	if len(kept) == 0 {
		return nil, fmt.Errorf("--only: no feature of layer %.80q has %.80q. Its fields are %s", l.Name, c.Only, samples(features))
	}
	c.say("left out", "%s without %s", countFeatures(len(features)-len(kept)), c.Only)
	return kept, nil
}

// describe says which layer this is, and refuses it if its positions cannot be on Earth.
func (c *conversion) describe(l *gdal.Layer, features []gdal.Feature) error {
	c.say("layer", "%.200q (%s), %s", l.Name, l.Format, countFeatures(len(features)))
	if len(features) < l.Count {
		c.warn("the file counts %d features in it, so it has deleted records or is cut short", l.Count)
	}
	if !slices.ContainsFunc(features, hasArea) {
		return fmt.Errorf("layer %.80q has no polygon; a boundary cannot be a line or a point", l.Name)
	}
	for _, f := range features {
		for _, polygon := range f.Polygons {
			for _, p := range slices.Concat(polygon...) {
				if math.Abs(p[0]) > 360 || math.Abs(p[1]) > 90 {
					return notDegrees(l, p)
				}
			}
		}
	}
	switch l.CRS.Name {
	case "":
		c.warn("it names no coordinate system, so its degrees are taken as WGS 84. If they are not, give --crs")
	case "WGS 84":
		c.say("system", "WGS 84")
	default:
		c.say("system", "%s, reprojected to WGS 84", l.CRS.Name)
	}
	if l.CRS.LooseDatum {
		c.warn("GDAL does not know its datum, so positions may be off by hundreds of metres. Give the system's code with --crs")
	}
	return nil
}

func notDegrees(l *gdal.Layer, p [2]float64) error {
	cause := fmt.Sprintf("is not in %s, as the file implies", l.CRS.Name)
	switch {
	case math.Abs(p[0]) <= 90 && math.Abs(p[1]) <= 180:
		return fmt.Errorf("layer %.80q: in the position %.10g %.10g, longitude and latitude look swapped", l.Name, p[0], p[1])
	case l.CRS.Name == "":
		cause = "is not in degrees, and the file names no coordinate system (a shapefile has it in its .prj)"
	}
	return fmt.Errorf("layer %.80q: the position %.10g %.10g %s. Give the system's code, such as --crs EPSG:2277", l.Name, p[0], p[1], cause)
}
