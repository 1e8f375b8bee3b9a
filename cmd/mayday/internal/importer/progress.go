package importer

import (
	"fmt"
	"io"
	"os"

	"golang.org/x/term"
)

// leastLogged is the size of layer from which progress is worth lines in a log.
const leastLogged = 1000

// progress keeps one line current on a terminal. Elsewhere it writes a line for each quarter of a large layer.
type progress struct {
	out             io.Writer
	terminal, drawn bool
}

func newProgress(out io.Writer) *progress {
	file, isFile := out.(*os.File)
	return &progress{out: out, terminal: isFile && term.IsTerminal(int(file.Fd()))}
}

func (p *progress) show(done, total int) {
	passed := func(steps int) bool { return done*steps/total > (done-1)*steps/total }
	line := func() string { return fmt.Sprintf("reading   %d of %d features (%d%%)", done, total, 100*done/total) }
	switch {
	case p.terminal && passed(100):
		fmt.Fprint(p.out, "\r\x1b[K"+line())
		p.drawn = true
	case !p.terminal && total >= leastLogged && passed(4):
		fmt.Fprintln(p.out, line())
	}
}

func (p *progress) clear() {
	if p.drawn {
		fmt.Fprint(p.out, "\r\x1b[K")
		p.drawn = false
	}
}
