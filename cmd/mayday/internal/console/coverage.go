package console

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"strings"
	"sync"

	"github.com/mayday/mayday/host"
	"github.com/mayday/mayday/internal/config"
	"github.com/mayday/mayday/plugins/location/survey"
)

// maxFindings is how many of each kind go to the browser. A country's cells can give hundreds of thousands.
const maxFindings = 1000

// coverage serves the boundaries and the findings. It surveys once for each revision of the host, on first use,
// and keeps only the compressed answer.
type coverage struct {
	host       *host.Host
	configFile string

	mu       sync.Mutex
	revision int
	gzipped  []byte
}

type coverageAnswer struct {
	Boundaries []survey.Boundary   `json:"boundaries"`
	Findings   []survey.Finding    `json:"findings"`
	Counts     map[survey.Kind]int `json:"counts"`
}

func (c *coverage) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	gzipped, err := c.current(r.Context())
	var body io.Reader = bytes.NewReader(gzipped)
	takesGzip := strings.Contains(r.Header.Get("Accept-Encoding"), "gzip")
	if err == nil && !takesGzip {
		body, err = gzip.NewReader(body)
	}
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	if takesGzip {
		w.Header().Set("Content-Encoding", "gzip")
	}
	w.Header().Set("Content-Type", "application/json")
	_, _ = io.Copy(w, body) // the browser has gone
}

func (c *coverage) current(ctx context.Context) ([]byte, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if revision := c.host.Status().Revision; c.gzipped == nil || c.revision != revision {
		gzipped, err := c.survey(ctx)
		if err != nil {
			return nil, err
		}
		c.revision, c.gzipped = revision, gzipped
	}
	return c.gzipped, nil
}

func (c *coverage) survey(ctx context.Context) ([]byte, error) {
	cfg, err := config.Load(c.configFile)
	if err != nil {
		return nil, err
	}
	report, err := survey.Run(ctx, cfg.PluginConfig("location"))
	if err != nil {
		return nil, err
	}
	answer := coverageAnswer{Boundaries: report.Boundaries, Findings: []survey.Finding{}, Counts: map[survey.Kind]int{}}
	for _, finding := range report.Findings {
		if answer.Counts[finding.Kind]++; answer.Counts[finding.Kind] <= maxFindings {
			answer.Findings = append(answer.Findings, finding)
		}
	}
	var out bytes.Buffer
	zipper := gzip.NewWriter(&out)
	err = errors.Join(json.NewEncoder(zipper).Encode(answer), zipper.Close())
	return out.Bytes(), err
}
