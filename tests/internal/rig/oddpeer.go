package rig

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// Streams says what a peer does with TCP.
type Streams func(p *Peer, conn net.Conn)

// Plain reads SIP from each connection.
func Plain(p *Peer, conn net.Conn) { p.adopt(conn) }

// Deaf takes connections, and reads nothing from them.
func Deaf(p *Peer, conn net.Conn) { p.t.Cleanup(func() { conn.Close() }) }

// Secured reads SIP over TLS.
func Secured(config *tls.Config) Streams {
	return func(p *Peer, conn net.Conn) { p.adopt(tls.Server(conn, config)) }
}

// NewPeerOn listens on a free port of any loopback address. With no streams it refuses TCP.
func NewPeerOn(t testing.TB, ip string, streams Streams) *Peer {
	t.Helper()
	p := &Peer{Address: net.JoinHostPort(ip, Port(FreeAddress(t))), t: t, seen: map[string]bool{}, streams: map[string]net.Conn{}}
	packets, err := net.ListenPacket("udp", p.Address)
	require.NoError(t, err)
	p.packets = packets.(*net.UDPConn)
	t.Cleanup(func() {
		packets.Close()
		p.HangUpStreams()
	})
	go p.readPackets()
	if streams != nil {
		listener, err := net.Listen("tcp", p.Address)
		require.NoError(t, err)
		t.Cleanup(func() { listener.Close() })
		go func() {
			for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
				streams(p, conn)
			}
		}()
	}
	return p
}

// DialTLS has the peer send over TLS to this address.
func (p *Peer) DialTLS(address string, config *tls.Config) {
	p.t.Helper()
	conn, err := tls.Dial("tcp", address, config)
	require.NoError(p.t, err)
	p.adopt(conn)
	p.TCP = true
}

// OnlyTLS is DialTLS for a handset that says so in Via and Contact, and is reached by that connection alone.
func (p *Peer) OnlyTLS(address string, config *tls.Config) {
	p.t.Helper()
	p.DialTLS(address, config)
	p.mu.Lock()
	defer p.mu.Unlock()
	p.stream, p.Private = "tls", p.streams[address].LocalAddr().String()
}

// HangUpStreams closes the peer's connections.
func (p *Peer) HangUpStreams() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, conn := range p.streams {
		conn.Close()
	}
	clear(p.streams)
}

// SelfSigned returns a certificate for loopback and these names, which is its own authority: as one PEM text with
// its key, and as the settings of a server or a client that has it and trusts it.
func SelfSigned(t testing.TB, names ...string) (string, *tls.Config) {
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	template := &x509.Certificate{
		NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, DNSNames: names, IsCA: true, BasicConstraintsValid: true,
	}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, private.Public(), private)
	require.NoError(t, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	require.NoError(t, err)
	text := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...)
	pair, err := tls.X509KeyPair(text, text)
	require.NoError(t, err)
	pool := x509.NewCertPool()
	pool.AddCert(pair.Leaf)
	return string(text), &tls.Config{Certificates: []tls.Certificate{pair}, RootCAs: pool, ClientCAs: pool}
}
