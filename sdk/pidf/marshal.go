package pidf

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/xml"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Origin says whom a location is about and where it comes from.
type Origin struct {
	// Entity is the URI of the one who is located. It is anonymous when empty.
	Entity string
	// ProvidedBy names the network that supplies the location (RFC 6881 SP-22). It may be empty.
	ProvidedBy string
	// Time is when the location held, if it has no Timestamp of its own. It may be zero.
	Time time.Time
	// ContactURI is where a PSAP reaches that network's staff, and Language is what they speak (RFC 7852 §4.1).
	// When empty, they are the network's domain as a SIP URI, and "en".
	ContactURI, Language string
}

// Marshal writes a PIDF-LO document. Without a shape and an address, it is a PIDF with no location.
func Marshal(l Location, o Origin) []byte {
	var w writer
	w.Grow(1024)
	w.WriteString(`<?xml version="1.0" encoding="UTF-8"?>` + "\r\n" + `<presence xmlns="urn:ietf:params:xml:ns:pidf"` +
		` xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10" entity="`)
	w.escape(cmp.Or(o.Entity, "pres:anonymous@anonymous.invalid"))
	w.WriteString(`"><tuple id="location"><status>`)
	if l.Shape == nil && len(l.Civic) == 0 {
		w.WriteString("<basic>open</basic>")
	} else {
		w.WriteString("<gp:geopriv><gp:location-info>")
		w.info(l)
		w.confidence(l.Confidence)
		w.WriteString("</gp:location-info>")
		w.rules(l.Rules)
		w.element("gp:method", l.Method)
		w.provider(o)
		w.WriteString("</gp:geopriv>")
	}
	w.WriteString("</status>")
	if l.Timestamp != "" {
		w.element("timestamp", l.Timestamp)
	} else if !o.Time.IsZero() {
		w.element("timestamp", o.Time.UTC().Format(time.RFC3339))
	}
	w.WriteString("</tuple></presence>")
	return w.Bytes()
}

// MarshalInfo writes only the shape and the address, each with its namespaces, as LoST carries them.
func MarshalInfo(l Location) []byte {
	var w writer
	w.info(l)
	return w.Bytes()
}

type writer struct{ bytes.Buffer }

func (w *writer) escape(text string) {
	_ = xml.EscapeText(w, []byte(text)) // a buffer takes every write
}

// element writes nothing for an empty text.
func (w *writer) element(name, text string) {
	if text != "" {
		w.WriteString("<" + name + ">")
		w.escape(text)
		w.WriteString("</" + name + ">")
	}
}

func (w *writer) confidence(c *Confidence) {
	if c == nil {
		return
	}
	w.WriteString(`<confidence xmlns="urn:ietf:params:xml:ns:geopriv:conf" pdf="`)
	w.escape(cmp.Or(c.PDF, "unknown"))
	percent := "unknown"
	if c.Percent > 0 {
		percent = decimal(c.Percent)
	}
	w.WriteString(`">` + percent + "</confidence>")
}

func (w *writer) rules(rules *UsageRules) {
	if rules == nil {
		w.WriteString("<gp:usage-rules/>")
		return
	}
	w.WriteString(`<gp:usage-rules xmlns:gbp="urn:ietf:params:xml:ns:pidf:geopriv10:basicPolicy">`)
	w.element("gbp:retransmission-allowed", strconv.FormatBool(rules.RetransmissionAllowed))
	w.element("gbp:retention-expiry", rules.RetentionExpiry)
	w.element("gbp:external-ruleset", rules.ExternalRuleset)
	w.element("gbp:note-well", rules.NoteWell)
	w.WriteString("</gp:usage-rules>")
}

// provider names the data provider in a block of RFC 7852, with each element that its §4.1 requires.
func (w *writer) provider(o Origin) {
	name := o.ProvidedBy
	if name == "" {
		return
	}
	w.WriteString(`<gp:provided-by><EmergencyCallDataValue xmlns="urn:ietf:params:xml:ns:EmergencyCallData">` +
		`<EmergencyCallData.ProviderInfo xmlns="urn:ietf:params:xml:ns:EmergencyCallData:ProviderInfo">`)
	// It must be unique in the world, as a Message-ID is (§4). The caller, the place and the time make it so.
	digest := sha256.Sum256(o.Time.UTC().AppendFormat(slices.Clone(w.Bytes()), time.RFC3339Nano))
	w.element("DataProviderReference", hex.EncodeToString(digest[:12])+"@"+name)
	w.element("DataProviderString", name)
	w.element("ProviderID", name)
	w.element("ProviderIDSeries", "domain")
	w.element("TypeOfProvider", "Telecom Provider")
	w.element("ContactURI", cmp.Or(o.ContactURI, "sip:"+name))
	w.element("Language", strings.ToLower(cmp.Or(o.Language, "en"))) // the schema in §8.1 has no capitals
	w.WriteString("</EmergencyCallData.ProviderInfo></EmergencyCallDataValue></gp:provided-by>")
}

