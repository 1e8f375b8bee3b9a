package host_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"

	"github.com/mayday/mayday/internal/testenv"
	"github.com/mayday/mayday/plugins"
)

const alertTests = "testdata/alerts_test.yaml"

// scrape returns each value by its series, as /metrics spells that.
func (s *server) scrape() map[string]float64 {
	status, text := s.ask("/metrics", nil)
	require.Equal(s.t, http.StatusOK, status, text)
	values := map[string]float64{}
	for _, line := range regexp.MustCompile(`(?m)^(mayday_.*) (\S+)$`).FindAllStringSubmatch(text, -1) {
		value, err := strconv.ParseFloat(line[2], 64)
		require.NoError(s.t, err)
		values[line[1]] = value
	}
	return values
}

type alertRule struct{ Alert, Expr string }

func alertRules(t *testing.T) []alertRule {
	text, err := os.ReadFile("../examples/operator/alerts.yaml")
	require.NoError(t, err)
	var file struct{ Groups []struct{ Rules []alertRule } }
	require.NoError(t, yaml.Unmarshal(text, &file))
	require.NotEmpty(t, file.Groups[0].Rules)
	return file.Groups[0].Rules
}

func TestEachAlertFiresAndKeepsSilentWhenItShould(t *testing.T) {
	cases, err := os.ReadFile(alertTests)
	require.NoError(t, err)
	for _, rule := range alertRules(t) {
		assert.Contains(t, string(cases), "alertname: "+rule.Alert+"\n", "no case in which it fires")
		assert.Contains(t, string(cases), "alertname: "+rule.Alert+"}", "no case in which it is silent")
	}
	output, err := exec.Command(testenv.Program(t, "promtool"), "test", "rules", alertTests).CombinedOutput()
	assert.NoError(t, err, string(output))
}

func TestEachSeriesThatAnAlertRestsOnIsThereFromTheStart(t *testing.T) {
	o := newOperator(t, "sip: {listen: '"+freeAddress(t)+"', tls: {ca_file: ca.pem}}\n"+
		"plugins: {location: {settings: {lis: {url: 'https://127.0.0.1:1', tls: {cert_file: lis.pem, key_file: lis.pem}}}},\n"+
		"  notify: {settings: {webhooks: [{url: 'http://127.0.0.1:1'}]}}}")
	o.write("ca.pem", string(selfSigned(t)))
	o.write("lis.pem", string(selfSigned(t)))
	s := serve(t, o.start(plugins.Bundled()))
	values := s.scrape()
	selector, matcher := regexp.MustCompile(`(mayday_\w+)(?:\{(.*?)\})?`), regexp.MustCompile(`(\w+)=~?"(.*?)"`)
	for _, rule := range alertRules(t) {
		for _, used := range selector.FindAllStringSubmatch(rule.Expr, -1) {
			wanted := [][]string{nil} // each choice of the values that the selector names
			for _, m := range matcher.FindAllStringSubmatch(used[2], -1) {
				var longer [][]string
				for value := range strings.SplitSeq(m[2], "|") {
					for _, labels := range wanted {
						longer = append(longer, append(slices.Clone(labels), fmt.Sprintf("%s=%q", m[1], value)))
					}
				}
				wanted = longer
			}
			for _, labels := range wanted {
				found := false
				for series, value := range values {
					name, _, _ := strings.Cut(series, "{")
					if name == used[1] && !slices.ContainsFunc(labels, func(label string) bool { return !strings.Contains(series, label) }) {
						found = true
						assert.True(t, value == 0 || !strings.HasSuffix(name, "_total"), series)
					}
				}
				assert.True(t, found, "%s rests on %s %s", rule.Alert, used[1], labels)
			}
		}
	}
	assert.Contains(t, values, `mayday_degraded_total{part="location"}`)
	for _, file := range []string{"ca.pem", "lis.pem"} {
		assert.InDelta(t, time.Now().Add(time.Hour).Unix(), values[`mayday_certificate_expiry_timestamp_seconds{file="`+o.dir+"/"+file+`"}`], 600)
	}

	_, text := s.ask("/metrics", nil)
	lint := exec.Command(testenv.Program(t, "promtool"), "check", "metrics")
	lint.Stdin = strings.NewReader(text)
	output, err := lint.CombinedOutput()
	assert.NoError(t, err, string(output))
}

