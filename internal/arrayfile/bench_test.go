package arrayfile

import (
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/vec"
)

// gaussian returns a matrix of 1000 columns, rounded to so many decimals if
// that is not negative.
func gaussian(rows, decimals int) *Array {
	m, r := vec.NewMatrix[float64](rows, 1000, nil), rand.New(rand.NewPCG(1, 2))
	for k := range m.Data {
		if m.Data[k] = 50 * r.NormFloat64(); decimals >= 0 {
			m.Data[k] = math.Round(m.Data[k]*math.Pow10(decimals))/math.Pow10(decimals) + 0
		}
	}
	return New(m, nil, nil)
}

func saved(b *testing.B, name string, a *Array) string {
	path, content := filepath.Join(b.TempDir(), name), encoded(b, name, a)
	if err := os.WriteFile(path, content, 0o666); err != nil {
		b.Fatal(err)
	}
	b.SetBytes(int64(len(content)))
	b.ReportAllocs()
	return path
}

// fastest returns the least time in seconds of n runs, each on a collected heap.
func fastest(b *testing.B, n int, run func() error) float64 {
	best := math.Inf(1)
	for range n {
		b.StopTimer()
		runtime.GC()
		b.StartTimer()
		start := time.Now()
		if err := run(); err != nil {
			b.Fatal(err)
		}
		best = min(best, time.Since(start).Seconds())
	}
	return best
}

func timeRead(b *testing.B, path string, entries int) float64 {
	b.ResetTimer()
	best := fastest(b, b.N, func() error { _, err := Read(path, nil); return err })
	b.StopTimer()
	b.ReportMetric(best*1e9/float64(entries), "ns/entry")
	return best
}

func BenchmarkReadNPY(b *testing.B) {
	for _, rows := range []int{1000, 10000} {
		b.Run(fmt.Sprintf("%dx1000", rows), func(b *testing.B) {
			path := saved(b, "x.npy", gaussian(rows, -1))
			baseline := fastest(b, max(b.N, 3), func() error { _, err := os.ReadFile(path); return err })
			b.ReportMetric(baseline/timeRead(b, path, rows*1000), "x-ReadFile")
		})
	}
}

func BenchmarkReadCSV(b *testing.B) {
	for k, digits := range []string{"full", "integers", "3-decimals"} {
		for _, rows := range []int{1000, 10000} {
			b.Run(fmt.Sprintf("%s/%dx1000", digits, rows), func(b *testing.B) {
				path := saved(b, "x.csv", gaussian(rows, []int{-1, 0, 3}[k]))
				out, err := testenv.Python(b, "numpy", "-c",
					"import sys, timeit, numpy; print(min(timeit.repeat(lambda: numpy.loadtxt(sys.argv[1], delimiter=','), number=1, repeat=3)))", path).Output()
				if err != nil {
					b.Fatal(err)
				}
				baseline, err := strconv.ParseFloat(strings.TrimSpace(string(out)), 64)
				if err != nil {
					b.Fatal(err)
				}
				b.ReportMetric(baseline/timeRead(b, path, rows*1000), "x-loadtxt")
			})
		}
	}
}

func BenchmarkWriteCSV(b *testing.B) {
	a := gaussian(1000, -1)
	for b.Loop() {
		if err := Write(io.Discard, Format{}, a); err != nil {
			b.Fatal(err)
		}
	}
}
