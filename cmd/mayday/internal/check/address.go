package check

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/mayday/mayday/sdk/pidf"
)

// plainKeys are everyday names for the elements of RFC 5139.
var plainKeys = map[string]string{
	"state": "A1", "province": "A1", "county": "A2", "city": "A3", "town": "A3", "street": "RD", "road": "RD",
	"number": "HNO", "zip": "PC", "postcode": "PC", "floor": "FLR", "building": "BLD",
}

// addressKey begins an element. A comma that no key follows is part of a value.
var addressKey = regexp.MustCompile(`(?:^|[,; ])\s*(\w+)\s*=`)

func parseAddress(text string) (map[string]string, error) {
	if text == "" {
		return nil, nil
	}
	keys := addressKey.FindAllStringSubmatchIndex(text, -1)
	if len(keys) == 0 || keys[0][0] > 0 {
		return nil, fmt.Errorf("--address: want each part with its key, such as \"country=US, state=TX, city=Austin\", not %.80q", text)
	}
	civic, elements := map[string]string{}, pidf.CivicElements()
	for i, key := range keys {
		end := len(text)
		if i+1 < len(keys) {
			end = keys[i+1][0]
		}
		name, value := text[key[2]:key[3]], strings.Trim(text[key[1]:end], ",; \t")
		element := plainKeys[strings.ToLower(name)]
		if at := slices.IndexFunc(elements, func(e string) bool { return strings.EqualFold(e, name) }); at >= 0 {
			element = elements[at]
		}
		switch {
		case element == "":
			return nil, fmt.Errorf("--address: %.40q is not a key; there are state, county, city, street, number, zip, floor and building, and %s",
				name, strings.Join(elements, ", "))
		case value == "":
			return nil, fmt.Errorf("--address: %s has no value", name)
		case civic[element] != "":
			return nil, fmt.Errorf("--address: %s is given twice", element)
		case element == "country":
			value = strings.ToUpper(value)
		}
		civic[element] = value
	}
	return civic, nil
}
