package console

import (
	"context"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mayday/mayday/host"
	"github.com/mayday/mayday/internal/testenv"
	"github.com/mayday/mayday/plugins/charging"
	"github.com/mayday/mayday/sdk"
)

type browser struct {
	t   testing.TB
	ctx context.Context
}

// open shows the console in Chromium. Any error that the page logs, a blocked request too, fails the test.
func open(t testing.TB, f *fixture) browser {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(testenv.Program(t, "chromium")), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"), chromedp.Flag("no-proxy-server", true))
	if os.Geteuid() == 0 { // Chromium does not start as root otherwise
		options = append(options, chromedp.NoSandbox)
	}
	ctx, stopClock := context.WithTimeout(context.Background(), 3*time.Minute)
	ctx, stopBrowser := chromedp.NewExecAllocator(ctx, options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	var listening sync.WaitGroup
	t.Cleanup(func() {
		closeTab()
		stopBrowser()
		stopClock()
		listening.Wait()
	})
	b := browser{t, ctx}
	b.do(chromedp.EmulateViewport(1280, 800))
	messages := chromedp.Console(ctx)
	listening.Go(func() {
		for message, err := range messages {
			if err != nil {
				return
			}
			t.Errorf("the page logged: %v", message)
		}
	})
	b.do(chromedp.Navigate(f.server.URL + "/console/"))
	b.await(`notice.hidden && map.ariaBusy === "false"`)
	return b
}

func (b browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	require.NoError(b.t, chromedp.Do(b.ctx, steps...))
}

// evaluate runs an expression in which chart is the map, and each element has the name of its id.
func evaluate[T any](b browser, expression string) T {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[T](`import("./app.js").then(async ({chart}) => `+expression+`)`, chromedp.EvalAwaitPromise))
	require.NoError(b.t, err, expression)
	return value
}

func (b browser) await(condition string) {
	b.t.Helper()
	for end := time.Now().Add(time.Minute); !evaluate[bool](b, condition); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(end) {
			b.t.Fatalf("%s never held; the page says:\n%s", condition, evaluate[string](b, "document.body.innerText"))
		}
	}
}

func (b browser) awaitText(id, text string) {
	b.t.Helper()
	b.await(fmt.Sprintf("document.getElementById(%q).textContent.includes(%q)", id, text))
}

// across returns the place on the screen at this share of the map's width, halfway down.
func (b browser) across(share float64) (x, y float64) {
	at := evaluate[[]float64](b, fmt.Sprintf("[map.getBoundingClientRect()].flatMap((r) => [r.x + %v * r.width, r.y + r.height / 2])", share))
	return math.Round(at[0]), math.Round(at[1])
}

// colour returns red, green and blue at this share of the map's width, clear of the names and the grid.
func (b browser) colour(share float64) []int {
	b.await(`map.ariaBusy === "false"`)
	return evaluate[[]int](b, fmt.Sprintf(`createImageBitmap(map, map.width * %v, map.height * 0.42, 1, 1).then((pixel) => {
		const copy = new OffscreenCanvas(1, 1).getContext("2d");
		copy.drawImage(pixel, 0, 0);
		return [...copy.getImageData(0, 0, 1, 1).data.slice(0, 3)];
	})`, share))
}

func (b browser) setScheme(scheme string) {
	_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
		Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}})
	require.NoError(b.t, err)
}

// TestMain lets the test binary stand in as a plugin's process.
func TestMain(m *testing.M) {
	if slices.Equal(os.Args[1:], []string{"plugin"}) {
		sdk.Serve(charging.New)
		return
	}
	m.Run()
}

