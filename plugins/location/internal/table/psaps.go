package table

import "github.com/mayday/mayday/plugins/location/internal/textfile"

// PSAPRow gives the URI for the boundaries of one name.
type PSAPRow struct {
	Line      int
	Name, URI string
	// Service is as the row has it, and may be empty.
	Service string
}

// ReadPSAPs reads a table of names and URIs.
func ReadPSAPs(path string) (rows []PSAPRow, warnings []string, err error) {
	const name, uri, service = 0, 1, 2
	f := &format{kind: "names", required: [][]int{{name}, {uri}}, columns: []column{
		name:    {names: "name dsplayname displayname psapname agencyname agency boundary area county"},
		uri:     {names: "uri serviceuri psapuri sipuri psap url"},
		service: {names: "service serviceurn urn"},
	}}
	receipts, err := f.load([]textfile.File{{Path: path}}, func(r *row) bool {
		row := PSAPRow{Line: r.line, Name: textfile.Tidy(r.text(name)), URI: r.uri(uri), Service: r.text(service)}
		if row.Name == "" {
			r.fail(name, "the name of a boundary")
		}
		if row.URI == "" {
			r.fail(uri, "a sip:, sips: or tel: URI")
		}
		if r.err == nil {
			rows = append(rows, row)
		}
		return r.err == nil
	})
	return rows, receipts.Warnings(), err
}
