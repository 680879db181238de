package smo

import (
	"math"
	"runtime"
	"runtime/debug"
	"testing"
	"time"

	"github.com/thresh/thresh/vec"
)

// timeWorkload times a workload from building the coder to the last code, and
// checks the answer.
func timeWorkload[T vec.Float](b *testing.B, w workload, tolerance float64) {
	atoms, signals := fashion[T](b, "train", w.atoms), fashion[T](b, "t10k", w.signals)
	var codes *Codes[T]
	for b.Loop() {
		codes = mustEncode(b, mustCoder(b, atoms, nil), signals, w.opts)
	}
	if objective, _ := means(b, atoms, signals, codes, w.opts.Lambda); math.Abs(objective-w.objective) > tolerance {
		b.Errorf("the objective is %.10f, not %.10f", objective, w.objective)
	}
	steps := 0
	for i := range signals.Rows {
		steps += codes.Result(i).Iterations
	}
	b.ReportMetric(float64(steps)/float64(signals.Rows), "steps/signal")
}

// BenchmarkEncode runs every workload alone, on the cores that -cpu gives it.
func BenchmarkEncode(b *testing.B) {
	for _, w := range workloads {
		b.Run(w.name+"/float64", func(b *testing.B) { timeWorkload[float64](b, w, 1e-9) })
		b.Run(w.name+"/float32", func(b *testing.B) { timeWorkload[float32](b, w, 1e-7) })
		plain := w
		plain.opts.Method = Plain
		b.Run(w.name+"/plain", func(b *testing.B) { timeWorkload[float64](b, plain, 1e-9) })
	}
}

// BenchmarkPeakMemory codes images with all 60000 training images as atoms.
// Its figure is the most that the Go runtime held, the caller's atoms included.
func BenchmarkPeakMemory(b *testing.B) {
	atoms, signals := fashion[float64](b, "train", 60000), fashion[float64](b, "t10k", 100)
	for _, kind := range []Kernel{Linear, RBF} {
		b.Run(kind.String(), func(b *testing.B) {
			signals := signals
			if kind == RBF {
				signals = signals.Slice(0, 12, 0, 784) // enough to fill the cache of rows
			}
			var peak uint64
			for b.Loop() {
				b.StopTimer()
				debug.FreeOSMemory()
				stop := watchMemory()
				b.StartTimer()
				codes := mustEncode(b, mustCoder(b, atoms, &CoderOptions[float64]{Kernel: kind}), signals, Options{Lambda: 0.01})
				peak = max(peak, stop())
				for i := range signals.Rows {
					if !codes.Result(i).Converged {
						b.Errorf("signal %d: %+v", i, codes.Result(i))
					}
				}
			}
			b.ReportMetric(float64(peak)/1e6, "peak-MB")
			if peak > 1.5e9 {
				b.Errorf("the peak of %d bytes is above 1.5 GB", peak)
			}
		})
	}
}

// watchMemory samples the memory that the runtime holds, until stop returns the peak.
func watchMemory() (stop func() uint64) {
	done, result := make(chan struct{}), make(chan uint64)
	go func() {
		var peak uint64
		for running := true; running; {
			select {
			case <-done:
				running = false
			case <-time.After(20 * time.Millisecond):
			}
			var stats runtime.MemStats
			runtime.ReadMemStats(&stats)
			peak = max(peak, stats.Sys-stats.HeapReleased)
		}
		result <- peak
	}()
	return func() uint64 {
		close(done)
		return <-result
	}
}
