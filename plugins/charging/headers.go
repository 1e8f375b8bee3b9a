package charging

import (
	"net/netip"
	"strings"

	"github.com/mayday/mayday/sdk/sipmsg"
)

const (
	vectorHeader    = "P-Charging-Vector"
	addressesHeader = "P-Charging-Function-Addresses"
	icid            = "icid-value"
)

// parseVector reads the first vector that has an ICID, and gives it in the form of RFC 7315 §5.6: the ICID
// first, each value a token, a host or a quoted string. Unknown parameters stay.
func parseVector(values []string) sipmsg.Params {
	for _, value := range values {
		vector := wellFormed(sipmsg.ParseParams(firstVector(value)))
		for _, p := range vector {
			if strings.EqualFold(p.Name, icid) && sipmsg.Unquote(p.Raw) != "" {
				return append(sipmsg.Params{{Name: icid, Raw: p.Raw}}, vector.Without(icid)...)
			}
		}
	}
	return nil
}

// firstVector undoes a proxy's joining of two headers. Other commas belong to a value that lacks its quotes.
func firstVector(value string) string {
	pieces := sipmsg.Split(value, ',')
	for i := 1; i < len(pieces); i++ {
		if strings.HasPrefix(strings.ToLower(pieces[i]), icid) {
			return strings.Join(pieces[:i], ",")
		}
	}
	return value
}

// parseAddresses joins the parameters of all headers, which both ";" and "," separate (RFC 7315 §5.5).
func parseAddresses(entries []string) sipmsg.Params {
	var addresses sipmsg.Params
	for _, entry := range entries {
		addresses = append(addresses, wellFormed(sipmsg.ParseParams(entry))...)
	}
	return addresses
}

func wellFormed(params sipmsg.Params) (clean sipmsg.Params) {
	for _, p := range params {
		if !sipmsg.IsToken(p.Name) {
			continue
		}
		if p.Raw != "" && !sipmsg.IsToken(p.Raw) && !isIPv6Reference(p.Raw) {
			p.Raw = sipmsg.Quote(sipmsg.Unquote(p.Raw))
		}
		clean = append(clean, p)
	}
	return clean
}

func isIPv6Reference(text string) bool {
	address, err := netip.ParseAddr(strings.Trim(text, "[]"))
	return err == nil && address.Is6() && address.Zone() == "" && text == "["+text[1:len(text)-1]+"]"
}

func format(params sipmsg.Params) string { return strings.TrimPrefix(params.String(), ";") }