func TestInABrowser(t *testing.T) {
	self, err := os.Executable()
	require.NoError(t, err)
	program := filepath.Join(t.TempDir(), "charging")
	require.NoError(t, os.Symlink(self, program))
	f := start(t, islands, "plugins: {", fmt.Sprintf("plugins: {charging: {path: %q, args: [plugin]}, ", program))
	b := open(t, f)
	step := func(name string, run func(*testing.T, browser)) {
		t.Run(name, func(t *testing.T) { run(t, browser{t, b.ctx}) })
	}
	step("the map is drawn in one piece across 180°, light and dark", func(t *testing.T, b browser) {
		b.awaitText("shown", "3 boundaries")
		sea, west, east := b.colour(0.01), b.colour(0.2), b.colour(0.7)
		assert.NotEqual(t, sea, west)
		assert.NotEqual(t, sea, east)
		assert.NotEqual(t, west, east)
		b.setScheme("dark")
		b.await(`getComputedStyle(document.body).color === "rgb(230, 233, 237)" && new Promise((done) => requestAnimationFrame(() => done(true)))`)
		assert.Less(t, b.colour(0.01)[0], 64)
		assert.Greater(t, sea[0], 192)
	})
	step("a click decides, for the service chosen", func(_ *testing.T, b browser) {
		b.do(chromedp.MouseClickXY(b.across(0.2)))
		b.awaitText("decision", "sip:west@127.0.0.1")
		b.do(chromedp.SendKeys(chromedp.CSS("#service"), kb.ArrowDown))
		b.awaitText("shown", "3 boundaries of sos")
		b.do(chromedp.KeyEvent(kb.ArrowDown))
		b.awaitText("decision", "sip:fire@127.0.0.1")
		b.do(chromedp.KeyEvent(kb.Home))
	})
	step("a drag pans and decides nothing", func(t *testing.T, b browser) {
		before, point := evaluate[float64](b, "chart.view.x"), evaluate[string](b, "point.value")
		x, y := b.across(0.5)
		b.do(chromedp.DragAndDropXY(x, y, x+100, y))
		b.await(fmt.Sprintf("Math.abs((%v - chart.view.x) * chart.view.scale - 100) < 1", before))
		assert.Equal(t, point, evaluate[string](b, "point.value"))
	})
	step("the keyboard alone does the same", func(t *testing.T, b browser) {
		scale := evaluate[float64](b, "chart.view.scale")
		b.do(chromedp.SendKeys(chromedp.CSS("#map"), "0+"+strings.Repeat(kb.ArrowRight, 3)+kb.Enter))
		b.awaitText("decision", "sip:east@127.0.0.1")
		assert.InDelta(t, 1.5*scale, evaluate[float64](b, "chart.view.scale"), 0.01)
		b.do(chromedp.SetValue(chromedp.CSS("#point"), "north"), chromedp.SendKeys(chromedp.CSS("#point"), kb.Enter))
		b.awaitText("decision", "Give latitude and longitude")
	})
	step("a finding leads to its place", func(t *testing.T, b browser) {
		b.awaitText("kinds", "1 overlap")
		b.do(chromedp.Click(chromedp.CSS("#kind-overlap")))
		assert.NotContains(t, evaluate[string](b, "findings.textContent"), "overlap")
		b.do(chromedp.Click(chromedp.CSS("#findings button")))
		b.awaitText("decision", "Default PSAP")
		assert.Equal(t, "-15.80000, 179.00000", evaluate[string](b, "point.value"))
		b.do(chromedp.Click(chromedp.CSS("#kind-overlap")), chromedp.KeyEvent(kb.Tab+kb.Tab+kb.ArrowDown))
		assert.Contains(t, evaluate[string](b, "document.activeElement.textContent"), "lies outside")
	})
	step("a caller's text stays text", func(t *testing.T, b browser) {
		b.do(chromedp.Click(chromedp.CSS("label:has(#by-message)")), chromedp.SetValue(chromedp.CSS("#message"), invite), chromedp.Click(chromedp.CSS("#decide")))
		b.awaitText("decision", "P-Asserted-Identity: "+markup)
		b.awaitText("recent", "No emergency request")
		f.Process(t.Context(), []byte(invite), host.Context{})
		b.awaitText("recent", "East "+markup)
		b.do(chromedp.Click(chromedp.CSS("#recent button")))
		b.awaitText("decision", "Call-ID"+markup)
		assert.Zero(t, evaluate[int](b, `document.querySelectorAll("main img").length`))
	})
	step("nothing comes from elsewhere", func(t *testing.T, b browser) {
		for _, address := range evaluate[[]string](b, `performance.getEntriesByType("resource").map(({name}) => name)`) {
			assert.True(t, strings.HasPrefix(address, f.server.URL+"/console/"), address)
		}
	})
	step("a reload redraws the map", func(t *testing.T, b browser) {
		f.write(t, "psaps.geojson", collection(feature("All", "all", "sos", box(178, 180))))
		require.NoError(t, f.Reload(t.Context()))
		b.awaitText("shown", "1 boundary")
	})
	step("a plugin that dies shows as down", func(t *testing.T, b browser) {
		b.awaitText("health", "All plugins healthy")
		require.NoError(t, os.Remove(program)) // or it would be back at once
		plugins := f.Status().Plugins
		pid := plugins[slices.IndexFunc(plugins, func(p host.PluginStatus) bool { return p.Name == "charging" })].PID
		require.Positive(t, pid)
		require.NoError(t, syscall.Kill(pid, syscall.SIGKILL))
		b.awaitText("health", "1 plugin down")
		b.awaitText("plugins", "charging is down")
	})
}
