package boundary

import (
	"cmp"
	"encoding/json"
	"fmt"
	"regexp"
	"strconv"

	"github.com/mayday/mayday/plugins/location/internal/textfile"
)

// marks are what servers and tools say of a whole collection.
type marks struct {
	CRS json.RawMessage
	// ArcGIS sets ExceededTransferLimit on a page that is not the last. WFS and OGC API Features give the counts.
	ExceededTransferLimit        text
	NumberMatched, TotalFeatures text
	// These tell other formats, and a server's refusal.
	GeometryType, Attributes, Arcs, Error json.RawMessage
}

// foreignFormat names JSON that is not GeoJSON, or returns nil.
func (o *object) foreignFormat() error {
	switch {
	case o.Type == "Topology" && o.Arcs != nil:
		return textfile.TopoJSON
	case o.Type != "":
	case o.Properties == nil && o.Attributes != nil && o.Geometry != nil:
		return textfile.EsriJSON
	case o.Features == nil && o.Geometry == nil && o.Error != nil:
		return fmt.Errorf("this is a server's error, as a download that has failed leaves: %.200q", o.Error)
	}
	return nil
}

// checkPages is called after a collection, with the count of the features so far.
func (r *reader) checkPages(o *object, count int) {
	r.receipt.Incomplete = ""                                                  // pages may follow each other, and only the last one tells
	total, _ := strconv.Atoi(string(cmp.Or(o.NumberMatched, o.TotalFeatures))) // it may be "unknown"
	switch {
	case o.ExceededTransferLimit == "true", o.Properties["exceededTransferLimit"] == "true":
		r.receipt.Incomplete = fmt.Sprintf("it has only the first %d features of a download, as its exceededTransferLimit says; fetch the rest", count)
	case total > count:
		r.receipt.Incomplete = fmt.Sprintf("it has only %d of the %d features that its server counted; fetch the rest", count, total)
	}
}

var (
	crsCode = regexp.MustCompile(`(?i)(?:EPSG\D+(?:[\d.]+[:/]\D*)?|"(?:code|wkid)"\s*:\s*"?)(\d{4,6})\b`)
	wgs84   = regexp.MustCompile(`(?i)CRS:?84|^null$|WGS[ _]?(19)?84"`)
)

// nearWGS84 names the datums that lie within some two metres of it.
var nearWGS84 = map[string]string{
	"4269": "NAD83", "6318": "NAD83(2011)", "4152": "NAD83(HARN)", "4617": "NAD83(CSRS)", "4258": "ETRS89", "4937": "ETRS89",
	"4283": "GDA94", "7844": "GDA2020", "4167": "NZGD2000", "4674": "SIRGAS 2000", "4171": "RGF93", "4619": "SWEREF99",
}

// checkCRS reads the member that GeoJSON had before RFC 7946, and that GIS tools still write.
func (r *reader) checkCRS(crs json.RawMessage) {
	var named struct{ Properties struct{ Name string } }
	_ = json.Unmarshal(crs, &named) // it may have any form
	name := named.Properties.Name
	if name == "" {
		name = string(crs)
	}
	code := ""
	if m := crsCode.FindSubmatch(crs); m != nil {
		code, name = string(m[1]), "EPSG:"+string(m[1])
	}
	switch {
	case crs == nil, code == "4326", code == "4979", code == "" && wgs84.Match(crs), name == r.crs:
		return
	case nearWGS84[code] != "":
		r.receipt.Note("the datum is %s (%s), which is taken as WGS 84", nearWGS84[code], name)
	default:
		r.receipt.Warn("its crs is %.80q, another datum or a projection, and is taken as WGS 84, which can move borders by hundreds of metres; convert it with %s",
			name, textfile.ImportAdvice)
	}
	r.crs = name
}
