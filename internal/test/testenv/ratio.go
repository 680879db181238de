package testenv

import (
	"runtime"
	"slices"
	"testing"
	"time"
)

// Ratio returns how many times as long f takes as the baseline, and reports the
// time of f. The two take turns, in bursts that start warm, and the result is
// the median over the turns, so a machine whose speed drifts affects both alike.
func Ratio(b *testing.B, f, baseline func()) float64 {
	const turns = 11
	var ratios, times []float64
	for range turns * b.N {
		t := Seconds(f)
		ratios, times = append(ratios, t/Seconds(baseline)), append(times, t)
	}
	b.ReportMetric(Median(times)*1e9, "ns/op")
	return Median(ratios)
}

// Seconds returns the time of one call of f, from a burst of at least 10 ms that
// follows a call that is not timed.
func Seconds(f func()) float64 {
	f()
	start, calls := time.Now(), 0
	for batch := 1; time.Since(start) < 10*time.Millisecond; batch *= 2 {
		for range batch {
			f()
		}
		calls += batch
	}
	return time.Since(start).Seconds() / float64(calls)
}

// Median returns the middle value.
func Median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

// OneCore keeps the benchmark on one core.
func OneCore(b *testing.B) {
	old := runtime.GOMAXPROCS(1)
	b.Cleanup(func() { runtime.GOMAXPROCS(old) })
}
