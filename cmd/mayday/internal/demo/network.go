package demo

import (
	"context"
	"embed"
	"io/fs"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/mayday/mayday/host"
	"github.com/mayday/mayday/internal/endpoint"
	"github.com/mayday/mayday/internal/testpsap"
)

//go:embed network
var operatorFiles embed.FS

// These agree with network/mayday.yaml.
const (
	homeDomain = "ims.example.net"
	pathURI    = "sip:term@pcscf.ims.example.net;lr"
	stateDir   = "state"
)

const pollEvery = 5 * time.Millisecond

// network is everything but the calling handset, all on loopback.
type network struct {
	dir   string
	host  *host.Host
	proxy *proxy
	// friend stands in for an ordinary phone.
	psap, friend *testpsap.PSAP
	cleanups     []func()
}

type hostStarter func(host.Options) (*host.Host, error)

// start needs a close even if it fails.
func (n *network) start(ctx context.Context, startHost hostStarter) (err error) {
	for _, phone := range []**testpsap.PSAP{&n.psap, &n.friend} {
		if *phone, err = testpsap.Start(); err != nil {
			return err
		}
		n.cleanups = append(n.cleanups, (*phone).Close)
	}
	// Nothing reads the dead PSAP's sockets. The hop's are held until it opens them itself.
	var dead, proxys, hops port
	for _, p := range []*port{&dead, &proxys, &hops} {
		if p.packets, p.streams, err = endpoint.ListenLoopback(); err != nil {
			return err
		}
		n.cleanups = append(n.cleanups, p.close)
	}
	proxys.streams.Close()
	n.proxy = &proxy{PacketConn: proxys.packets, hop: hops.address(), registered: map[string]url.Values{}}
	go n.proxy.serve()

	if n.dir, err = os.MkdirTemp("", "mayday-demo"); err != nil {
		return err
	}
	n.cleanups = append(n.cleanups, func() { os.RemoveAll(n.dir) })
	addresses := strings.NewReplacer("PSAP_ADDRESS", n.psap.Address, "DEAD_ADDRESS", dead.address(), "HOP_ADDRESS", hops.address())
	if err := writeOperatorFiles(n.dir, addresses); err != nil {
		return err
	}
	if n.host, err = startHost(host.Options{ConfigFile: filepath.Join(n.dir, "mayday.yaml")}); err != nil {
		return err
	}
	n.cleanups = append(n.cleanups, n.host.Close)
	hops.close()
	return n.serve(ctx)
}

// serve returns when the hop listens.
func (n *network) serve(ctx context.Context) error {
	serving, stop := context.WithCancel(context.Background())
	ended, end := context.WithCancelCause(ctx)
	done := make(chan struct{})
	go func() {
		defer close(done)
		end(n.host.Serve(serving, host.ServeOptions{Listen: "127.0.0.1:0"}))
	}()
	n.cleanups = append(n.cleanups, func() {
		stop()
		<-done
	})
	return await(ended, func() bool {
		conn, err := net.Dial("tcp", n.proxy.hop)
		return err == nil && conn.Close() == nil
	})
}

func await(ctx context.Context, condition func() bool) error {
	for {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-time.After(pollEvery):
			if condition() {
				return nil
			}
		}
	}
}

func (n *network) close() {
	for _, cleanup := range slices.Backward(n.cleanups) {
		cleanup()
	}
}

// port is one on loopback, for UDP and TCP.
type port struct {
	packets net.PacketConn
	streams net.Listener
}

func (p *port) address() string { return p.streams.Addr().String() }

func (p *port) close() {
	p.packets.Close()
	p.streams.Close()
}

func writeOperatorFiles(dir string, addresses *strings.Replacer) error {
	return fs.WalkDir(operatorFiles, "network", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := operatorFiles.ReadFile(path)
		if err != nil {
			return err
		}
		return os.WriteFile(filepath.Join(dir, entry.Name()), []byte(addresses.Replace(string(content))), 0o600)
	})
}
