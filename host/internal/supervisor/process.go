package supervisor

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"io"
	"log/slog"
	"os"
	"os/exec"
	"time"

	"github.com/hashicorp/go-hclog"
	goplugin "github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"

	"github.com/mayday/mayday/sdk"
)

const (
	handshakeTimeout = 10 * time.Second
	// configureTimeout leaves time to load a nation's tables.
	configureTimeout = 2 * time.Minute
	stopGrace        = time.Second
	// flowWindow is fixed, which also spares gRPC its bandwidth probes.
	flowWindow = 4 << 20
)

// Command is a plugin's program.
type Command struct {
	Path string
	// Args begin with the name that the process is to have.
	Args []string
	// SHA256, if set, is checked before each start.
	SHA256 string
}

type process struct {
	cmd    *exec.Cmd
	client *goplugin.Client
	remote *sdk.Remote
}

func startProcess(ctx context.Context, spec Spec, log *slog.Logger) (*process, error) {
	socketDir, err := makeSocketDir()
	if err != nil {
		return nil, err
	}
	// The one connection is made below, so nothing need be left for a crash to strand.
	defer os.RemoveAll(socketDir)
	p := &process{cmd: &exec.Cmd{
		Path: spec.Command.Path, Args: spec.Command.Args, SysProcAttr: childAttributes(),
		Env: []string{goplugin.EnvUnixSocketDir + "=" + socketDir},
	}}
	stderr := &logRelay{log: log, holding: true}
	config := &goplugin.ClientConfig{
		HandshakeConfig: goplugin.HandshakeConfig{
			ProtocolVersion: sdk.ProtocolVersion, MagicCookieKey: sdk.CookieKey, MagicCookieValue: sdk.CookieValue,
		},
		Plugins:          goplugin.PluginSet{},
		AllowedProtocols: []goplugin.Protocol{goplugin.ProtocolGRPC},
		Cmd:              p.cmd, SkipHostEnv: true, StartTimeout: handshakeTimeout,
		GRPCDialOptions: []grpc.DialOption{grpc.WithStaticStreamWindowSize(flowWindow), grpc.WithStaticConnWindowSize(flowWindow)},
		// With any other level go-plugin parses the plugin's log, and a malformed line panics the host.
		Logger: hclog.New(&hclog.LoggerOptions{Level: hclog.Off, Output: io.Discard}),
		Stderr: stderr, SyncStderr: &logRelay{log: log}, SyncStdout: &logRelay{log: log},
	}
	if spec.Command.SHA256 != "" {
		digest, _ := hex.DecodeString(spec.Command.SHA256) // checked with the config
		config.SecureConfig = &goplugin.SecureConfig{Checksum: digest, Hash: sha256.New()}
	}
	p.client = goplugin.NewClient(config)
	if _, err := p.client.Start(); err != nil {
		return nil, p.failed(explain(spec.Command.Path, err), stderr)
	}
	if p.remote, err = p.connect(ctx, spec.Config); err != nil {
		return nil, p.failed(err, stderr)
	}
	for _, line := range stderr.release() {
		stderr.text(line)
	}
	return p, nil
}

func (p *process) connect(ctx context.Context, config sdk.Config) (*sdk.Remote, error) {
	ctx, cancel := context.WithTimeout(ctx, configureTimeout)
	defer cancel()
	// go-plugin's own first calls have no deadline, and a ping needs the stream.
	defer context.AfterFunc(ctx, func() { killTree(p.cmd.Process) })()
	protocol, err := p.client.Client()
	if err != nil {
		return nil, err
	}
	return sdk.Connect(ctx, protocol.(*goplugin.GRPCClient).Conn, config)
}

// makeSocketDir makes a private folder whose path is short enough for a socket, on a disk that is not full.
func makeSocketDir() (dir string, err error) {
	const longestBase = 60
	for _, base := range []string{os.Getenv("RUNTIME_DIRECTORY"), os.TempDir(), "/dev/shm", "/tmp"} {
		if base != "" && len(base) <= longestBase {
			if dir, err = os.MkdirTemp(base, "mayday"); err == nil {
				break
			}
		}
	}
	return dir, err
}

// kill ends the process now. go-plugin's own way waits without limit on one that is frozen.
func (p *process) kill() {
	if p.remote != nil {
		p.remote.Close()
	}
	if p.cmd.Process != nil && !p.client.Exited() {
		killTree(p.cmd.Process)
	}
	go p.client.Kill()
}

// stop gives the process a moment to end by itself.
func (p *process) stop() {
	p.remote.Close()
	ended := make(chan struct{})
	go func() {
		p.client.Kill()
		close(ended)
	}()
	select {
	case <-ended:
	case <-time.After(stopGrace):
		killTree(p.cmd.Process)
	}
}
