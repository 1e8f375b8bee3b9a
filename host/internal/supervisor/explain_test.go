package supervisor

import (
	"log/slog"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAPluginThatCannotStartSaysWhy(t *testing.T) {
	for _, c := range []struct {
		script string
		mode   os.FileMode
		want   string
	}{
		{"#!/bin/sh\necho Traceback >&2; printf '  no module grpc' >&2; exit 3", 0o700, "before it ended.*\nits standard error:\n  Traceback\n    no module grpc$"},
		{"#!/bin/sh\nfor i in 1 2 3 4 5; do printf '%s\\n' $i $i $i $i $i >&2; done; echo last >&2", 0o700, "ended\nits standard error:\n(  [2-5]\n){19}  last$"},
		{"#!/bin/sh\necho starting", 0o700, `but printed "starting": .* must be 1\|1\|unix\|SOCKET_PATH\|grpc`},
		{"#!/bin/sh\necho '1|1|unix|socket'; read line", 0o700, `gave no (usable )?handshake`},
		{"#!/bin/sh\r\n", 0o700, "its interpreter is missing"},
		{"#!/bin/sh\n", 0o600, "that this user may execute"},
		{"import grpc\n", 0o700, "a script with a #! line"},
	} {
		path := filepath.Join(t.TempDir(), "plugin")
		require.NoError(t, os.WriteFile(path, []byte(c.script), c.mode))
		_, err := Start(t.Context(), Spec{Name: "mine", Command: Command{Path: path, Args: []string{path}}}, slog.New(slog.DiscardHandler))
		require.Error(t, err, c.script)
		assert.Regexp(t, "^plugin mine: "+path+" .*"+c.want, err.Error())
	}
}
