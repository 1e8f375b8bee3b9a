package pidf

import (
	"slices"
	"strings"
)

// civicElements is in the order of the schema (RFC 5139 §4), followed by the extensions.
var civicElements = append([]string{
	"country", "A1", "A2", "A3", "A4", "A5", "A6", "PRM", "PRD", "RD", "STS", "POD", "POM", "RDSEC", "RDBR",
	"RDSUBBR", "HNO", "HNS", "LMK", "LOC", "FLR", "NAM", "PC", "BLD", "UNIT", "ROOM", "SEAT", "PLC", "PCN", "POBOX",
	"ADDCODE",
}, civicExtensions...)

// civicExtensions have a namespace of their own (RFC 6848 §5).
var civicExtensions = []string{"PN", "MP", "STP", "HNP"}

// CivicElements returns the keys that Location.Civic can have.
func CivicElements() []string { return slices.Clone(civicElements) }

// civicElement returns the key for an element's name in any case, or "" if there is none.
func civicElement(name string) string {
	if i := slices.IndexFunc(civicElements, func(known string) bool { return strings.EqualFold(known, name) }); i >= 0 {
		return civicElements[i]
	}
	return ""
}

func readCivic(address node) map[string]string {
	var civic map[string]string
	for n := range address.children() {
		key, value := civicElement(n[0].name), n.token()
		if key == "" || value == "" || civic[key] != "" {
			continue
		}
		if civic == nil {
			civic = map[string]string{}
		}
		civic[key] = value
	}
	return civic
}
