package console

import (
	"flag"
	"fmt"
	"math"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

var boundariesFile = flag.String("boundaries", "", "a GeoJSON `file` for BenchmarkFrames, in place of 3,220 made-up boundaries")

func patchwork() string {
	var features []string
	for i := range 3220 {
		var ring []string
		for corner := range 32 {
			sin, cos := math.Sincos(float64(corner%31) * 2 * math.Pi / 31)
			ring = append(ring, fmt.Sprintf("[%.4f, %.4f]", float64(i%70)*0.8+0.39*cos, float64(i/70)*0.6+0.29*sin))
		}
		features = append(features, feature(fmt.Sprint("Area ", i), fmt.Sprint("psap", i), "sos", strings.Join(ring, ",")))
	}
	return collection(features...)
}

// BenchmarkFrames pans and zooms on each frame. At 60 frames a second, one lasts 16.7 ms.
func BenchmarkFrames(b *testing.B) {
	boundaries := patchwork()
	if *boundariesFile != "" {
		text, err := os.ReadFile(*boundariesFile)
		require.NoError(b, err)
		boundaries = string(text)
	}
	page := open(b, start(b, boundaries))
	for b.Loop() {
		millis := evaluate[[]float64](page, `{
			const times = [], frame = () => new Promise(requestAnimationFrame);
			chart.showAll();
			for (let i = 0, last = await frame(); i < 300; i++) {
				chart.pan(6 * Math.cos(i / 20), 6 * Math.sin(i / 20));
				chart.zoom(i < 150 ? 1.015 : 1 / 1.015);
				const now = await frame();
				times.push(now - last);
				last = now;
			}
			const stopped = performance.now();
			while (map.ariaBusy === "true") await frame();
			return [...times.sort((a, b) => a - b), performance.now() - stopped];
		}`)
		b.ReportMetric(millis[150], "ms-median")
		b.ReportMetric(millis[285], "ms-p95")
		b.ReportMetric(millis[299], "ms-longest")
		b.ReportMetric(millis[300], "ms-to-sharp")
	}
}
