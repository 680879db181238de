package smo

import (
	"encoding/binary"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/vec"
)

// sklearnScript times one call of sparse_encode by each of its lasso solvers,
// and prints the seconds and the mean objective of each.
const sklearnScript = `
import sys, time, warnings
import numpy as np
from sklearn.decomposition import sparse_encode
warnings.simplefilter("ignore")
data = np.fromfile(sys.argv[1], dtype="<f8").reshape(-1, 784)
count, alpha = int(sys.argv[2]), float(sys.argv[3])
atoms, signals = data[:count], data[count:]
for algorithm in "lasso_cd", "lasso_lars":
    sparse_encode(signals[:2], atoms[:50], algorithm=algorithm, alpha=alpha)
    start = time.perf_counter()
    codes = sparse_encode(signals, atoms, algorithm=algorithm, alpha=alpha)
    seconds = time.perf_counter() - start
    print(seconds, (((signals - codes @ atoms) ** 2).sum() / 2 + alpha * abs(codes).sum()) / len(signals))
`

// sklearn returns the seconds that the faster of scikit-learn's solvers takes.
func sklearn(b *testing.B, atoms, signals vec.Matrix[float64], lambda float64) float64 {
	path := filepath.Join(b.TempDir(), "data")
	raw, err := binary.Append(nil, binary.LittleEndian, slices.Concat(atoms.Data, signals.Data))
	if err == nil {
		err = os.WriteFile(path, raw, 0o666)
	}
	if err != nil {
		b.Fatal(err)
	}
	cmd := testenv.Python(b, "numpy, sklearn", "-c", sklearnScript, path, strconv.Itoa(atoms.Rows), fmt.Sprint(lambda))
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	var cd, cdObjective, lars, larsObjective float64
	if err == nil {
		_, err = fmt.Sscan(string(out), &cd, &cdObjective, &lars, &larsObjective)
	}
	if err != nil {
		b.Fatal(err)
	}
	b.Logf("lasso_cd %.3g s, objective %.10f; lasso_lars %.3g s, objective %.10f", cd, cdObjective, lars, larsObjective)
	return min(cd, lars)
}

// timeWorkload times a workload from building the coder to the last code, and
// checks the answer. It returns the seconds of one run.
func timeWorkload[T vec.Float](b *testing.B, w workload, tolerance float64) float64 {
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
	return b.Elapsed().Seconds() / float64(b.N)
}

// BenchmarkSklearn compares the coder with scikit-learn, each on one core.
func BenchmarkSklearn(b *testing.B) {
	for _, w := range workloads[:3] {
		var baseline float64
		compare := func(b *testing.B, w workload) {
			if baseline == 0 {
				baseline = sklearn(b, fashion[float64](b, "train", w.atoms), fashion[float64](b, "t10k", w.signals), w.opts.Lambda)
			}
			defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
			b.ReportMetric(baseline/timeWorkload[float64](b, w, 1e-9), "times-faster")
			b.ReportMetric(baseline, "sklearn-s")
		}
		plain := w
		plain.opts.Method = Plain
		b.Run(w.name+"/default", func(b *testing.B) { compare(b, w) })
		b.Run(w.name+"/plain", func(b *testing.B) { compare(b, plain) })
		b.Run(w.name+"/purego", func(b *testing.B) { testenv.WithSet("purego", func() { compare(b, w) }) })
	}
}

// BenchmarkEncode runs every workload alone, on the cores that -cpu gives it.
func BenchmarkEncode(b *testing.B) {
	for _, w := range workloads {
		b.Run(w.name+"/float64", func(b *testing.B) { timeWorkload[float64](b, w, 1e-9) })
		b.Run(w.name+"/float32", func(b *testing.B) { timeWorkload[float32](b, w, 1e-7) })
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
