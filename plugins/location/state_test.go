package location

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestStoredStateOfFormatOneOpensWhole(t *testing.T) {
	for _, stored := range []string{
		`{"v":1,"sites":["cell"]}`, // as the first release wrote it
		`{"v":1,"sites":["cell"],"finest":900,"unlocated":true}`,
	} {
		assert.JSONEq(t, stored, string(readState([]byte(stored)).encode()))
	}
}
