package notify

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// desk is a receiver that takes notices, refuses them or hangs. These tests run on a clock of their own.
type desk struct {
	name  string
	sites []string

	mu       sync.Mutex
	state    string
	attempts int
	got      []notice
}

func (d *desk) set(state string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.state = state
}

func (d *desk) send(ctx context.Context, n *notice) error {
	d.mu.Lock()
	state := d.state
	if d.attempts++; state == "" {
		d.got = append(d.got, *n)
	}
	d.mu.Unlock()
	switch state {
	case "hangs":
		<-ctx.Done()
		return ctx.Err()
	case "refuses":
		return errors.New("no")
	}
	return nil
}

func (d *desk) notices() (list []string) {
	synctest.Wait()
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, n := range d.got {
		list = append(list, n.Call.ID+" "+strings.TrimPrefix(n.Type, "emergency_call."))
	}
	return list
}

func open(t *testing.T, dir string, desks ...*desk) (*outbox, *strings.Builder) {
	var receivers []*receiver
	for _, d := range desks {
		receivers = append(receivers, newReceiver(d.name, d.name, d.sites, d.send))
	}
	log := new(strings.Builder)
	o := openOutbox(receivers, time.Hour, dir, slog.New(slog.NewTextHandler(log, nil)))
	t.Cleanup(o.close)
	synctest.Wait()
	return o, log
}

func letterOf(id, noticeType, site string) *letter {
	return &letter{Version: spoolVersion, Site: site, Notice: notice{Type: noticeType, Timestamp: time.Now(), Call: call{ID: id}}}
}

func files(dir string) []string {
	synctest.Wait()
	found, _ := filepath.Glob(filepath.Join(dir, "*"))
	return found
}

func TestEachReceiverGetsItsSitesNoticesOnceInOrderAndWaitsForNoOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		hung, all, north := &desk{name: "hung", state: "hangs"}, &desk{name: "all"}, &desk{name: "north", sites: []string{"North "}}
		o, _ := open(t, t.TempDir(), hung, all, all, north)
		for _, l := range [][3]string{{"a", started, "north"}, {"a", started, "north"}, {"a", answered, "north"}, {"b", started, "south"}, {"c", started, ""}} {
			o.post(letterOf(l[0], l[1], l[2]))
			synctest.Wait()
		}
		assert.Equal(t, []string{"a started", "a answered", "b started", "c started"}, all.notices())
		assert.Equal(t, []string{"a started", "a answered"}, north.notices())

		hung.set("")
		o.post(letterOf("d", started, ""))
		assert.Equal(t, []string{"d started"}, hung.notices(), "a new call waits for no older one")
		time.Sleep(sendTimeout + time.Second)
		assert.Regexp(t, "a started.*a answered", strings.Join(hung.notices(), ","))
		o.post(letterOf("a", started, "north"))
		assert.Len(t, hung.notices(), 5)
		assert.Empty(t, files(o.spool.dir))
	})
}

func TestASiteThatNobodyIsToldOfIsAWarning(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o, log := open(t, t.TempDir(), &desk{name: "desk", sites: []string{"head-office"}})
		o.post(letterOf("a", started, "Head Office"))
		o.post(letterOf("b", started, ""))
		assert.Regexp(t, `(?s)level=WARN .* id=a\n.*level=INFO .* id=b\n`, log.String())
	})
}

func TestRetriesSlowDownAndEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dead := &desk{name: "dead", state: "refuses"}
		o, log := open(t, t.TempDir(), dead)
		o.post(letterOf("a", started, ""))
		time.Sleep(time.Hour - time.Second)
		assert.Len(t, files(o.spool.dir), 1)
		time.Sleep(2 * time.Second)
		assert.Empty(t, files(o.spool.dir))
		assert.InDelta(t, 95, dead.attempts, 35)
		assert.Contains(t, log.String(), `msg="a notice is given up" receiver=dead id=a`)
	})
}

func TestTheOldestNoticesMakeRoom(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := &desk{name: "desk", state: "hangs"}
		o, log := open(t, t.TempDir(), d)
		for i := range maxWaiting + 2 {
			o.post(letterOf(strconv.Itoa(i), started, ""))
		}
		assert.Len(t, files(o.spool.dir), maxWaiting)
		assert.Equal(t, 2, strings.Count(log.String(), errCrowdedOut.Error()))
		d.set("")
		time.Sleep(time.Minute)
		assert.Len(t, d.notices(), maxWaiting)
		assert.NotContains(t, d.notices(), "1 started")
	})
}

func TestAtAReloadTheNewPluginTakesOverWhatIsStillOwed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir, sound, mistyped, mended := t.TempDir(), &desk{name: "sound"}, &desk{name: "mistyped", state: "refuses"}, &desk{name: "mended"}
		old, _ := open(t, dir, sound, mistyped)
		old.post(letterOf("a", started, ""))
		refused, _ := open(t, dir, mended)
		refused.close()
		next, _ := open(t, dir, sound, mended)
		time.Sleep(time.Second)
		next.post(letterOf("a", answered, ""))
		next.post(letterOf("b", started, ""))
		assert.Equal(t, []string{"b started"}, mended.notices())

		old.close()
		time.Sleep(time.Second)
		assert.Equal(t, []string{"b started", "a started", "a answered"}, mended.notices())
		assert.Equal(t, []string{"a started", "b started", "a answered"}, sound.notices())
		assert.Empty(t, files(dir))
	})
}

func TestASpoolOfFormat1OpensWholeBesideFilesThatDoNot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir, served, owed := t.TempDir(), &desk{name: "served"}, &desk{name: "owed", sites: []string{"head-office"}}
		require.NoError(t, os.CopyFS(dir, os.DirFS("testdata/spool-1")))
		stored, err := os.ReadFile(files(dir)[0])
		require.NoError(t, err)
		for name, content := range map[string]string{"later.json": `{"version": 2, "notice": 1}`, "cut.json": `{"vers`, "a.json.partial": ""} {
			require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
		}
		_, log := open(t, dir, served, owed)
		assert.Empty(t, served.notices())
		require.Len(t, owed.notices(), 1)
		var fixture struct{ Notice json.RawMessage }
		require.NoError(t, json.Unmarshal(stored, &fixture))
		sent, err := json.Marshal(owed.got[0])
		require.NoError(t, err)
		assert.JSONEq(t, string(fixture.Notice), string(sent))
		assert.Equal(t, []string{filepath.Join(dir, "later.json")}, files(dir))
		assert.Regexp(t, "(?s)is damaged.*of a later release", log.String())
	})
}

func TestASpoolThatCannotBeWrittenHoldsUpNoNotice(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		file, d := filepath.Join(t.TempDir(), "file"), &desk{name: "desk", state: "refuses"}
		require.NoError(t, os.WriteFile(file, nil, 0o600))
		o, log := open(t, file, d)
		o.post(letterOf("a", started, ""))
		assert.Empty(t, d.notices())
		d.set("")
		time.Sleep(time.Second)
		assert.Equal(t, []string{"a started"}, d.notices())
		assert.Contains(t, log.String(), "would not outlast a restart")
	})
}
