package calls

import (
	"encoding/json"
	"os"
	"reflect"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/sdk"
)

// Fields may be added to the fixture, and none may ever be changed.
func TestTheFieldsAddedToFormatOneOpenWhole(t *testing.T) {
	stored, err := os.ReadFile("testdata/call-format-1.json")
	require.NoError(t, err)
	call, err := decode(stored)
	require.NoError(t, err)
	again, err := json.Marshal(call)
	require.NoError(t, err)
	assert.JSONEq(t, string(stored), string(again))

	require.NoError(t, json.Unmarshal([]byte(formatOne), call))
	call.Registration = &sdk.Registration{} // no call has both this and Emergency
	for _, part := range []any{*call, *call.Observed, call.Others[0], call.Attempts[0]} {
		for field, value := range reflect.ValueOf(part).Fields() {
			assert.False(t, value.IsZero(), "add %T.%s to testdata/call-format-1.json", part, field.Name)
		}
	}
}

func TestAChatOfFormatOneOpens(t *testing.T) {
	const stored = `{"v":1,"target":{"uri":"sip:west@psap.example","hop":"psap"},"answered":true}`
	table, keys := newTable(t), []string{ChatKey(sdk.ECSCF, "1", "call@192.0.2.7")}
	table.store.Put("chat:"+keyOne, []byte(stored), time.Minute)
	assert.Equal(t, &Chat{Version: 1, Target: sdk.Target{URI: "sip:west@psap.example", Hop: sdk.HopPSAP}, Answered: true}, table.Chat(t.Context(), keys))

	table.store.Put("chat:"+keyOne, []byte(`{"v":2}`), time.Minute)
	assert.Nil(t, table.Chat(t.Context(), keys))
}
