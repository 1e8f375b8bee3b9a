package session

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// The state has the version of the stored call that holds it. Fields may be added here, and none may ever be changed.
func TestStoredStateOfFormatOneOpensWhole(t *testing.T) {
	const stored = `{"gruu":{"host":"ims.example.net","handset":"sip:192.0.2.7:5060"},
		"from_caller":{"cseq":1,"interval":600,"supported":true},"from_psap":{"cseq":7,"interval":90,"supported":false}}`
	var s state
	require.NoError(t, json.Unmarshal([]byte(stored), &s))
	assert.Equal(t, state{
		GRUU:       &gruu{Host: "ims.example.net", Handset: "sip:192.0.2.7:5060"},
		FromCaller: &refresh{CSeq: 1, Interval: 600, Supported: true}, FromPSAP: &refresh{CSeq: 7, Interval: 90},
	}, s)
}
