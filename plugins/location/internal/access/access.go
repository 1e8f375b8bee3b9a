// Package access reads P-Access-Network-Info (RFC 7315 §5.4) and Cellular-Network-Info (TS 24.229 §7.2.15).
package access

import (
	"cmp"
	"encoding/hex"
	"errors"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// NetworkProvided marks an entry that the network, not the handset, has added.
const NetworkProvided = "network-provided"

// Headers carry access information. The first tells the present access, the others the last cell seen.
var Headers = []string{"P-Access-Network-Info", "Cellular-Network-Info", "P-Cellular-Network-Info"}

// maxEntries bounds the work for one message.
const maxEntries = 16

// Entry is one entry of those headers.
type Entry struct {
	// Type is in upper case.
	Type string
	// Cell is zero when the entry names none.
	Cell Cell
	// Line is as LineKey writes it.
	Line string
	// Method is that of a PIDF-LO for the line, where it is no wire.
	Method      string
	FromNetwork bool
	// LastSeen tells that the handset is on another access now.
	LastSeen bool
	// Age is cell-info-age, or nil.
	Age *time.Duration
}

// Read returns the entries in order, those of the present access first, and the network's before the handset's.
// It leaves out the network's unless trusted.
func Read(message *sipmsg.Message, trusted bool) []Entry {
	var entries []Entry
	for i, name := range Headers {
		for _, text := range message.List(name) {
			// A handset must not crowd out the network's entry, which comes after its own.
			if claims := Claims(text); claims && trusted && len(entries) < 2*maxEntries || !claims && len(entries) < maxEntries {
				entry := readEntry(text)
				entry.LastSeen = i > 0
				entries = append(entries, entry)
			}
		}
	}
	rank := func(e Entry) int {
		return slices.Index([][2]bool{{false, true}, {false, false}, {true, true}, {true, false}}, [2]bool{e.LastSeen, e.FromNetwork})
	}
	slices.SortStableFunc(entries, func(a, b Entry) int { return rank(a) - rank(b) })
	return entries
}

// params disregards quotes that do not pair up, so that a stray one in one parameter hides no other.
func params(entry string) sipmsg.Params {
	if strings.Count(entry, `"`)%2 == 0 && strings.Count(entry, "<") == strings.Count(entry, ">") {
		return sipmsg.ParseParams(entry)
	}
	return sipmsg.ParseParams(strings.NewReplacer(`"`, "", "<", "").Replace(entry))
}

// Claims tells whether any reader might take the entry for one from the network, so it disregards quotes.
func Claims(entry string) bool {
	for param := range strings.FieldsFuncSeq(entry, func(c rune) bool { return c == ';' || c == ',' }) {
		if name, _, _ := strings.Cut(param, "="); strings.EqualFold(strings.Trim(name, " \t\r\"<>"), NetworkProvided) {
			return true
		}
	}
	return false
}

// readEntry reads again without quotes when it finds no cell: two stray ones pair up around it.
func readEntry(text string) Entry {
	entry := entryOf(params(text))
	if entry.Cell == (Cell{}) && strings.ContainsAny(text, `"<`) {
		again := entryOf(sipmsg.ParseParams(unquoter.Replace(text)))
		entry.Cell, entry.Age = again.Cell, again.Age
	}
	entry.Cell.OtherPLMN = entry.Cell.otherPLMN(entry.FromNetwork)
	return entry
}

// unquoter also ends a value at a comma, since a stray quote hides the end of its entry.
var unquoter = strings.NewReplacer(`"`, "", "<", "", ",", ";")

func entryOf(list sipmsg.Params) Entry {
	entry := Entry{FromNetwork: list.Has(NetworkProvided)}
	if len(list) > 0 && list[0].Raw == "" {
		entry.Type = strings.ToUpper(sipmsg.Unquote(list[0].Name))
	}
	var serviceArea Cell
	for _, p := range list {
		switch value := strings.TrimSpace(sipmsg.Unquote(p.Raw)); strings.ToLower(p.Name) {
		case "cgi-3gpp", "utran-cell-id-3gpp", "eutran-cell-id-3gpp", "nr-cell-id-3gpp":
			if cell := readCell(entry.Type, value); cell.ID != (CellID{}) && entry.Cell.ID == (CellID{}) || entry.Cell == (Cell{}) {
				entry.Cell = cell
			}
		case "utran-sai-3gpp":
			serviceArea = readServiceArea(value)
		case "ci-3gpp2", "ci-3gpp2-femto":
			if cell, is1X := readCDMA(value); is1X {
				entry.Cell = cmp.Or(entry.Cell, cell)
			} else { // a sector's or a femtocell's id, which no table of cells has columns for
				entry.setLine(value, "Cell")
			}
		case "cell-info-age":
			whole, _, _ := strings.Cut(value, ".")
			if seconds, err := strconv.ParseUint(whole, 10, 31); err == nil || errors.Is(err, strconv.ErrRange) {
				entry.Age = new(time.Duration(seconds) * time.Second)
			}
		case "i-wlan-node-id":
			entry.setLine(value, "802.11")
		case "dsl-location", "eth-location", "fiber-location", "gstn-location", "dvb-rcs2-node-id", "operator-specific-gi":
			entry.Line = cmp.Or(entry.Line, LineKey(value))
		}
	}
	if entry.Cell.Text == "" {
		entry.Cell = cmp.Or(serviceArea, entry.Cell)
	}
	return entry
}

// setLine takes zeros for a placeholder.
func (e *Entry) setLine(id, method string) {
	if line := LineKey(id); e.Line == "" && strings.Trim(line, "0") != "" {
		e.Line, e.Method = line, method
	}
}

// LineKey returns the form in which line ids compare: lower case, and a MAC address without separators.
func LineKey(id string) string {
	id = strings.ToLower(id)
	digits := strings.Map(func(c rune) rune {
		if c == ':' || c == '-' || c == '.' {
			return -1
		}
		return c
	}, id)
	if mac, err := hex.DecodeString(digits); err == nil && len(mac) == 6 && slices.Contains([]int{14, 17}, len(id)) {
		return digits
	}
	return id
}

// Fact sums up the entries for policy, without the cells that are stale. It is nil when there are no entries.
func Fact(entries []Entry, isStale func(time.Duration) bool) *sdk.Access {
	if len(entries) == 0 {
		return nil
	}
	fact, onCellular := &sdk.Access{}, false
	for _, e := range entries {
		if !e.LastSeen {
			if fact.Type = cmp.Or(fact.Type, e.Type); !e.FromNetwork {
				fact.HandsetType = cmp.Or(fact.HandsetType, e.Type)
			}
			onCellular = onCellular || e.Cell != Cell{} || cellular.MatchString(e.Type)
		}
		cell := e.Cell
		if e.Age != nil && isStale(*e.Age) {
			cell = Cell{}
		}
		if fact.Cell == "" && fact.Line == "" && (cell.Text != "" || e.Line != "") {
			fact.NetworkProvided = e.FromNetwork
		}
		switch {
		case cell.PLMN == "", e.LastSeen && onCellular: // the present access decides
		case fact.PLMN == "", fact.Cell == "" && cell.Text != "":
			fact.PLMN, fact.OtherPLMN = cell.PLMN, cell.OtherPLMN
		case cell.PLMN == fact.PLMN, cell.PLMN == fact.OtherPLMN: // the handset tells which reading is meant
			fact.PLMN, fact.OtherPLMN = cell.PLMN, cell.OtherPLMN
		}
		fact.Cell, fact.Line = cmp.Or(fact.Cell, cell.Text), cmp.Or(fact.Line, e.Line)
	}
	if fact.HandsetType == fact.Type {
		fact.HandsetType = ""
	}
	return fact
}

var cellular = regexp.MustCompile(`^3GPP(2|-GERAN|-UTRAN|-E-UTRAN|-HSPA|-NR)`)
