package demo

import (
	"context"
	"embed"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"

	"github.com/mayday/mayday/host"
	"github.com/mayday/mayday/host/sipgoproxy"
	"github.com/mayday/mayday/host/verdict"
	"github.com/mayday/mayday/internal/handset/endpoint"
	"github.com/mayday/mayday/internal/testpsap"
	"github.com/mayday/mayday/sdk"
	"github.com/mayday/mayday/sdk/sipmsg"
)

//go:embed network
var operatorFiles embed.FS

// These agree with network/mayday.yaml.
const (
	homeDomain = "ims.example.net"
	pathURI    = "sip:term@pcscf.ims.example.net;lr"
)

// network is everything but the calling handset, all on loopback.
type network struct {
	host *host.Host
	// proxy is the address of the proxy, and friend stands in for an ordinary phone.
	proxy        string
	psap, friend *testpsap.PSAP
	cleanups     []func()

	mu sync.Mutex
	// registered has what the registrar knows, by the address of the handset.
	registered map[string]host.Context
	rulings    []ruling
}

// ruling is the verdict on the first request of a call.
type ruling struct {
	*verdict.Verdict
	took time.Duration
}

type hostStarter func(host.Options) (*host.Host, error)

// start needs a close even if it fails.
func (n *network) start(startHost hostStarter) (err error) {
	for _, phone := range []**testpsap.PSAP{&n.psap, &n.friend} {
		if *phone, err = testpsap.Start(); err != nil {
			return err
		}
		n.cleanups = append(n.cleanups, (*phone).Close)
	}
	dir, err := os.MkdirTemp("", "mayday-demo")
	if err != nil {
		return err
	}
	n.cleanups = append(n.cleanups, func() { os.RemoveAll(dir) })
	if err := writeOperatorFiles(dir, n.psap.Address); err != nil {
		return err
	}
	if n.host, err = startHost(host.Options{ConfigFile: filepath.Join(dir, "mayday.yaml"), DryRun: true}); err != nil {
		return err
	}
	n.cleanups = append(n.cleanups, n.host.Close)
	return n.startProxy()
}

func (n *network) close() {
	for _, cleanup := range slices.Backward(n.cleanups) {
		cleanup()
	}
}

func writeOperatorFiles(dir, psapAddress string) error {
	return fs.WalkDir(operatorFiles, "network", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := operatorFiles.ReadFile(path)
		if err != nil {
			return err
		}
		return os.WriteFile(filepath.Join(dir, entry.Name()), []byte(strings.ReplaceAll(string(content), "PSAP_ADDRESS", psapAddress)), 0o600)
	})
}

func (n *network) startProxy() error {
	packets, streams, err := endpoint.ListenLoopback()
	if err != nil {
		return err
	}
	n.proxy, n.registered = streams.Addr().String(), map[string]host.Context{}
	n.cleanups = append(n.cleanups, func() { packets.Close() }, func() { streams.Close() })
	ua, err := sipgo.NewUA(sipgoproxy.Lenient())
	if err != nil {
		return err
	}
	n.cleanups = append(n.cleanups, func() { ua.Close() })
	server, err := sipgo.NewServer(ua)
	if err != nil {
		return err
	}
	proxy, err := sipgoproxy.New(ua, n, sipgoproxy.Options{Address: n.proxy, Context: n.known, Log: slog.New(slog.DiscardHandler)})
	if err != nil {
		return err
	}
	server.OnRegister(proxy.Wrap(n.register))
	server.OnNoRoute(proxy.Wrap(proxy.Relay))
	go func() { _ = server.ServeUDP(packets) }()
	go func() { _ = server.ServeTCP(streams) }()
	return nil
}

// Process asks the host, and keeps its verdict on each call for the story.
func (n *network) Process(ctx context.Context, message []byte, known host.Context) *verdict.Verdict {
	started := time.Now()
	v := n.host.Process(ctx, message, known)
	took := time.Since(started)
	if m, err := sipmsg.Parse(message); err == nil && m.Method == "INVITE" {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.rulings = append(n.rulings, ruling{v, took})
	}
	return v
}

func (n *network) takeRulings() []ruling {
	n.mu.Lock()
	defer n.mu.Unlock()
	rulings := n.rulings
	n.rulings = nil
	return rulings
}

func (n *network) known(message sip.Message) host.Context {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.registered[message.Source()]
}

// register believes everyone, and takes the user of another domain for a roamer.
func (n *network) register(req *sip.Request, tx sip.ServerTransaction) {
	if req.To() == nil {
		return
	}
	user := req.To().Address
	known := host.Context{Registration: sdk.RegistrationNormal, Identities: []string{user.String()}, Roaming: new(user.Host != homeDomain)}
	if sipgoproxy.Verdict(tx).Registrar != nil {
		known.Registration = sdk.RegistrationEmergency
	}
	n.mu.Lock()
	n.registered[req.Source()] = known
	n.mu.Unlock()
	res := sip.NewResponseFromRequest(req, sip.StatusOK, "OK", nil)
	sip.CopyHeaders("Contact", req, res)
	res.AppendHeader(sip.NewHeader("Path", "<"+pathURI+">"))
	_ = tx.Respond(res) // the handset reports a registration that gets no answer
}
