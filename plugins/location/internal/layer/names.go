package layer

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mayday/mayday/plugins/location/internal/boundary"
	"github.com/mayday/mayday/plugins/location/internal/civic"
	"github.com/mayday/mayday/plugins/location/internal/gdal"
	"github.com/mayday/mayday/plugins/location/internal/table"
	"github.com/mayday/mayday/sdk/sos"
)

// names is the operator's table of names and URIs.
type names struct {
	file    string
	entries []*entry
	exact   map[string]*entry
	// loose has the entries under each of civic.NameKeys.
	loose [2]map[string][]*entry
}

// entry has the rows of one name.
type entry struct {
	name string
	rows []*row
}

type row struct {
	line    int
	uri     string
	service sos.Service
	// takers counts the features that took it.
	takers int
}

func readNames(file string, warn func(string, ...any)) (*names, error) {
	rows, warnings, err := table.ReadPSAPs(file)
	for _, warning := range warnings {
		warn("%s", warning)
	}
	if err == nil && len(rows) == 0 {
		err = fmt.Errorf("%s: it has no rows", file)
	}
	n := &names{file: file, exact: map[string]*entry{}, loose: [2]map[string][]*entry{{}, {}}}
	faults := []error{err}
	for _, r := range rows {
		if err := n.add(r); err != nil {
			faults = append(faults, fmt.Errorf("%s: line %d: %w", file, r.Line, err))
		}
	}
	return n, errors.Join(firstFaults(faults)...)
}

func (n *names) add(r table.PSAPRow) error {
	service, err := readService(r.Service)
	if err != nil {
		return err
	}
	e := n.exact[exactKey(r.Name)]
	if e == nil {
		e = &entry{name: r.Name}
		n.entries, n.exact[exactKey(r.Name)] = append(n.entries, e), e
		for i, key := range civic.NameKeys(r.Name) {
			n.loose[i][key] = append(n.loose[i][key], e)
		}
	}
	switch i := slices.IndexFunc(e.rows, func(other *row) bool { return cmp.Or(other.service, sos.Any) == cmp.Or(service, sos.Any) }); {
	case i < 0:
		e.rows = append(e.rows, &row{line: r.Line, uri: r.URI, service: service})
	case e.rows[i].uri != r.URI:
		return fmt.Errorf("%.80q has another URI in line %d. If they are two places, join by a field that tells them apart, such as a code", r.Name, e.rows[i].line)
	}
	return nil
}

// exactKey ignores case and spacing, and the zeros that a spreadsheet drops from the front of a code.
func exactKey(name string) string {
	if strings.Trim(name, "0123456789") == "" {
		return "0" + strings.TrimLeft(name, "0")
	}
	return strings.ToLower(strings.Join(strings.Fields(name), " "))
}

// find returns nil for a name that has no entry, or is equally like two.
func (n *names) find(name string) *entry {
	if name == "" {
		return nil
	}
	if e := n.exact[exactKey(name)]; e != nil {
		return e
	}
	keys := civic.NameKeys(name)
	alike := slices.Concat(n.loose[0][keys[0]], n.loose[1][keys[1]])
	if len(alike) == 0 || slices.ContainsFunc(alike, func(e *entry) bool { return e != alike[0] }) {
		return nil
	}
	return alike[0]
}

// take returns the rows for a feature. One without a service of its own takes the rows of all services.
func (n *names) take(name string, service sos.Service) []*row {
	e := n.find(name)
	if e == nil {
		return nil
	}
	rows := where(e.rows, func(r *row) bool { return service == "" || r.service == service })
	if len(rows) == 0 {
		rows = where(e.rows, func(r *row) bool { return r.service == "" })
	}
	for _, r := range rows {
		r.takers++
	}
	return rows
}

// bestField returns the field that has the most of the table's names, or "" if none has any.
func (n *names) bestField(features []gdal.Feature) (best string) {
	var most []int
	for _, field := range filledFields(features) {
		found, matched, spelt := map[*entry]bool{}, 0, 0
		for _, f := range features {
			if e := n.find(f.Fields[field]); e != nil {
				found[e], matched = true, matched+1
			}
		}
		if property, _ := boundary.Field(field); property == boundary.NameField {
			spelt = 1
		}
		if score := []int{len(found), spelt, matched}; matched > 0 && slices.Compare(score, most) > 0 {
			best, most = field, score
		}
	}
	return best
}

func (n *names) report(warn func(string, ...any)) {
	var idle, shared []string
	for _, e := range n.entries {
		if slices.ContainsFunc(e.rows, func(r *row) bool { return r.takers == 0 }) {
			idle = append(idle, e.name)
		}
		if slices.ContainsFunc(e.rows, func(r *row) bool { return r.takers > 1 }) {
			shared = append(shared, e.name)
		}
	}
	if len(idle) > 0 {
		warn("%s: no feature took the row for %s", n.file, list(idle))
	}
	if len(shared) > 0 {
		warn("%s: several features share a name, and so a PSAP: %s", n.file, list(shared))
	}
}
