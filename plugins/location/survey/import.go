package survey

import (
	"context"
	"math"
	"time"

	"github.com/mayday/mayday/plugins/location/internal/layer"
)

// Import turns a GIS file into boundaries. Its fields are the flags of `mayday import`, by which errors name them.
// Only File and Output are required.
type Import struct {
	// File is anything that GDAL reads, or a folder or a ZIP archive of such. Output is the GeoJSON file to write.
	File, Output string
	// Layers default to the one that holds PSAP boundaries.
	Layers []string
	// Only is FIELD=VALUE, and leaves out the features with another value.
	Only string
	// CRS is an EPSG code that overrules the file.
	CRS string
	// These default to the fields that have one of the usual names, or that hold such values.
	NameField, URIField, ServiceField, StartField, EndField string
	// URIs is a table with the columns name, uri and optionally service.
	URIs string
	// Service overrules the features' own.
	Service string
	// SkipUnmatched leaves out the features without a URI, which are otherwise an error.
	SkipUnmatched bool
	// Say is told what is read, left out and written, and each warning under the topic "warning".
	Say func(topic, text string)
	// Progress is told of each feature that is read.
	Progress func(done, total int)
}

// Run writes the boundaries, and surveys those that are in force now. It needs GDAL's programs ogrinfo and ogr2ogr.
// After an error the output file is as it was.
func (i *Import) Run(ctx context.Context) (*Report, error) {
	all, err := layer.Convert(ctx, layer.Options(*i))
	if err != nil {
		return nil, err
	}
	overview := newOverview(math.MaxInt)
	overview.surveyBoundaries(all, time.Now())
	return &overview.Report, nil
}
