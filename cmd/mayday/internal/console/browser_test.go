package console

import (
	"context"
	"fmt"
	"image"
	"image/png"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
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
	"github.com/mayday/mayday/sdk/sipmsg"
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
	b.do(chromedp.Navigate(f.url + "/console/"))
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
	// The event has the page ask the host at once.
	b.await(fmt.Sprintf(`document.getElementById(%q).textContent.includes(%q) || !document.dispatchEvent(new Event("visibilitychange"))`, id, text))
}

func (b browser) click(selector string) {
	b.t.Helper()
	b.do(chromedp.Click(chromedp.CSS(selector)))
}

func (b browser) enter(selector, text string) {
	b.t.Helper()
	b.do(chromedp.SetValue(chromedp.CSS(selector), " "), chromedp.SendKeys(chromedp.CSS(selector), text+kb.Enter))
}

// awaitSight waits until the map has this position near its middle.
func (b browser) awaitSight(lat, lon float64) {
	b.t.Helper()
	b.await(fmt.Sprintf(`[chart.sight].every(({south_west: a, north_east: b}) => Math.abs((a.lat + b.lat) / 2 - %v) < (b.lat - a.lat) / 10 &&
		Math.abs(((a.lon + b.lon) / 2 - %v + 900) %% 360 - 180) < 0.01)`, lat, lon))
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
	var tilesAsked atomic.Int32
	tiles := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		assert.Regexp(t, `^/\d+/\d+/\d+\.png$`, r.URL.Path)
		tilesAsked.Add(1)
		assert.NoError(t, png.Encode(w, image.NewGray(image.Rect(0, 0, 256, 256))))
	}))
	t.Cleanup(tiles.Close)
	withPlugin := fmt.Sprintf("plugins: {charging: {path: %q, args: [plugin]}, ", program)
	f := start(t, islands, "plugins: {", withPlugin)
	b := open(t, f)
	var first *dialled
	step := func(name string, run func(*testing.T, browser)) {
		t.Run(name, func(t *testing.T) { run(t, browser{t, b.ctx}) })
	}
	step("the map is drawn in one piece across 180°, light and dark", func(t *testing.T, b browser) {
		b.awaitText("shown", "3 boundaries")
		sea, west, east := b.colour(0.01), b.colour(0.3), b.colour(0.65)
		assert.NotEqual(t, sea, west)
		assert.NotEqual(t, sea, east)
		b.setScheme("dark")
		b.await(`getComputedStyle(document.body).color === "rgb(230, 233, 237)" && new Promise((done) => requestAnimationFrame(() => done(true)))`)
		assert.Less(t, b.colour(0.01)[0], 64)
		assert.Greater(t, sea[0], 192)
	})
	step("a click decides, for the service chosen", func(_ *testing.T, b browser) {
		b.do(chromedp.MouseClickXY(b.across(0.3)))
		b.awaitText("decision", "sip:west@127.0.0.1")
		b.do(chromedp.SendKeys(chromedp.CSS("#service"), kb.ArrowDown))
		b.awaitText("shown", "3 boundaries of sos")
		b.do(chromedp.KeyEvent(kb.ArrowDown))
		b.awaitText("decision", "sip:fire@127.0.0.1")
		b.do(chromedp.KeyEvent(kb.Home))
	})
	step("a drag pans and decides nothing", func(t *testing.T, b browser) {
		before, point := evaluate[float64](b, "chart.view.x"), evaluate[string](b, "position.value")
		x, y := b.across(0.5)
		b.do(chromedp.DragAndDropXY(x, y, x+100, y))
		b.await(fmt.Sprintf("Math.abs((%v - chart.view.x) * chart.view.scale - 100) < 1", before))
		assert.Equal(t, point, evaluate[string](b, "position.value"))
	})
	step("the keyboard alone does the same", func(t *testing.T, b browser) {
		scale := evaluate[float64](b, "chart.view.scale")
		b.do(chromedp.SendKeys(chromedp.CSS("#map"), "0+"+strings.Repeat(kb.ArrowRight, 3)+kb.Enter))
		b.awaitText("decision", "sip:east@127.0.0.1")
		assert.InDelta(t, 1.5*scale, evaluate[float64](b, "chart.view.scale"), 0.01)
		b.do(chromedp.SetValue(chromedp.CSS("#position"), "north"), chromedp.SendKeys(chromedp.CSS("#position"), kb.Enter))
		b.awaitText("decision", "Give latitude and longitude")
	})
	step("a finding leads to its place", func(t *testing.T, b browser) {
		b.click("#tab-coverage")
		b.awaitText("kinds", "1 overlap")
		b.do(chromedp.Click(chromedp.CSS("#kind-overlap")))
		assert.NotContains(t, evaluate[string](b, "findings.textContent"), "overlap")
		b.do(chromedp.Click(chromedp.CSS("#findings button")))
		b.awaitSight(-15.8, 179)
		b.do(chromedp.Click(chromedp.CSS("#kind-overlap")), chromedp.KeyEvent(kb.Tab+kb.Tab+kb.ArrowDown))
		assert.Contains(t, evaluate[string](b, "document.activeElement.textContent"), "lies outside")
	})
	step("a typed position zooms, and a search finds a boundary and a cell", func(t *testing.T, b browser) {
		b.click("#zoom-all")
		whole := evaluate[float64](b, "chart.view.scale")
		b.enter("#search-text", "16.3 S 178.4 E")
		b.awaitText("decision", "-16.30000, 178.40000")
		b.awaitSight(-16.3, 178.4)
		assert.Greater(t, evaluate[float64](b, "chart.view.scale"), whole)
		b.enter("#search-text", "far")
		b.awaitSight(-16.5, -178.85)
		b.enter("#search-text", "25601")
		b.awaitText("decision", "sector of 3 km, toward 90°")
		b.awaitText("cell-count", "1 cell")
	})
	step("a caller's text stays text", func(t *testing.T, b browser) {
		b.do(chromedp.Click(chromedp.CSS("label:has(#by-message)")), chromedp.SetValue(chromedp.CSS("#message"), invite), chromedp.Click(chromedp.CSS("#decide")))
		b.awaitText("decision", "P-Asserted-Identity: "+markup)
		b.awaitText("calls", "No emergency call yet")
		first = f.dial(t, "+15550100", markup)
		b.awaitText("calls", "Being set up")
		b.click("#calls button")
		b.awaitText("call", "Call-ID"+markup)
		b.awaitText("call", "East "+markup)
		assert.Zero(t, evaluate[int](b, `document.querySelectorAll("main img").length`))
	})
	step("a call that nobody answers turns red where it is open, and is found", func(t *testing.T, b browser) {
		first.respond(486, 503)
		f.dial(t, "+15550101", "second").respond(200)
		b.awaitText("call", "refused with 486")
		b.awaitText("call", "No target answered")
		b.awaitText("share", "50%")
		b.awaitText("status", "1 call got no answer")
		b.click("#missed")
		b.await(`calls.querySelectorAll("button").length === 1 && calls.querySelector(".outcome.bad") !== null`)
		b.click("#share")
		b.enter("#call-text", "555 0101")
		b.await(`calls.querySelectorAll("button").length === 1 && calls.querySelector(".live .good") !== null`)
	})
	step("a desk phone is found with its address, and a callback names it", func(t *testing.T, b browser) {
		f.write(t, "subscribers.csv", "subscriber,site,lat,lon,country,city,street,house number,floor,room\n"+
			"sip:101@example.net,annexe,-16.2,178.2,FJ,Labasa,Main Street,12,3,301\n")
		f.configure(t, "state_dir:", "callback_numbers: {sites: {annexe: {numbers: [+12025550190], fallback: 'sip:100@example.net'}}}\nstate_dir:",
			"plugins: {", withPlugin)
		require.NoError(t, f.Reload(t.Context()))
		b.enter("#search-text", "101@")
		b.awaitText("decision", "12 Main Street, floor 3, room 301, Labasa, FJ")

		send := func(uri, from, callID string) {
			m, err := sipmsg.ParseSaved(fmt.Appendf(nil, "INVITE %s SIP/2.0\nFrom: <%s>;tag=1\nTo: <%[1]s>\nCall-ID: %[3]s\nCSeq: 1 INVITE\n\n", uri, from, callID))
			require.NoError(t, err)
			f.Process(t.Context(), m.Bytes(), host.Context{Identities: []string{from}})
		}
		send("tel:112", "sip:101@example.net", "desk")
		send("tel:+12025550190", "tel:+12025550111", "back")
		b.enter("#call-text", "202 555 0190")
		b.await(`calls.querySelectorAll("button").length === 2 && calls.textContent.includes("101@example.netCallback")`)
		b.click("#calls button:not(.live)")
		b.awaitText("call", "Dialled+12025550190 annexe")
		b.awaitText("call", "sip:101@example.net had the number last")
	})
	step("a long list of the status opens in full", func(t *testing.T, b browser) {
		const rows = `document.querySelectorAll("#part-warnings .problem").length`
		f.configure(t, "state_dir:", "numbers: {local: {112: sos, 1: sos.a, 2: sos.b, 3: sos.c, 4: sos.d, 5: sos.e, 6: sos.f, 7: sos.g, 8: sos.h, 9: sos.i, 10: sos.j}}\nstate_dir:",
			"plugins: {", withPlugin)
		require.NoError(t, f.Reload(t.Context()))
		b.click("#tab-status")
		b.awaitText("status", "sos.a")
		all := len(f.Status().Warnings)
		assert.Less(t, evaluate[int](b, rows), all)
		b.click("#more-warnings")
		b.await(fmt.Sprint(rows, " === ", all))
	})
	step("on a narrow screen the map refits and nothing is cut off", func(t *testing.T, b browser) {
		f.dial(t, "+12025550102", "widest").respond(486, 200)
		b.click("#share")
		b.awaitText("calls", "Answered elsewhere")
		b.click("#zoom-all")
		b.do(chromedp.EmulateViewport(320, 700))
		b.await(`chart.view.width < 320 && chart.sight.north_east.lon - chart.sight.south_west.lon > 3.5`)
		for _, tab := range []string{"status", "call", "trial", "coverage"} {
			b.click("#tab-" + tab)
			assert.Empty(t, evaluate[[]string](b, `[...document.querySelectorAll("body *")].filter((e) => e.getBoundingClientRect().right >
				Math.min(innerWidth, e.closest("section, .tile")?.getBoundingClientRect().right ?? Infinity) + 0.5).map((e) => e.outerHTML.slice(0, 80))`), tab)
		}
		assert.Empty(t, evaluate[[]string](b, `[...calls.querySelectorAll("button > *")].filter((e) => e.scrollWidth > e.clientWidth).map((e) => e.textContent)`),
			"it runs into its neighbour")
		b.do(chromedp.EmulateViewport(1280, 800))
	})
	step("nothing comes from elsewhere", func(t *testing.T, b browser) {
		for _, address := range evaluate[[]string](b, `performance.getEntriesByType("resource").map(({name}) => name)`) {
			assert.True(t, strings.HasPrefix(address, f.url+"/console/"), address)
		}
	})
	step("a reload redraws the map", func(t *testing.T, b browser) {
		f.write(t, "psaps.geojson", collection(feature("All", "all", "sos", box(178, 180))))
		require.NoError(t, f.Reload(t.Context()))
		b.awaitText("shown", "1 boundary")
	})
	step("a plugin that dies shows as down", func(t *testing.T, b browser) {
		b.awaitText("health", "problem")
		require.NoError(t, os.Remove(program)) // or it would be back at once
		plugins := f.Status().Plugins
		pid := plugins[slices.IndexFunc(plugins, func(p host.PluginStatus) bool { return p.Name == "charging" })].PID
		require.Positive(t, pid)
		require.NoError(t, syscall.Kill(pid, syscall.SIGKILL))
		b.awaitText("status", "The plugin charging is down")
	})
	step("the operator's tile server is drawn once it is named", func(t *testing.T, b browser) {
		assert.Zero(t, tilesAsked.Load())
		b.setScheme("light")
		f.configure(t, "state_dir:", "console: {tiles: {url: '"+tiles.URL+"/{z}/{x}/{y}.png', attribution: Our survey}}\nstate_dir:")
		require.NoError(t, f.Reload(t.Context()))
		evaluate[bool](b, `document.dispatchEvent(new Event("visibilitychange"))`)
		require.Eventually(t, func() bool { return tilesAsked.Load() > 0 }, time.Minute, 20*time.Millisecond)
		b.awaitText("attribution", "Our survey")
		b.await(`map.ariaBusy === "false" && notice.hidden`)
		// The browser lets no script read a canvas that has another site's picture on it.
		b.await(`{ try { map.toDataURL(); return false } catch { return true } }`)
	})
}
