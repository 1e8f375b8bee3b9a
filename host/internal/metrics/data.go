package metrics

import (
	"math"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/sdk"
)

// Loaded is what the last reload brought.
type Loaded struct {
	Config *config.Config
	Time   time.Time
	// Data has each plugin's files, by its name.
	Data         map[string][]sdk.Dataset
	Certificates []config.Certificate
	Warnings     int
}

var (
	ofKind       = []string{"plugin", "kind"}
	dataEntries  = prometheus.NewDesc("mayday_data_entries", "Entries in use.", ofKind, nil)
	dataModified = prometheus.NewDesc("mayday_data_modified_timestamp_seconds", "When the oldest loaded file was written.", ofKind, nil)
	dataExpiry   = prometheus.NewDesc("mayday_data_expiry_timestamp_seconds", "When the first file runs out of entries in force, or +Inf.", ofKind, nil)
	dataLoaded   = prometheus.NewDesc("mayday_data_loaded_timestamp_seconds", "When the config and the data were loaded.", nil, nil)
	dataWarnings = prometheus.NewDesc("mayday_data_warnings", "Warnings on the loaded config and data.", nil, nil)
	certificates = prometheus.NewDesc("mayday_certificate_expiry_timestamp_seconds", "When a loaded file of certificates expires.", []string{"file"}, nil)
)

type dataCollector func() Loaded

func (dataCollector) Describe(out chan<- *prometheus.Desc) {
	for _, desc := range []*prometheus.Desc{dataEntries, dataModified, dataExpiry, dataLoaded, dataWarnings, certificates} {
		out <- desc
	}
}

func (source dataCollector) Collect(out chan<- prometheus.Metric) {
	set := func(desc *prometheus.Desc, value float64, labels ...string) {
		out <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, labels...)
	}
	loaded := source()
	set(dataLoaded, seconds(loaded.Time))
	set(dataWarnings, float64(loaded.Warnings))
	for plugin, files := range loaded.Data {
		for kind, sum := range sumByKind(files) {
			set(dataEntries, sum.entries, plugin, kind)
			set(dataExpiry, sum.expires, plugin, kind)
			if !math.IsInf(sum.modified, 0) {
				set(dataModified, sum.modified, plugin, kind)
			}
		}
	}
	// Two series with the same labels would fail the whole scrape.
	ends := map[string]float64{}
	for _, certificate := range loaded.Certificates {
		file := labelText(certificate.File)
		if end, twice := ends[file]; !twice || seconds(certificate.Expires) < end {
			ends[file] = seconds(certificate.Expires)
		}
	}
	for file, end := range ends {
		set(certificates, end, file)
	}
}

type dataSum struct{ entries, modified, expires float64 }

func sumByKind(files []sdk.Dataset) map[string]dataSum {
	sums := map[string]dataSum{}
	for _, file := range files {
		kind := labelText(file.Kind)
		sum, begun := sums[kind]
		if !begun {
			sum = dataSum{modified: math.Inf(1), expires: math.Inf(1)}
		}
		sum.entries, sum.modified = sum.entries+float64(file.Count), min(sum.modified, seconds(file.Modified))
		if file.Count > 0 {
			sum.expires = min(sum.expires, seconds(file.Expires))
		}
		sums[kind] = sum
	}
	return sums
}

// seconds takes the zero time for never.
func seconds(t time.Time) float64 {
	if t.IsZero() {
		return math.Inf(1)
	}
	return float64(t.Unix())
}
