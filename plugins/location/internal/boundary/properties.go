package boundary

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/mayday/mayday/plugins/location/internal/receipt"
	"github.com/mayday/mayday/plugins/location/internal/textfile"
)

// text is a property of any JSON type, as trimmed text.
type text string

func (t *text) UnmarshalJSON(value []byte) error {
	var plain string
	if json.Unmarshal(value, &plain) != nil {
		plain = string(value)
	}
	*t = text(strings.TrimSpace(plain))
	return nil
}

// value is what a feature gives for one field.
type value struct {
	text, property string
	rank           int
}

// property is a name that some feature of the file has.
type property struct {
	key   string
	field string
	rank  int
	// readAs has the fields that it gave a value to.
	readAs []string
	// holds is the field that one of its values looked like.
	holds    string
	hasValue bool
}

// properties matches the names in one file with the fields.
type properties struct {
	named map[string]string
	seen  map[string]*property
}

func (ps *properties) lookUp(name string) *property {
	if p := ps.seen[name]; p != nil {
		return p
	}
	p := &property{key: textfile.Key(name)}
	p.field, p.rank = Field(name)
	for ours, theirs := range ps.named {
		if field, _ := Field(ours); theirs != "" && textfile.Key(theirs) == p.key {
			p.field, p.rank = field, 0
			break
		}
	}
	if ps.seen == nil {
		ps.seen = map[string]*property{}
	}
	ps.seen[name] = p
	return p
}

// isOff tells that the config has turned the field off.
func (ps *properties) isOff(field string) bool {
	for ours, theirs := range ps.named {
		if theirs != "" {
			continue
		}
		if named, _ := Field(ours); named == field {
			return true
		}
	}
	return false
}

// pick returns the best value for each field.
func (ps *properties) pick(all map[string]text) map[string]value {
	picked := make(map[string]value, len(fields))
	for name, given := range all {
		p := ps.lookUp(name)
		v, field := value{string(given), name, p.rank}, p.field
		if v.text == "" || field != nameField && textfile.IsAbsent(v.text) {
			continue
		}
		if p.hasValue = true; field == "" {
			field, v.rank, p.holds = byValue(p.key, v.text), cutRank, cmp.Or(p.holds, fieldLike(v.text))
		}
		best, has := picked[field]
		if field != "" && !ps.isOff(field) && (!has || cmp.Or(v.rank-best.rank, strings.Compare(name, best.property)) < 0) {
			picked[field] = v
		}
	}
	for field, v := range picked {
		if p := ps.seen[v.property]; !slices.Contains(p.readAs, field) {
			p.readAs = append(p.readAs, field)
		}
	}
	return picked
}

var (
	effectiveLike = regexp.MustCompile(`^eff|effective|validf|validsince|gultigab|gueltigab|gultigvon|gueltigvon`)
	expireLike    = regexp.MustCompile(`expir|validt|validu|gultigbis|gueltigbis|retire`)
)

// describe puts the properties on the receipt, and warns of an unread one that seems to matter.
func (ps *properties) describe(r *receipt.Receipt) {
	var read, unread []string
	filled := map[string]bool{}
	for _, p := range ps.seen {
		for _, field := range p.readAs {
			filled[field] = true
		}
	}
	for _, name := range slices.Sorted(maps.Keys(ps.seen)) {
		p := ps.seen[name]
		readAs := strings.Join(p.readAs, " and ")
		if !p.hasValue && !ps.isOff(p.field) {
			readAs = p.field
		}
		switch {
		case strings.EqualFold(name, readAs) && name != "":
			read = append(read, name)
		case readAs != "":
			read = append(read, fmt.Sprintf("%.60q as %s", name, readAs))
		default:
			unread = append(unread, name)
			if like := p.resembles(); like != "" && !filled[like] && !ps.isOff(like) {
				r.Warn("the property %.60q is not read; set columns.boundaries.%s to it if it means %[2]s, or to \"\" if not", name, like)
			}
		}
	}
	if len(read) > 0 {
		r.Note("properties read: %s", strings.Join(read, ", "))
	}
	if len(unread) > 0 {
		r.Note("properties not read: %s", receipt.Quoted(unread))
	}
}

// resembles returns the field that an unread property may have been meant for, or "".
func (p *property) resembles() string {
	switch {
	case !p.hasValue:
		return ""
	case p.holds != "":
		return p.holds
	case expireLike.MatchString(p.key):
		return expireField
	case effectiveLike.MatchString(p.key):
		return effectiveField
	case slices.Contains([]string{"service", "services", "servicetype", "servicetyp", "dienst"}, p.key):
		return serviceField
	}
	return ""
}

func (ps *properties) has(name string) bool {
	key := textfile.Key(name)
	for _, p := range ps.seen {
		if p.key == key {
			return true
		}
	}
	return false
}
