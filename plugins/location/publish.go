package location

import (
	"cmp"
	"crypto/rand"
	"slices"
	"strconv"
	"strings"

	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// longestPublication is in seconds.
const longestPublication = 3600

// answerPublish accepts the handset's location in place of the PSAP (TS 24.229 §5.1.6.12, RFC 3903 §6).
// It returns nil for any other message.
func answerPublish(request *sdk.Request) *sdk.Reply {
	message := request.Message
	if !request.Traits.Has(sdk.TakesPublish|sdk.InDialog) || message.Method != "PUBLISH" || !message.Lists("Event", "presence") {
		return nil
	}
	expires, err := strconv.ParseUint(message.Get("Expires"), 10, 32)
	if err != nil || expires > longestPublication {
		expires = longestPublication
	}
	return &sdk.Reply{Status: 200, Reason: "OK", Headers: sipmsg.Headers{
		sipmsg.NewHeader("SIP-ETag", rand.Text()), sipmsg.NewHeader("Expires", strconv.FormatUint(expires, 10)),
	}}
}

// advertisePublish tells the handset, in the 2xx to its INVITE, that it may publish a later location.
func advertisePublish(response *sipmsg.Message) []sdk.Edit {
	if _, method := response.CSeq(); response.Status/100 != 2 || method != "INVITE" {
		return nil
	}
	var edits []sdk.Edit
	// An Allow with PUBLISH alone would forbid the methods that every PSAP has (RFC 3261 §20.5).
	for _, h := range [][3]string{{"Allow", "PUBLISH", "INVITE, ACK, CANCEL, BYE, OPTIONS, "}, {"Allow-Events", "presence", ""}} {
		name, token, implied := h[0], h[1], h[2]
		if response.Lists(name, token) {
			continue
		}
		var listed string
		for _, entry := range slices.DeleteFunc(response.List(name), func(e string) bool { return strings.ContainsAny(e, "\r\x00") }) {
			listed += entry + ", "
		}
		edits = append(edits, sdk.SetHeader(name, cmp.Or(listed, implied)+token))
	}
	return edits
}