func TestMetricsTellWhatBecameOfEachCallAndHoldNoIdentity(t *testing.T) {
	o := inline(t, "routing: {test_target: 'sip:test@127.0.0.1:5070'}")
	s := serve(t, o)
	call := func(uri, context string, statuses ...int) {
		first := from(west, invite(t, uri, revealing...))
		v := o.process(first, context)
		for target, status := range statuses {
			for range 2 { // a retransmission counts for nothing
				o.process(response(first, status), context+"&"+markOf(v, target))
			}
		}
	}
	call(sosURN, ecscf, 200)
	for range 5 {
		call(sosURN, ecscf, 486, 200)
	}
	call(sosURN, ecscf, 503, 480)
	call(sosURN, "registration=normal&roaming=true")
	call("urn:service:test.sos", ecscf, 200)
	o.process(invite(t, sosURN), ecscf)

	values := s.scrape()
	for series, want := range map[string]float64{
		`mayday_emergency_calls_total{action="route"}`:        8,
		`mayday_default_psap_calls_total`:                     1,
		`mayday_call_outcomes_total{outcome="answered"}`:      6,
		`mayday_call_outcomes_total{outcome="unanswered"}`:    1,
		`mayday_call_outcomes_total{outcome="turned_away"}`:   1,
		`mayday_answered_elsewhere_total`:                     5,
		`mayday_target_misses_total{target="` + west + `"}`:   6,
		`mayday_attempts_total{result="refused"}`:             7,
		`mayday_answer_seconds_count`:                         6,
		`mayday_located_calls_total{source="value"}`:          8,
		`mayday_located_calls_total{source="none"}`:           1,
		`mayday_plugin_up{plugin="location"}`:                 1,
		`mayday_data_entries{kind="cells",plugin="location"}`: 5,
	} {
		assert.Equal(t, want, values[series], series)
	}
	assert.NotContains(t, fmt.Sprint(values), "alice")
}

func TestACacheHidesNoFailureOfALocationServer(t *testing.T) {
	var broken atomic.Bool
	lost := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if broken.Load() {
			w.WriteHeader(http.StatusInternalServerError)
			return
		}
		fmt.Fprintf(w, `<findServiceResponse xmlns="urn:ietf:params:xml:ns:lost1"><mapping expires="2999-01-01T00:00:00Z" source="lost.example"
			sourceId="1"><service>urn:service:sos</service><uri>%s</uri></mapping></findServiceResponse>`, east)
	}))
	defer lost.Close()
	o := inline(t, fmt.Sprintf("plugins: {location: {settings: {lost: {url: %q}}}}", lost.URL))
	s := serve(t, o)
	o.process(from(west, invite(t, sosURN)), "")
	broken.Store(true)
	o.process(from(west, invite(t, sosURN)), "")
	o.process(from(east, invite(t, sosURN)), "")
	values := s.scrape()
	for _, outcome := range []string{"mapped", "cached", "failed"} {
		assert.Equal(t, 1.0, values[`mayday_location_results_total{outcome="`+outcome+`",source="lost"}`], outcome)
	}
}

func TestLabelsStayBoundedWithThousandsOfPSAPs(t *testing.T) {
	const psaps, missed = 3000, 250
	o := newOperator(t, patient+"routing: {probe_interval: 0s}")
	cells := "radio,mcc,net,area,cell,lon,lat,psap\n"
	for i := range psaps {
		cells += fmt.Sprintf("LTE,1,1,1,%d,16.1,48.1,sip:psap%[1]d@127.0.0.1:5070\n", i+1)
	}
	o.write("cells.csv", cells)
	s := serve(t, o.start(plugins.Bundled()))
	for i := range missed {
		first := invite(t, sosURN, fmt.Sprintf("%s: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=001010001%07X", pani, i+1))
		v := o.process(first, "")
		o.process(response(first, 200), markOf(v, 1))
	}
	eventually(t, func() bool { return s.scrape()[`mayday_targets{state="unknown"}`] > psaps })
	values := s.scrape()
	assert.Less(t, len(values), 400)
	assert.Equal(t, 1.0, values[`mayday_target_up{kind="default",target="`+defaultPSAP+`"}`])
	assert.Equal(t, 50.0, values[`mayday_target_misses_total{target="other"}`])
}
