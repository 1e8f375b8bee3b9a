package host_test

import (
	"testing"

	"github.com/mayday/mayday/host"
	"github.com/mayday/mayday/plugins"
	"github.com/mayday/mayday/sdk"
)

func BenchmarkLocatedInvite(b *testing.B) {
	for name, linked := range map[string]map[string]sdk.Factory{"inline": plugins.Bundled(), "processes": nil} {
		b.Run(name, func(b *testing.B) {
			o := newOperator(b, "").start(linked)
			message := from(west, invite(b, sosURN, westCell)).Bytes()
			b.ReportAllocs()
			b.SetParallelism(4)
			b.ResetTimer()
			b.RunParallel(func(pb *testing.PB) {
				for pb.Next() {
					if v := o.Process(b.Context(), message, host.Context{}); v.Rule != "location" {
						b.Error(v.Degraded)
					}
				}
			})
		})
	}
}
