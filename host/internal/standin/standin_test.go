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
