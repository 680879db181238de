package sspca

import (
	"fmt"
	"runtime"
	"testing"
	"time"

	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/internal/factor"
	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/vec"
)

// BenchmarkORL sets an iteration on the ORL faces, at 112×92 and rank 36 on one
// core, beside its two dense products with the data.
func BenchmarkORL(b *testing.B) {
	b.Run("rectangles/float64", func(b *testing.B) { benchmarkORL[float64](b, false) })
	b.Run("octagons/float64", func(b *testing.B) { benchmarkORL[float64](b, true) })
	b.Run("octagons/float32", func(b *testing.B) { benchmarkORL[float32](b, true) })
}

func benchmarkORL[T vec.Float](b *testing.B, diagonals bool) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	data, err := arrayfile.Load[T](testenv.Data(b, "orl/orl.npy"))
	if err != nil {
		b.Fatal(err)
	}
	// An op is the first iterations of a fit, while the components are dense.
	const rank, iterations = 36, 20
	o, err := resolve(factor.Dense(pkg, data), rank, &Options[T]{Lambda: 1e-8, Shape: []int{112, 92}, Diagonals: diagonals, MaxIterations: iterations})
	if err != nil {
		b.Fatal(err)
	}
	s, err := newSolver(b.Context(), nil, factor.Dense(pkg, data), rank, o)
	if err != nil {
		b.Fatal(err)
	}
	var iterating, multiplying time.Duration
	for b.Loop() {
		start := time.Now()
		p := s.restart()
		err := s.descend(b.Context(), &p, s.strength(o.Lambda), func() bool { return false })
		if err != nil || len(p.misfits) != iterations {
			b.Fatal("the fit ended early: ", err)
		}
		iterating += time.Since(start)
		start = time.Now()
		for range iterations {
			s.data.Correlate(s.vx, s.startV)
			s.data.Gather(s.ux, s.startU)
		}
		multiplying += time.Since(start)
	}
	b.ReportMetric(float64(iterating)/float64(multiplying), "x-products")
	b.ReportMetric(iterating.Seconds()*1e3/float64(b.N*iterations), "ms/iteration")
}

// BenchmarkZeros sets a fit for a share of zeros beside one under the λ that it found,
// on the same faces.
func BenchmarkZeros(b *testing.B) {
	data, err := arrayfile.Load[float64](testenv.Data(b, "orl/orl.npy"))
	if err != nil {
		b.Fatal(err)
	}
	timed := func(b *testing.B, o Options[float64]) (*Model[float64], time.Duration) {
		o.Shape = []int{112, 92}
		start := time.Now()
		m, err := Fit(b.Context(), data, 36, &o)
		if err != nil {
			b.Fatal(err)
		}
		return m, time.Since(start)
	}
	for _, zeros := range []float64{0.5, 0.8, 0.95} {
		b.Run(fmt.Sprint(zeros), func(b *testing.B) {
			testenv.OneCore(b)
			for b.Loop() {
				m, dialled := timed(b, Options[float64]{Zeros: zeros})
				_, single := timed(b, Options[float64]{Lambda: m.Lambda})
				b.ReportMetric(float64(dialled)/float64(single), "fits")
				b.ReportMetric(m.Zeros, "zeros")
			}
		})
	}
}
