package peers

import (
	"testing"

	"github.com/viterin/vek"
	"github.com/viterin/vek/vek32"
	"gonum.org/v1/gonum/blas/gonum"

	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/vec"
)

const n = 1024

func BenchmarkDot(b *testing.B) {
	var blas gonum.Implementation
	b.Run("float32/vek", against(vek32.Dot))
	b.Run("float64/vek", against(vek.Dot))
	b.Run("float32/gonum", against(func(x, y []float32) float32 { return blas.Sdot(n, x, 1, y, 1) }))
	b.Run("float64/gonum", against(func(x, y []float64) float64 { return blas.Ddot(n, x, 1, y, 1) }))
}

func against[T vec.Float](peer func(x, y []T) T) func(*testing.B) {
	return func(b *testing.B) {
		r := testenv.Random(1)
		x, y := testenv.Values[T](r, testenv.Gaussian, n), testenv.Values[T](r, testenv.Gaussian, n)
		var ours, theirs T
		b.ReportMetric(1/testenv.Ratio(b, func() { ours = vec.Dot(x, y) }, func() { theirs = peer(x, y) }), "times-faster")
		if d := ours - theirs; d > 1e-3 || d < -1e-3 {
			b.Errorf("the products are %v and %v", ours, theirs)
		}
	}
}
