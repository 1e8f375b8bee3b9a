package replay

import (
	"fmt"
	"io"
	"os"
	"time"

	"golang.org/x/term"
)

// progress reports how much of the capture has been read: in place on a terminal, else a line now and then.
type progress struct {
	input    io.Reader
	out      io.Writer
	tally    *tally
	terminal bool
	interval time.Duration
	// size is 0 for a pipe.
	size, read int64
	shown      time.Time
	drawn      bool
}

func newProgress(input io.Reader, out io.Writer, tally *tally) *progress {
	p := &progress{input: input, out: out, tally: tally, interval: 2 * time.Second, shown: time.Now()}
	if file, ok := out.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		p.terminal, p.interval = true, 200*time.Millisecond
	}
	if file, ok := input.(*os.File); ok {
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
			p.size = info.Size()
		}
	}
	return p
}

func (p *progress) Read(buffer []byte) (int, error) {
	n, err := p.input.Read(buffer)
	if p.read += int64(n); n > 0 && time.Since(p.shown) >= p.interval {
		p.show()
	}
	return n, err
}

func (p *progress) show() {
	line := fmt.Sprintf("%.1f MB read", float64(p.read)/1e6)
	if p.size >= p.read {
		line = fmt.Sprintf("%d%% of %.1f MB read", 100*p.read/p.size, float64(p.size)/1e6)
	}
	p.erase()
	fmt.Fprintf(p.out, "%s, emergency requests: %d", line, p.tally.Emergency)
	if p.shown, p.drawn = time.Now(), p.terminal; !p.terminal {
		fmt.Fprintln(p.out)
	}
}

// erase makes way for other output.
func (p *progress) erase() {
	if p.drawn {
		fmt.Fprint(p.out, "\r\x1b[K")
		p.drawn = false
	}
}
