package gsp_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/thresh/thresh/gsp"
	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/vec"
)

// meetsTarget is a quick check, for faults that only some seeds show.
func meetsTarget[T vec.Float](t *testing.T, draw func(r *rand.Rand) problem[T]) {
	seeds := uint64(40)
	if testing.Short() {
		seeds = 1
	}
	for seed := range seeds {
		p := draw(testenv.Random(seed))
		dst, r, err := p.solve(asList, false)
		got := p.meanSparsity(dst)
		if err != nil || !(math.Abs(got-r.Sparsity) <= testenv.Promise[T]() && got >= p.s-testenv.Promise[T]()) {
			t.Errorf("seed %d: the sparsity is %v for %v: %+v, %v", seed, got, p.s, r, err)
		}
	}
}

func draw[T vec.Float](r *rand.Rand, kind testenv.Kind, count int, length func() int) (vectors [][]T) {
	for range count {
		vectors = append(vectors, testenv.Values[T](r, kind, length()))
	}
	return vectors
}

// The search ends in a jump, long after most vectors have retired.
func TestPivotAfterRetiring(t *testing.T) {
	meetsTarget(t, func(r *rand.Rand) problem[float64] {
		return problem[float64]{draw[float64](r, testenv.Gaussian, 5000, func() int { return 4 }), 0.9, options{Weights: []float64{1, 2, 3, 4}}}
	})
}

// Entries of 1000 ± 0.01 look tied from afar, and their density falls steeply near them.
func TestVectorsThatLookFlatDoNotRetire(t *testing.T) {
	meetsTarget(t, func(r *rand.Rand) problem[float32] {
		src := draw[float32](r, testenv.Offset, 5000, func() int { return r.IntN(9) })
		return problem[float32]{src, 0.1 + 0.8*r.Float64(), gsp.Options[float32]{Relative: true}}
	})
}

// The slopes of the vectors that remain may dwarf those of the retired.
func TestRetiringAmongAllScales(t *testing.T) {
	meetsTarget(t, func(r *rand.Rand) problem[float64] {
		src := draw[float64](r, testenv.Gaussian, 3000, func() int { return 8 })
		for _, x := range src {
			vec.Scale(x, math.Pow(1e100, 2*r.Float64()-1), x)
		}
		return problem[float64]{src, 0.9, options{Weights: []float64{1, 2, 3, 4, 5, 6, 7, 8}}}
	})
}