func (w *writer) info(l Location) {
	if l.Shape != nil {
		w.shape(l.Shape)
	}
	if len(l.Civic) == 0 {
		return
	}
	w.WriteString(`<civicAddress xmlns="urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr"` +
		` xmlns:cae="urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr:ext">`)
	for _, name := range civicElements {
		switch value := l.Civic[name]; {
		case name == "country": // the schema wants capitals
			w.element(name, strings.ToUpper(value))
		case slices.Contains(civicExtensions, name):
			w.element("cae:"+name, value)
		default:
			w.element(name, value)
		}
	}
	w.WriteString("</civicAddress>")
}

// writtenKind pairs the kind with the dimensions that RFC 5491 §5 allows it.
func writtenKind(s *Shape) (kind ShapeKind, solid bool) {
	hasAltitude := s.Center.Alt != nil
	if len(s.Vertices) > 0 {
		hasAltitude = !slices.ContainsFunc(s.Vertices, func(p Position) bool { return p.Alt == nil })
	}
	flat := map[ShapeKind]ShapeKind{Sphere: Circle, Ellipsoid: Ellipse, Prism: Polygon}
	switch s.Kind {
	case Circle, Ellipse, ArcBand:
		return s.Kind, false
	case Sphere, Ellipsoid, Prism:
		if !hasAltitude {
			return flat[s.Kind], false
		}
		return s.Kind, true
	case Polygon:
		return Polygon, hasAltitude
	}
	return Point, hasAltitude
}

func (w *writer) shape(s *Shape) {
	kind, solid := writtenKind(s)
	if (kind == Polygon || kind == Prism) && len(s.Vertices) < 3 {
		kind = Point
	}
	tag, system := "gs:"+string(kind), "4326"
	if kind == Point || kind == Polygon {
		tag = "gml:" + string(kind)
	}
	if solid {
		system = "4979"
	}
	w.WriteString("<" + tag + ` xmlns:gml="http://www.opengis.net/gml" xmlns:gs="http://www.opengis.net/pidflo/1.0"` +
		` srsName="urn:ogc:def:crs:EPSG::` + system + `">`)
	switch kind {
	case Polygon:
		w.ring(s.Vertices, solid)
	case Prism:
		w.WriteString("<gs:base><gml:Polygon>")
		w.ring(s.Vertices, solid)
		w.WriteString("</gml:Polygon></gs:base>")
		w.measure("height", metres, s.Height)
	default:
		w.position(s.Center, solid)
	}
	switch kind {
	case Circle, Sphere:
		w.measure("radius", metres, s.Radius)
	case Ellipse, Ellipsoid:
		w.measure("semiMajorAxis", metres, s.SemiMajor)
		w.measure("semiMinorAxis", metres, s.SemiMinor)
		if solid {
			w.measure("verticalAxis", metres, s.Vertical)
		}
		w.measure("orientation", degrees, s.Orientation)
	case ArcBand:
		w.measure("innerRadius", metres, s.InnerRadius)
		w.measure("outerRadius", metres, s.OuterRadius)
		w.measure("startAngle", degrees, s.StartAngle)
		w.measure("openingAngle", degrees, s.OpeningAngle)
	}
	w.WriteString("</" + tag + ">")
}

func decimal(value float64) string { return strconv.FormatFloat(value, 'f', -1, 64) }

func (w *writer) measure(name, unit string, value float64) {
	w.WriteString("<gs:" + name + ` uom="urn:ogc:def:uom:EPSG::` + unit + `">` + decimal(value) + "</gs:" + name + ">")
}

func (w *writer) position(p Position, solid bool) {
	text := decimal(p.Lat) + " " + decimal(p.Lon)
	if solid && p.Alt != nil {
		text += " " + decimal(*p.Alt)
	}
	w.element("gml:pos", text)
}

func (w *writer) ring(vertices []Position, solid bool) {
	w.WriteString("<gml:exterior><gml:LinearRing>")
	for _, p := range vertices {
		w.position(p, solid)
	}
	if first, last := vertices[0], vertices[len(vertices)-1]; first.Lat != last.Lat || first.Lon != last.Lon {
		w.position(first, solid)
	}
	w.WriteString("</gml:LinearRing></gml:exterior>")
}
