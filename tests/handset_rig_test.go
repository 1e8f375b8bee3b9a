package tests

import (
	"bytes"
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/internal/testpsap"
	"github.com/mayday/mayday/sdk/pidf"
	"github.com/mayday/mayday/sdk/sipmsg"
	"github.com/mayday/mayday/tests/internal/rig"
)

// handsetNetwork is Kamailio with a host and a PSAP, as testdata/handset sets them up.
type handsetNetwork struct {
	dir, address, tlsAddress string
	psap                     *testpsap.PSAP
}

func startHandsetNetwork(t *testing.T) *handsetNetwork {
	rig.Kamailio.Program(t)
	psap, err := testpsap.Start()
	require.NoError(t, err)
	t.Cleanup(psap.Close)
	n := &handsetNetwork{dir: t.TempDir(), address: rig.FreeAddress(t), tlsAddress: rig.FreeAddress(t), psap: psap}
	names := strings.NewReplacer("@ADDRESS@", n.address, "@TLS_ADDRESS@", n.tlsAddress, "@DIR@", n.dir,
		"@PSAP@", psap.Address, "@PSAP_PORT@", rig.Port(psap.Address))
	for _, name := range []string{"kamailio.cfg", "mayday.yaml", "psaps.geojson", "cells.csv"} {
		rig.WriteFile(t, n.dir, name, names.Replace(rig.ReadFile(t, filepath.Join("testdata", "handset", name))))
	}
	n.writeCertificate(t)
	config := filepath.Join(n.dir, "mayday.yaml")
	host := rig.StartHost(t, config, rig.FreeAddress(t))
	rig.WriteFile(t, n.dir, "mayday.cfg", rig.Kamailio.Bridge(t, rig.ProxyOptions{Config: config, Hosts: []string{host.Address}}))
	rig.Kamailio.Run(t, filepath.Join(n.dir, "kamailio.cfg"), n.address)
	return n
}

func (n *handsetNetwork) writeCertificate(t *testing.T) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	template := &x509.Certificate{DNSNames: []string{"pcscf.ims.example.net"}, NotAfter: time.Now().Add(time.Hour)}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	require.NoError(t, err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	require.NoError(t, err)
	rig.WriteFile(t, n.dir, "certificate.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate})))
	rig.WriteFile(t, n.dir, "key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})))
}

// handsetRun is one `mayday call`, with the PSAP's side of it.
type handsetRun struct {
	*handsetNetwork
	t         *testing.T
	ctx       context.Context
	transport string
	cmd       *exec.Cmd
	out       bytes.Buffer
}

func (n *handsetNetwork) run(t *testing.T, transport string) *handsetRun {
	ctx, cancel := context.WithTimeout(t.Context(), 2*rig.Patience)
	t.Cleanup(cancel)
	return &handsetRun{handsetNetwork: n, t: t, ctx: ctx, transport: transport}
}

func (r *handsetRun) dial(args string) {
	common := []string{"call", "--transport", r.transport, "--hold", "1m", "--proxy", r.address}
	if r.transport == "tls" {
		common = append(common, "--proxy", r.tlsAddress, "--tls-ca", filepath.Join(r.dir, "certificate.pem"), "--tls-name", "pcscf.ims.example.net")
	}
	cmd := exec.CommandContext(r.ctx, rig.Binary(r.t), append(common, strings.Fields(args)...)...)
	cmd.Env, cmd.Stdout, cmd.Stderr = append(os.Environ(), "MAYDAY_SIP_PASSWORD=open sesame"), &r.out, &r.out
	require.NoError(r.t, cmd.Start())
	r.cmd = cmd
	r.t.Cleanup(func() {
		if _ = cmd.Wait(); r.t.Failed() {
			r.t.Log("\n" + r.out.String())
		}
	})
}

// answer takes the call, which must have been routed to this desk.
func (r *handsetRun) answer(desk string, headers ...sipmsg.Header) *testpsap.Call {
	r.t.Helper()
	call, err := r.psap.Next(r.ctx)
	require.NoError(r.t, err)
	require.NoError(r.t, call.Answer(r.ctx, headers...))
	require.Equal(r.t, desk, call.Desk)
	return call
}

var ladderArrow = regexp.MustCompile(`(?m)^ *\d+ +(?:├|│<)─+ (.*) ─+(?:>│|┤)$`)

// finish has the PSAP hang up, if it has a call, and returns the ladder's arrows with commas between.
func (r *handsetRun) finish(call *testpsap.Call, status int) string {
	r.t.Helper()
	if call != nil {
		require.NoError(r.t, call.HangUp(r.ctx))
	}
	_ = r.cmd.Wait()
	require.Equal(r.t, status, r.cmd.ProcessState.ExitCode())
	var arrows []string
	for _, match := range ladderArrow.FindAllStringSubmatch(r.out.String(), -1) {
		if !strings.HasPrefix(match[1], "1") {
			arrows = append(arrows, match[1])
		}
	}
	return strings.Join(arrows, ", ")
}

// conveyedLatitude is 0 for a message without a position.
func conveyedLatitude(m *sipmsg.Message) float64 {
	for _, part := range m.Parts() {
		if places, _, err := pidf.Parse(part.Content); err == nil {
			return places[0].Shape.Center.Lat
		}
	}
	return 0
}
