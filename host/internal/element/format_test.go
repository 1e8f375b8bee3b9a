package element

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/host/internal/dispatch"
	"github.com/mayday/mayday/sdk/sipmsg"
)

// A call that lasts through an upgrade brings these back to the newer host. Their version is the mark's, here 1.
// None may ever be changed.
const (
	markOne  = "2b0418c409tg00002d8em2hcjcbduoeu37x"
	entryOne = "<sip:192.0.2.1:5160;lr;mayday=" + markOne + ";mayday-cseq=2.10l55fb;mayday-at=80ks3g.5062" +
		";mayday-flow=554450203139382e35312e3130302e373a34303030302031302e302e302e373a35303630>"
	branchOne = "z9hG4bK." + markOne + ".SEARCH.3.2"
)

func TestARouteEntryOfFormatOneOpensWhole(t *testing.T) {
	own := uriOf(entryOne)
	assert.Equal(t, markOne, markIn(entryOne))

	bye, err := sipmsg.Parse([]byte("BYE sip:psap@psap.example SIP/2.0\r\nFrom: <sip:alice@ims.example.net>;tag=1\r\n\r\n"))
	require.NoError(t, err)
	assert.Equal(t, 2, raiseOf(own, bye))

	answered := dispatch.Literal("sip:192.0.2.9:5062")
	assert.Equal(t, answered.Hint(), own.Params.Get(serverParameter))
	assert.Equal(t, "sip:198.51.100.7:40000;transport=udp", new(Element).flowTo(own, "sip:alice@10.0.0.7"))
}

func TestABranchOfFormatOneOpensWhole(t *testing.T) {
	id, ok := parseBranchID(branchOne)
	require.True(t, ok)
	assert.Equal(t, branchID{mark: markOne, search: "SEARCH", attempt: 3, raise: 2}, id)
	assert.Equal(t, branchOne, id.String())
}
