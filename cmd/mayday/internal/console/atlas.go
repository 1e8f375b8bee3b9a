package console

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/mayday/mayday/host"
	"github.com/mayday/mayday/internal/oversight"
	"github.com/mayday/mayday/plugins/location/survey"
)

const (
	locationPlugin = "location"
	// maxFindings is how many of each kind go to the browser. A country's cells can give hundreds of thousands.
	maxFindings = 1000
	// atlasLife is how long the tables stay in the host's memory after their last use.
	atlasLife = 5 * time.Minute
)

// atlas has the location plugin's data as that has loaded it. It is read on first use, from the plugin's own copies.
type atlas struct {
	status func() host.Status
	loaded func() oversight.Loaded

	// mu is held for all the work, so that consoles take one core at most.
	mu     sync.Mutex
	of     time.Time
	tables *survey.Atlas
	expiry *time.Timer
	// coverage is compressed, and holds until a boundary comes into force or expires.
	coverage []byte
	until    time.Time
}

// use works again if a reload has taken the copies away meanwhile.
func (a *atlas) use(work func(open func() (*survey.Atlas, error)) error) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	for {
		loaded := a.loaded()
		if !loaded.Time.Equal(a.of) {
			a.of, a.tables, a.coverage = loaded.Time, nil, nil
		}
		err := work(func() (*survey.Atlas, error) { return a.open(&loaded) })
		if a.loaded().Time.Equal(a.of) {
			return err
		}
	}
}

func (a *atlas) open(loaded *oversight.Loaded) (_ *survey.Atlas, err error) {
	if a.tables == nil {
		if err := checkCopies(loaded.SnapshotDir, a.status().Data); err != nil {
			return nil, err
		}
		config := loaded.Config.PluginConfig(locationPlugin)
		config.SnapshotDir = loaded.SnapshotDir
		if a.tables, err = survey.Open(config); err != nil {
			return nil, err
		}
	}
	if a.expiry == nil {
		a.expiry = time.AfterFunc(atlasLife, func() {
			a.mu.Lock()
			defer a.mu.Unlock()
			a.tables = nil
		})
	}
	a.expiry.Reset(atlasLife)
	return a.tables, nil
}

// checkCopies refuses a file that has changed and of which no copy was kept, as on a full disk.
func checkCopies(dir string, data []host.DataStatus) error {
	copies, _ := os.ReadDir(dir) // there may be none
	for _, d := range data {
		hasCopy := slices.ContainsFunc(copies, func(e os.DirEntry) bool { return strings.HasSuffix(e.Name(), "-"+filepath.Base(d.File)) })
		if d.Plugin != locationPlugin || d.Modified.IsZero() || hasCopy {
			continue
		}
		if info, err := os.Stat(d.File); err != nil || !info.Mode().IsRegular() || info.ModTime().Unix() != d.Modified.Unix() {
			return fmt.Errorf("%s has changed since it was loaded, and state_dir has no copy of it", d.File)
		}
	}
	return nil
}

// surveyed returns a survey.Overview as compressed JSON.
func (a *atlas) surveyed(ctx context.Context) (gzipped []byte, err error) {
	err = a.use(func(open func() (*survey.Atlas, error)) error {
		if gzipped = a.coverage; gzipped != nil && (a.until.IsZero() || time.Now().Before(a.until)) {
			return nil
		}
		tables, err := open()
		if err != nil {
			return err
		}
		overview, err := tables.Survey(ctx, maxFindings)
		if err != nil {
			return err
		}
		var out bytes.Buffer
		zipper := gzip.NewWriter(&out)
		if err := errors.Join(json.NewEncoder(zipper).Encode(overview), zipper.Close()); err != nil {
			return err
		}
		gzipped, a.coverage, a.until = out.Bytes(), out.Bytes(), overview.Until
		return nil
	})
	return gzipped, err
}

func (a *atlas) read(work func(*survey.Atlas) error) error {
	return a.use(func(open func() (*survey.Atlas, error)) error {
		tables, err := open()
		if err != nil {
			return err
		}
		return work(tables)
	})
}
