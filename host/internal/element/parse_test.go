package element

import (
	"math/rand/v2"
	"testing"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/require"
)

func TestSipgoWritesAPlainPartyBackAsItIs(t *testing.T) {
	random, plain := rand.New(rand.NewPCG(1, 12)), 0
	word := func() (text string) {
		const letters = "aZ019-.!%*_+`'~aZ019-.:;@ ,"
		for range random.IntN(5) {
			text += string(letters[random.IntN(len(letters))])
		}
		return text
	}
	for range 20_000 {
		text := []string{"<sip:" + word() + "@" + word() + ">", "<urn:service:" + word() + ">"}[random.IntN(2)] + []string{"", ";tag=" + word()}[random.IntN(2)]
		if !isPlainParty(text) {
			continue
		}
		plain++
		for _, name := range []string{"from", "to"} {
			header, err := sip.DefaultHeadersParser()[name](nil, text)
			require.NoError(t, err, text)
			require.Equal(t, text, header.Value())
		}
	}
	require.Greater(t, plain, 1000)
}
