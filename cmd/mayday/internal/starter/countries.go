package starter

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/mayday/mayday/sdk/sos"
)

// number is an emergency number with its service.
type number struct {
	Digits  string
	Service sos.Service
}

// countries has each country's numbers beside 112 and 911, under its ISO 3166 code. A number without a service
// after it is for sos. Helplines are left out.
var countries = map[string]string{
	"AE": "999 police, 998 ambulance, 997 fire",
	"AR": "101 police, 107 ambulance, 100 fire",
	"AT": "133 police, 144 ambulance, 122 fire, 128 gas, 140 mountain",
	"AU": "000",
	"BE": "100, 101 police",
	"BG": "",
	"BR": "190 police, 192 ambulance, 193 fire, 185 marine",
	"CA": "",
	"CH": "117 police, 144 ambulance, 118 fire, 145 poison, 1414 mountain",
	"CL": "133 police, 131 ambulance, 132 fire",
	"CN": "110 police, 120 ambulance, 119 fire",
	"CO": "123",
	"CY": "199",
	"CZ": "158 police, 155 ambulance, 150 fire, 156 police",
	"DE": "110 police",
	"DK": "",
	"EE": "",
	"EG": "122 police, 123 ambulance, 180 fire",
	"ES": "091 police, 092 police, 062 police, 061 ambulance, 080 fire, 085 fire",
	"FI": "",
	"FR": "17 police, 15 ambulance, 18 fire, 114, 191, 196 marine",
	"GB": "999",
	"GR": "100 police, 166 ambulance, 199 fire, 108 marine",
	"HK": "999",
	"HR": "192 police, 194 ambulance, 193 fire, 195 marine",
	"HU": "107 police, 104 ambulance, 105 fire",
	"ID": "110 police, 118 ambulance, 119 ambulance, 113 fire",
	"IE": "999",
	"IL": "100 police, 101 ambulance, 102 fire",
	"IN": "100 police, 102 ambulance, 108 ambulance, 101 fire",
	"IS": "",
	"IT": "113 police, 118 ambulance, 115 fire, 1530 marine",
	"JP": "110 police, 119, 118 marine",
	"KE": "999",
	"KR": "119, 122 marine",
	"LI": "117 police, 144 ambulance, 118 fire",
	"LT": "",
	"LU": "113 police",
	"LV": "110 police, 113 ambulance",
	"MT": "",
	"MX": "",
	"MY": "999",
	"NG": "199",
	"NL": "",
	"NO": "113 ambulance, 110 fire",
	"NZ": "111",
	"PH": "",
	"PL": "997 police, 999 ambulance, 998 fire",
	"PT": "",
	"RO": "",
	"RS": "192 police, 194 ambulance, 193 fire",
	"SA": "999 police, 997 ambulance, 998 fire",
	"SE": "",
	"SG": "999 police, 995",
	"SI": "113 police",
	"SK": "158 police, 155 ambulance, 150 fire",
	"TH": "191 police, 1669 ambulance, 199 fire",
	"TR": "155 police, 110 fire",
	"TW": "110 police, 119",
	"UA": "102 police, 103 ambulance, 101 fire, 104 gas",
	"US": "",
	"VN": "113 police, 115 ambulance, 114 fire",
	"ZA": "10111 police, 10177 ambulance",
}

func countryCodes() []string { return slices.Sorted(maps.Keys(countries)) }

// countryCode reads a code in any case. It leaves "" as it is.
func countryCode(text string) (string, error) {
	code := strings.ToUpper(strings.TrimSpace(text))
	if code == "UK" {
		code = "GB"
	}
	if _, known := countries[code]; !known && code != "" {
		return "", fmt.Errorf("--country: %.40q is not one of %s. For another country, leave the flag out and add its numbers to the config",
			text, strings.Join(countryCodes(), " "))
	}
	return code, nil
}

// numbersOf begins with the two numbers that every handset takes for an emergency (TS 22.101 §10.1.1).
func numbersOf(country string) []number {
	numbers := []number{{"112", sos.Any}, {"911", sos.Any}}
	for entry := range strings.SplitSeq(countries[country], ", ") {
		if digits, service, _ := strings.Cut(entry, " "); digits != "" {
			numbers = append(numbers, number{digits, sos.Service(strings.TrimSuffix("sos."+service, "."))})
		}
	}
	return numbers
}
