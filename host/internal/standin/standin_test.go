package standin

import (
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/host/internal/store"
	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/sdk"
)

func TestALoanOfVersion1IsRead(t *testing.T) {
	stored, err := os.ReadFile("testdata/loan-v1.json")
	require.NoError(t, err)
	n := Numbers{Config: &config.CallbackNumbers{}, Store: store.Memory()}
	defer n.Store.Close()
	n.Store.Put("callback:2025550190", stored, time.Hour)

	call, err := n.Find(t.Context(), "+12025550190")
	require.NoError(t, err)
	require.Equal(t, &sdk.ReturnCall{Number: "+12025550190", Site: "hq", Caller: "sip:101@office.example"}, call)
}

func TestATestLeavesANumberThatAnotherHostIsLending(t *testing.T) {
	n := Numbers{Config: &config.CallbackNumbers{Keep: time.Hour}, Store: store.Memory()}
	defer n.Store.Close()
	const number = "+12025550190"
	key := n.key(number)
	_, err := n.Store.Claim(t.Context(), store.Request{Pool: key, Owner: "sip:101@office.example", Names: []string{key}, TTL: time.Hour})
	require.NoError(t, err)

	loan := &Loan{Caller: "sip:102@office.example", Call: "a", Test: true}
	require.NoError(t, n.Lend(t.Context(), loan, []string{number}, time.Hour))
	require.Equal(t, number, loan.Number)
	call, err := n.Find(t.Context(), number)
	require.NoError(t, err)
	require.Nil(t, call)
}
