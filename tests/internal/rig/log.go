package rig

import (
	"bytes"
	"io"
	"os"
	"time"

	"github.com/stretchr/testify/require"
)

// Causes does something, and waits until the program then logs the text. It reads only what is new, and waits
// long, so it suits a program under load.
func (p *Process) Causes(text string, do func()) {
	p.t.Helper()
	log, err := os.Open(p.logFile)
	require.NoError(p.t, err)
	defer log.Close()
	_, err = log.Seek(0, io.SeekEnd)
	require.NoError(p.t, err)
	do()
	var since bytes.Buffer
	for deadline := time.Now().Add(3 * Patience); !bytes.Contains(since.Bytes(), []byte(text)); time.Sleep(10 * time.Millisecond) {
		if !p.Running() || time.Now().After(deadline) {
			p.t.Fatalf("%s: waited in vain for the log line %s", p.name, text)
		}
		_, err := since.ReadFrom(log)
		require.NoError(p.t, err)
	}
}
