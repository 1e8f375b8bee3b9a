package store

import (
	"crypto/rand"
	"runtime"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/mayday/mayday/internal/config"
)

func eachBackend(b *testing.B, run func(b *testing.B, s *Store)) {
	b.Run("memory", func(b *testing.B) { run(b, open(b, config.Store{Backend: config.StoreMemory})) })
	b.Run("file", func(b *testing.B) { run(b, open(b, inFile(b))) })
	b.Run("redis", func(b *testing.B) { run(b, open(b, newServer(b).start().config())) })
}

func cpuTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage)
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

func heap() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

// BenchmarkCalls offers 5,000 calls a second, each a Put and two seconds later a Delete, and reports the CPU
// time of the whole process. Run it with -benchtime 50000x.
func BenchmarkCalls(b *testing.B) {
	const live, perTick, tick = 10_000, 10, 2 * time.Millisecond
	eachBackend(b, func(b *testing.B, s *Store) {
		keys, call := make([]string, b.N), make([]byte, 700)
		for i := range keys {
			keys[i] = rand.Text()
		}
		pace := func(work func(i int)) time.Duration {
			before, began := cpuTime(), time.Now()
			for i := range keys {
				if i%perTick == 0 {
					time.Sleep(time.Until(began.Add(time.Duration(i/perTick) * tick)))
				}
				work(i)
			}
			return cpuTime() - before
		}
		idle := pace(func(int) {})
		busy := pace(func(i int) {
			if s.Put(keys[i], call, hour); i >= live {
				s.Delete(keys[i-live])
			}
		})
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(float64((busy-idle).Microseconds())/float64(b.N), "cpu-µs/call")
	})
}

// BenchmarkMemory reports the heap for each live call, and what is left of it once all have ended.
func BenchmarkMemory(b *testing.B) {
	eachBackend(b, func(b *testing.B, s *Store) {
		keys, before := make([]string, b.N), heap()
		for i := range keys {
			keys[i] = rand.Text()
			s.Put(keys[i], make([]byte, 700), hour)
		}
		eventually(b, "all is written", func() bool { return s.table.unsaved() == 0 })
		time.Sleep(time.Second)
		b.ReportMetric((heap()-before)/float64(b.N), "B/live-call")
		for i, key := range keys {
			s.Delete(key)
			keys[i] = ""
		}
		time.Sleep(sweepEvery + time.Second)
		b.ReportMetric((heap()-before)/float64(b.N), "B/ended-call")
		b.ReportMetric(0, "ns/op")
		runtime.KeepAlive(keys)
	})
}

func BenchmarkGet(b *testing.B) {
	eachBackend(b, func(b *testing.B, s *Store) {
		s.Put("call", make([]byte, 700), hour)
		waitUntilSaved(b, s, "call")
		for b.Loop() {
			_, _ = s.Get(ctx, "call")
		}
	})
}

func BenchmarkClaim(b *testing.B) {
	names := make([]string, 100)
	for i := range names {
		names[i] = strconv.Itoa(i)
	}
	eachBackend(b, func(b *testing.B, s *Store) {
		for b.Loop() {
			owner := rand.Text()
			s.Release(mustClaim(b, s, ask(owner, names...)), owner)
		}
	})
}
