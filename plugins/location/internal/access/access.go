// Package access reads P-Access-Network-Info (RFC 7315 §5.4) and Cellular-Network-Info (TS 24.229 §7.2.15).
package access

import (
	"cmp"
	"encoding/hex"
	"slices"
	"strings"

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
	Line        string
	WiFi        bool
	FromNetwork bool
	// LastSeen tells that the handset is on another access now.
	LastSeen bool
}

// Read returns the entries in order, those from the network first. It leaves these out unless trusted.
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
	first := 0
	for i, entry := range entries {
		if entry.FromNetwork {
			copy(entries[first+1:], entries[first:i])
			entries[first] = entry
			first++
		}
	}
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
		entry.Cell = entryOf(sipmsg.ParseParams(unquoter.Replace(text))).Cell
	}
	return entry
}

// unquoter also ends a value at a comma, since a stray quote hides the end of its entry.
var unquoter = strings.NewReplacer(`"`, "", "<", "", ",", ";")

func entryOf(list sipmsg.Params) Entry {
	entry := Entry{FromNetwork: list.Has(NetworkProvided)}
	if len(list) > 0 && list[0].Raw == "" {
		entry.Type = strings.ToUpper(sipmsg.Unquote(list[0].Name))
	}
	for _, p := range list {
		switch value := strings.TrimSpace(sipmsg.Unquote(p.Raw)); strings.ToLower(p.Name) {
		case "cgi-3gpp", "utran-cell-id-3gpp", "nr-cell-id-3gpp":
			entry.Cell = cmp.Or(entry.Cell, readCell(entry.Type, value))
		case "i-wlan-node-id":
			if line := LineKey(value); entry.Line == "" && strings.Trim(line, "0") != "" {
				entry.Line, entry.WiFi = line, true
			}
		case "dsl-location", "eth-location", "fiber-location", "gstn-location":
			entry.Line = cmp.Or(entry.Line, LineKey(value))
		}
	}
	return entry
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

// Fact sums up the entries for policy. It is nil when there are none.
func Fact(entries []Entry) *sdk.Access {
	if len(entries) == 0 {
		return nil
	}
	fact := &sdk.Access{}
	for _, e := range entries {
		if fact.Cell == "" && fact.Line == "" && (e.Cell.Text != "" || e.Line != "") {
			fact.NetworkProvided = e.FromNetwork
		}
		if !e.LastSeen {
			fact.Type = cmp.Or(fact.Type, e.Type)
		}
		if fact.Cell == "" && (fact.PLMN == "" || e.Cell.Text != "") {
			fact.PLMN, fact.Cell = e.Cell.PLMN, e.Cell.Text
		}
		fact.Line = cmp.Or(fact.Line, e.Line)
	}
	return fact
}
