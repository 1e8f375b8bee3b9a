package rig

import (
	"bytes"
	"io"
	"os"

	"github.com/stretchr/testify/require"
)

// Causes does something, and waits until the program then logs the text. It reads only what is new, so it suits
// a long log.
func (p *Process) Causes(text string, do func()) {
	p.t.Helper()
	log, err := os.Open(p.logFile)
	require.NoError(p.t, err)
	defer log.Close()
	_, err = log.Seek(0, io.SeekEnd)
	require.NoError(p.t, err)
	do()
	var since bytes.Buffer
	p.Await("the log line "+text, func() bool {
		_, err := since.ReadFrom(log)
		require.NoError(p.t, err)
		return bytes.Contains(since.Bytes(), []byte(text))
	})
}
