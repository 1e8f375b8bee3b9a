package supervisor

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"syscall"
	"time"

	goplugin "github.com/hashicorp/go-plugin"

	"github.com/mayday/mayday/sdk"
)

const handshakeAdvice = "its first line of standard output must be %d|%d|unix|SOCKET_PATH|grpc, as sdk.Serve prints it in Go"

// explain turns go-plugin's errors into what an operator can act on, whatever the plugin's language.
func explain(path string, err error) error {
	advice := fmt.Sprintf(handshakeAdvice, goplugin.CoreProtocolVersion, sdk.ProtocolVersion)
	text := err.Error()
	printed, unrecognised := strings.CutPrefix(text, "Unrecognized remote plugin message: ")
	printed, _, _ = strings.Cut(printed, "\n")
	_, missing := os.Stat(path)
	switch {
	case errors.Is(err, goplugin.ErrChecksumsDoNotMatch):
		return fmt.Errorf("%s does not have the sha256 that the config pins", path)
	case missing != nil:
		return err
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("%s cannot be run, as its interpreter is missing: check its #! line, which must not end in CR", path)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%s cannot be run: it must be a file that this user may execute", path)
	case errors.Is(err, syscall.ENOEXEC):
		return fmt.Errorf("%s cannot be run: it is neither a program for this machine nor a script with a #! line", path)
	case strings.Contains(strings.ToLower(text), "incompatible api version"):
		_, versions, _ := strings.Cut(text, "Plugin version: ")
		version, _, _ := strings.Cut(versions, ",")
		return fmt.Errorf("%s speaks plugin protocol %s, and this host speaks %d: build it for this release's plugin.proto",
			path, version, sdk.ProtocolVersion)
	case unrecognised && printed != "":
		return fmt.Errorf("%s gave no handshake, but printed %.200q: %s", path, printed, advice)
	case unrecognised, strings.Contains(text, "exited before we could connect"):
		return fmt.Errorf("%s gave no handshake before it ended", path)
	case strings.Contains(text, "timeout while waiting"):
		return fmt.Errorf("%s gave no handshake within %v: %s, and it must be flushed", path, handshakeTimeout, advice)
	case errors.As(err, new(syscall.Errno)): // it never ran
		return err
	}
	return fmt.Errorf("%s gave no usable handshake (%s): %s", path, printed, advice)
}

// failed ends a process that did not start, and adds to the cause how it ended and what it wrote.
func (p *process) failed(cause error, stderr *logRelay) error {
	p.kill()
	// go-plugin counts it as exited once its output has been read.
	for end := time.Now().Add(stopGrace); p.cmd.Process != nil && !p.client.Exited() && time.Now().Before(end); {
		time.Sleep(time.Millisecond)
	}
	if p.client.Exited() && p.cmd.ProcessState.ExitCode() > 0 {
		cause = fmt.Errorf("%w (%v)", cause, p.cmd.ProcessState)
	}
	if lines := stderr.release(); len(lines) > 0 {
		cause = fmt.Errorf("%w\nits standard error:\n  %s", cause, strings.Join(lines, "\n  "))
	}
	return cause
}
