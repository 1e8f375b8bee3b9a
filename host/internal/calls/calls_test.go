package calls

import (
	"encoding/json"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/host/internal/store"
	"github.com/mayday/mayday/sdk"
)

// formatOne is a call as the first release stores it, under keyOne. Neither may ever be changed.
const (
	keyOne    = "u29BzMmtxHFFU-lRXVAVaZ25"
	formatOne = `{"v":1,"id":"A","method":"INVITE","cseq":7,"trusted":true,
"emergency":{"service":"sos.fire","recognised":false,"test":false,"number":"118"},
"decision":{"action":"route","rule":"location","privacy":true,"targets":[{"uri":"tel:+12025550123","hop":"bgcf","reference":"tel:+12025550100"}]},
"target":1,"last_failure":"486 busy","confirmed":true,"ended":true,"session_seconds":600,
"call_id":"call@192.0.2.7","caller":{"address":"<sip:a@example.net>;tag=1","contact":"sip:a@192.0.2.7","cseq":8,"route":["<sip:p;lr>"]},
"callee":{"address":"<tel:118>;tag=2"},
"place":{"shape":{"kind":"Circle","center":{"lat":48.1,"lon":16.3},"radius":20},"civic":{"country":"AT"}},
"place_time":"2026-01-01T00:00:00Z","state":{"charging":"e30="}}`
)

func newTable(t *testing.T) *Table {
	s := store.Memory()
	t.Cleanup(s.Close)
	return NewTable(s, "host")
}

func TestFormatOneOpensWhole(t *testing.T) {
	table := newTable(t)
	table.store.Put(keyOne, []byte(formatOne), time.Minute)
	call, err := table.Get(t.Context(), Key(sdk.ECSCF, "call@192.0.2.7", "1"))
	require.NoError(t, err)
	again, err := json.Marshal(call)
	require.NoError(t, err)
	assert.JSONEq(t, formatOne, string(again))

	table.store.Put("later", []byte(`{"v":2}`), time.Minute)
	_, err = table.Get(t.Context(), "later")
	assert.ErrorContains(t, err, "format version 2")
}

func TestUpdatesAtOnceLoseNothing(t *testing.T) {
	table := newTable(t)
	require.NoError(t, table.Put("key", &Call{}, time.Minute))
	var messages sync.WaitGroup
	for range 50 {
		messages.Go(func() {
			call, err := table.Get(t.Context(), "key")
			assert.NoError(t, err)
			assert.NoError(t, table.Update(t.Context(), "key", call, func(call *Call) time.Duration {
				call.Caller.CSeq++
				return time.Minute
			}))
		})
	}
	messages.Wait()
	call, err := table.Get(t.Context(), "key")
	require.NoError(t, err)
	assert.EqualValues(t, 50, call.Caller.CSeq)
}

func TestOnlyAnEndThatWasSeenOutranksAnotherCopy(t *testing.T) {
	const live, hungUp = `{"v":1,"id":"A"}`, `{"v":1,"id":"A","recorded":true,"cause":"caller_hung_up"}`
	assert.True(t, hasSeenEnd([]byte(hungUp), []byte(live)))
	for _, pair := range [][2]string{
		{live, hungUp}, {hungUp, hungUp}, {hungUp, `{"v":1,"id":"B"}`}, {hungUp, `{"v":2,"id":"A"}`}, {"1", live},
		{`{"v":1,"id":"A","recorded":true,"cause":"expired"}`, live},
	} {
		assert.False(t, hasSeenEnd([]byte(pair[0]), []byte(pair[1])), pair)
	}
}
