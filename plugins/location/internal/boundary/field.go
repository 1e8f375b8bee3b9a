package boundary

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/mayday/mayday/plugins/location/internal/textfile"
)

// The fields of NENA's PsapPolygon that matter here.
const (
	uriField       = "ServiceURI"
	serviceField   = "ServiceURN"
	nameField      = "DsplayName"
	effectiveField = "Effective"
	expireField    = "Expire"
)

var fields = []string{uriField, serviceField, nameField, effectiveField, expireField}

// spellings has the names of each field as textfile.Key writes them, the best first.
var spellings = map[string]string{
	uriField:     "serviceuri psapuri psapsipuri sipuri routeuri routinguri",
	serviceField: "serviceurn urn psapurn",
	nameField:    "dsplayname displayname name dspname psapname agencyname boundaryname",
	effectiveField: "effective effectivedate effectivedatetime dateeffective effectivefrom effdate validfrom " +
		"startdate begindate",
	expireField: "expire expires expiry expiration expiredate expirydate expirationdate expirationdatetime dateexpire " +
		"expdate effectiveto effectiveuntil validto validuntil enddate",
}

// The ranks of a property's name. Below likelyRank it is the field's own name, and a bad value is an error.
const (
	likelyRank = 100
	cutRank    = 200
)

// shapefileName is the length to which a shapefile cuts names.
const shapefileName = 10

// Field tells which field a property's name spells, or "" for none. Of several for one field, the lowest rank wins.
func Field(property string) (field string, rank int) {
	if i := slices.Index([]string{"dsplayname", "displayname", "name"}, strings.ToLower(property)); i >= 0 {
		return nameField, 1 + i
	}
	key, cutFrom := textfile.Key(property), []string(nil)
	for _, field := range fields {
		if strings.EqualFold(property, field) {
			return field, 1
		}
		names := strings.Fields(spellings[field])
		if i := slices.Index(names, key); i >= 0 {
			return field, likelyRank + i
		}
		isCut := func(name string) bool { return strings.HasPrefix(name, key) }
		if len(property) == shapefileName && len(key) > shapefileName-3 && slices.ContainsFunc(names, isCut) {
			cutFrom = append(cutFrom, field)
		}
	}
	if len(cutFrom) != 1 {
		return "", 0
	}
	return cutFrom[0], cutRank
}

// FieldByValue is Field, and also settles the names that could be either the URI or the URN. A shapefile makes
// Service_UR and Service__1 of the two.
func FieldByValue(property, value string) (field string, rank int) {
	if field, rank = Field(property); field != "" {
		return field, rank
	}
	return byValue(textfile.Key(property), value), cutRank
}

func byValue(key, value string) string {
	switch key {
	case "service", "serviceur", "service1", "serviceu", "serviceu1", "psap", "uri":
		return fieldLike(value)
	}
	return ""
}

// fieldLike tells a PSAP's address and an emergency service by how they begin.
func fieldLike(value string) string {
	value = strings.ToLower(strings.TrimLeft(value[:min(len(value), 32)], "< "))
	switch scheme, _, found := strings.Cut(value, ":"); {
	case found && (scheme == "sip" || scheme == "sips" || scheme == "tel"):
		return uriField
	case scheme == "urn" && strings.Contains(value, "service:"), value == "sos", strings.HasPrefix(value, "sos."):
		return serviceField
	}
	return ""
}

// CheckColumns refuses a key of the setting columns.boundaries that is no field.
func CheckColumns(named map[string]string) error {
	for _, name := range slices.Sorted(maps.Keys(named)) {
		if field, _ := Field(name); field == "" {
			return fmt.Errorf("%.40q is not a property: put ours first and yours after it; ours are %s", name, strings.Join(fields, ", "))
		}
	}
	return nil
}
