package smo

import (
	"math"
	"slices"
	"testing"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/smo/internal/data"
	"github.com/thresh/thresh/vec"
)

// sparseSignals returns signals with about that share of entries, the first of them empty.
func sparseSignals[T vec.Float](rows, cols int, density, factor float64) vec.Sparse[T] {
	r, offsets := newRand(70), []int{0, 0}
	var indices []int32
	var values []T
	for range rows - 1 {
		for j := range cols {
			if r.Float64() < density {
				indices, values = append(indices, int32(j)), append(values, T(factor*(1+r.NormFloat64())))
			}
		}
		offsets = append(offsets, len(values))
	}
	s, err := vec.NewSparse(rows, cols, offsets, indices, values)
	if err != nil {
		panic(err)
	}
	return s
}

func TestSparseSignalsGiveTheSameCodes(t *testing.T) {
	t.Run("float64", testSparseSignals[float64])
	t.Run("float32", testSparseSignals[float32])
}

func testSparseSignals[T vec.Float](t *testing.T) {
	const length = data.PieceLength + 70
	atoms, labels := random[T](newRand(71), 34, length, 0.3), make([]int, 34)
	for i := range labels {
		labels[i] = i % 3
	}
	for _, c := range []struct {
		density, factor float64
		coder           CoderOptions[T]
	}{
		{0.02, 1, CoderOptions[T]{}},
		{0.3, 1, CoderOptions[T]{}},
		{0.02, kernel.Pick[T](1e-30, 1e-310), CoderOptions[T]{Normalize: true}},
		{0.02, 1, CoderOptions[T]{Memory: 1}},
		{0.02, 1, CoderOptions[T]{Kernel: RBF, Normalize: true}},
		{0.02, 1, CoderOptions[T]{KernelFunc: vec.Dot[T]}},
	} {
		signals, coder := sparseSignals[T](4, length, c.density, c.factor), mustCoder(t, atoms, &c.coder)
		for _, o := range []Options{{Lambda: 0.01}, {}, {NonZeros: 3}, proportions} {
			wantLabels, want, err := Classify(t.Context(), coder, labels, signals.Dense(), NearestSubspace, &o)
			if err != nil {
				t.Fatal(err)
			}
			gotLabels, got, err := ClassifySparse(t.Context(), coder, labels, signals, NearestSubspace, &o)
			if err != nil || !slices.Equal(gotLabels, wantLabels) {
				t.Fatalf("%+v: labels %v, %v; want %v", o, gotLabels, err, wantLabels)
			}
			needNear(t, got.Dense().Data, want.Dense().Data, kernel.Pick[T](1e-6, 1e-12))
			needNear(t, []float64{got.Residual(2), got.LambdaMax()}, []float64{want.Residual(2), want.LambdaMax()}, 1e-7)
		}
	}
}

func TestSparseErrors(t *testing.T) {
	c := mustCoder(t, rowsOf([]float64{1, 0, 0}), nil)
	_, err := c.EncodeSparse(t.Context(), sparseSignals[float64](2, 4, 1, 1), nil)
	needError(t, err, ErrShape, "4 entries each")
	_, err = c.EncodeSparse(t.Context(), sparseSignals[float64](2, 3, 1, math.NaN()), nil)
	needError(t, err, ErrNotFinite, "entry 0 of signal 1")
}
