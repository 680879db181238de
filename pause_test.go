//go:build unix

package thresh_test

import (
	"runtime"
	"syscall"
	"testing"
	"time"

	"github.com/thresh/thresh/internal/test/testenv"
)

func cpuSeconds(b *testing.B) float64 {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}
	return float64(usage.Utime.Nano()+usage.Stime.Nano()) / 1e9
}

// BenchmarkPauses projects once every 3 ms, and sets the CPU time on two cores
// beside that on one.
func BenchmarkPauses(b *testing.B) {
	if runtime.NumCPU() < 2 {
		b.Skip("needs two cores")
	}
	testenv.OneCore(b)
	src := random[float32](testenv.Gaussian, 300, 1000)
	run := job[float32]{src: src, s: 0.9}.into(b, src.Clone())
	on := func(cores int) float64 {
		runtime.GOMAXPROCS(cores)
		start := cpuSeconds(b)
		for range 50 {
			run()
			time.Sleep(3 * time.Millisecond)
		}
		return cpuSeconds(b) - start
	}
	var ratios []float64
	for range 11 * b.N {
		ratios = append(ratios, on(2)/on(1))
	}
	b.ReportMetric(testenv.Median(ratios), "times-the-cpu")
}
