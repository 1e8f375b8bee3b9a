package tests

import (
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/tests/internal/rig"
)

func ofTheRelease(t *testing.T, name string) string {
	return rig.ReadFile(t, rig.Root("tests", "testdata", "release", name))
}

// releaseOperator returns the config in a copy of the release's operator folder.
func releaseOperator(t *testing.T) string {
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS(rig.Root("tests", "testdata", "release", "operator"))))
	return filepath.Join(dir, "mayday.yaml")
}

// shape lists the path and the type of each value in a JSON document.
func shape(path string, value any) (list []string) {
	switch value := value.(type) {
	case map[string]any:
		for key, member := range value {
			list = append(list, shape(path+"."+key, member)...)
		}
	case []any:
		for _, item := range value {
			list = append(list, shape(path+"[]", item)...)
		}
	}
	return append(list, fmt.Sprintf("%s %T", path, value))
}

func TestTheFirstReleasesConfigsLoadAndDecideAsThen(t *testing.T) {
	t.Parallel()
	file := releaseOperator(t)
	dir := filepath.Dir(file)
	assert.Contains(t, rig.Output(t, "policy", "test", "--config", file, filepath.Join(dir, "calls")), "6 passed, 0 failed")

	var then, now any
	require.NoError(t, json.Unmarshal([]byte(ofTheRelease(t, "check.json")), &then))
	require.NoError(t, json.Unmarshal([]byte(rig.Output(t, "check", "--config", file, "--output", "json", filepath.Join(dir, "calls", "position.sip"))), &now))
	assert.Subset(t, shape("", now), shape("", then))

	donor := httptest.NewTLSServer(nil)
	donor.Close()
	key, err := x509.MarshalPKCS8PrivateKey(donor.TLS.Certificates[0].PrivateKey)
	require.NoError(t, err)
	rig.WriteFile(t, dir, "tls.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: donor.Certificate().Raw}))+
		string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))
	rig.WriteFile(t, dir, "token", "a-token-0123456789")
	assert.Contains(t, rig.Output(t, "validate", "--config", filepath.Join(dir, "servers.yaml")), "ok: role standalone, 7 plugins")
}

func TestTheFirstReleasesFlagsAreAllThere(t *testing.T) {
	t.Parallel()
	for line := range strings.Lines(ofTheRelease(t, "flags.txt")) {
		command, flags, _ := strings.Cut(line, ":")
		help := rig.Output(t, append(strings.Fields(command), "--help")...)
		assert.Contains(t, help, "mayday "+command)
		for _, flag := range strings.Fields(flags) {
			assert.Regexp(t, `(?m)^ +(-\w, )?`+flag+`[ \[]`, help, command)
		}
	}
}

func TestTheFirstReleasesConfigAndIncludeCarryACallAndKeepTheirMetrics(t *testing.T) {
	eachProxy(t, func(t *testing.T, kind rig.Kind) {
		handset, psaps, file, api := rig.NewPeer(t), rig.NewPeer(t), releaseOperator(t), rig.FreeAddress(t)
		own := strings.NewReplacer("127.0.0.1:5070", psaps.Address, "127.0.0.1:8112", api)
		for _, name := range []string{"mayday.yaml", "psaps.geojson"} {
			rig.WriteFile(t, filepath.Dir(file), name, own.Replace(ofTheRelease(t, "operator/"+name)))
		}
		host := rig.StartHost(t, file, api)
		proxy := kind.Start(t, rig.ProxyOptions{Include: own.Replace(ofTheRelease(t, string(kind)+".cfg"))})

		call := handset.Invite(proxy.Address, "tel:112", rig.Located(48.09, 16.34))
		east := psaps.Expect("INVITE", call)
		assert.Contains(t, east.Get("Route"), "sip:east@")
		assert.Equal(t, "esnet.1", east.Get("Resource-Priority"))
		east.Reply(503, rig.Content{})
		psaps.Expect("ACK", call)
		assert.Equal(t, "tel:+12025550123", connect(call, psaps).URI)
		hangUp(call, psaps)

		for _, series := range strings.Fields(ofTheRelease(t, "metrics.txt")) {
			awaitMetric(t, host, "", regexp.QuoteMeta(series)+" .*")
		}
	})
}
