// Package psap checks the addresses of answering points that files and servers give.
package psap

import (
	"fmt"
	"strings"

	"github.com/mayday/mayday/sdk/sipmsg"
)

// URI returns the address without brackets, or an error if a call cannot be sent there.
func URI(text string) (string, error) {
	text = strings.TrimSpace(text)
	if strings.HasPrefix(text, "<") && strings.HasSuffix(text, ">") {
		text = text[1 : len(text)-1]
	}
	uri := sipmsg.ParseURI(text)
	if !sipmsg.IsSafeURI(text) || uri.Host == "" && !uri.IsTel() {
		return "", fmt.Errorf("%.80q is not a sip:, sips: or tel: URI", text)
	}
	return uri.Scheme + text[len(uri.Scheme):], nil
}
