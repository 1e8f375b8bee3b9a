package hop

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/mayday/mayday/sdk/sipmsg"
)

func TestAnAnsweredRequestIsKnownWhenItComesAgain(t *testing.T) {
	n := newNetwork(t).start(settings{})
	call := n.dial(located)
	invite := connect(call, n.west)
	call.Retransmit()
	call.Cancel()
	n.handset.Await("200 to the CANCEL", func(m *sipmsg.Message) bool { return m.Status == 200 && m.Get("CSeq") == "1 CANCEL" })

	exchange(call, n.west, "BYE", nothing)
	n.handset.Forget()
	call.Retransmit()
	call.Expect(200)
	assert.False(t, n.west.Got("INVITE", call) || n.west.Got("CANCEL", call) || n.west.Got("BYE", call))

	// The hop has let go of the exchange by now.
	invite.Reply(200, located)
	again := n.handset.Await("the 2xx again", func(m *sipmsg.Message) bool { return m.Status == 200 && m.Get("CSeq") == "1 INVITE" })
	assert.Equal(t, call.Routes, again.List("Record-Route"), "with the caller's mark, and not the PSAP's")
}
