package boundary

import "github.com/mayday/mayday/plugins/location/internal/textfile"

// The fields, for those who write such a file.
const (
	URIField       = uriField
	ServiceField   = serviceField
	NameField      = nameField
	EffectiveField = effectiveField
	ExpireField    = expireField
)

// Resembles returns the field that a property which spells none may be meant for, or "".
func Resembles(name, value string) string {
	return (&property{key: textfile.Key(name), hasValue: true, holds: fieldLike(value)}).resembles()
}
