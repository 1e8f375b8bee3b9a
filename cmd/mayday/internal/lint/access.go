package lint

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/mayday/mayday/sdk/sipmsg"
)

const accessHeader = "P-Access-Network-Info"

// cellForms has the identifier that each radio access carries (TS 24.229 §7.2A.4), with the lengths that an MNC of
// two or three digits gives it.
var cellForms = []struct {
	access, param, layout string
	lengths               []int
}{
	{"3GPP-GERAN", "cgi-3gpp", "LAC (4 hex digits) and CI (4)", []int{13, 14}},
	{"3GPP-UTRAN", "utran-cell-id-3gpp", "LAC (4 hex digits) and cell (7)", []int{16, 17}},
	{"3GPP-E-UTRAN", "utran-cell-id-3gpp", "TAC (4 or 6 hex digits) and ECI (7)", []int{16, 17, 18, 19}},
	{"3GPP-NR", "utran-cell-id-3gpp", "TAC (6 hex digits) and NCI (9)", []int{20, 21, 31, 32}},
}

// lineParams has the identifier of each other access, by a part of its name.
var lineParams = []struct{ access, param string }{
	{"802.11", "i-wlan-node-id"}, {"WLAN", "i-wlan-node-id"}, {"DSL", "dsl-location"}, {"802.3", "eth-location"},
	{"PON", "fiber-location"},
}

var cellDigits = regexp.MustCompile(`^\d{5}[0-9A-Fa-f]*$`)

// access checks the point of attachment. The clauses ask for it "if available", so its absence is only a warning.
func (c *checker) access(items items) {
	clause, entries := items.cite(items.access), c.List(accessHeader)
	if len(entries) == 0 {
		c.add(Warning, accessHeader, clause, "is missing, so the network cannot route by cell or line",
			"Add the access type and the cell, line or access point, if the handset knows them.")
	}
	for _, entry := range entries {
		access, params := sipmsg.CutParams(entry)
		if !params.Has("network-provided") {
			c.attachment(strings.ToUpper(access), params, clause)
		} else if !forwarded(c.Message) {
			c.add(Warning, accessHeader, "RFC 7315 §4.4", "claims network-provided, so the P-CSCF removes the entry",
				"Leave network-provided out.")
		}
	}
}

func (c *checker) attachment(access string, params sipmsg.Params, clause string) {
	lacks := func(param string) {
		c.add(Warning, accessHeader, clause, "has no location identifier for "+quote(access), "Add "+param+", if the handset knows it.")
	}
	for _, form := range cellForms {
		if !strings.HasPrefix(access, form.access) {
			continue
		}
		remedy := "Write MCC, MNC, " + form.layout + ", with leading zeros and nothing between."
		switch cell := params.Get(form.param); {
		case cell == "":
			lacks(form.param)
		case !cellDigits.MatchString(cell):
			c.add(Error, accessHeader, clause, quote(cell)+" is not a cell identifier", remedy)
		case !slices.Contains(form.lengths, len(cell)):
			c.add(Error, accessHeader, clause, fmt.Sprintf("has a cell of %d digits, which %s does not have", len(cell), form.access), remedy)
		case strings.Trim(cell[6:], "0") == "":
			c.add(Warning, accessHeader, clause, "has zeros in place of a cell", "Give the serving cell, or leave the parameter out.")
		}
		return
	}
	for _, line := range lineParams {
		if strings.Contains(access, line.access) && params.Get(line.param) == "" {
			lacks(line.param)
			return
		}
	}
}
