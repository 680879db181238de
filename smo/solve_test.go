package smo

import (
	"math"
	"testing"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

func TestSolveAgreesWithCoder(t *testing.T) {
	t.Run("float64", testSolveAgreesWithCoder[float64])
	t.Run("float32", testSolveAgreesWithCoder[float32])
}

func testSolveAgreesWithCoder[T vec.Float](t *testing.T) {
	for _, n := range []int{25, 1600} {
		r := newRand(20)
		atoms, signals := random[T](r, n, 30, 0.2), random[T](r, 2, 30, 0.2)
		h, g := vec.NewMatrix[T](n, n+3, nil).Slice(0, n, 1, n+1), vec.NewMatrix[T](2, n, nil)
		vec.Gram(h, atoms)
		vec.AddMulT(g, -1, signals, atoms)
		c := mustCoder(t, atoms, nil)
		for _, o := range []Options{{Lambda: 0.1}, {Lambda: 0.2, Ridge: 0.5, NonNegative: true}, {Lambda: 0.2, Method: Plain}} {
			want := mustEncode(t, c, signals, o)
			for _, factor := range []float64{1, kernel.Pick[T](1e-30, 1e-300), kernel.Pick[T](1e30, 1e300)} {
				if n > 100 && factor != 1 {
					continue
				}
				in, hf := o, h
				if factor != 1 {
					in.Lambda, in.Ridge, hf = o.Lambda*factor, o.Ridge*factor, scaled(h, factor)
				}
				got, err := Solve(t.Context(), hf, scaled(g, factor), &in)
				if err != nil {
					t.Fatal(err)
				}
				needNear(t, got.Dense().Data, want.Dense().Data, kernel.Pick[T](2e-3, 1e-7))
				result, b := got.Result(0), signals.Row(0)
				needNear(t, []float64{result.Objective/factor + dot(b, b)/2}, []float64{want.Result(0).Objective}, kernel.Pick[T](1e-4, 1e-9))
				if !result.Converged {
					t.Errorf("%+v: %+v", in, result)
				}
			}
		}
	}
}

func TestSolveWithoutAMinimum(t *testing.T) {
	for _, c := range []struct {
		h    vec.Matrix[float64]
		g    []float64
		kind error
	}{
		{rowsOf([]float64{-1, 0}, []float64{0, 1}), []float64{-1, -1}, ErrCurvature},
		{rowsOf([]float64{1, -2}, []float64{-2, 1}), []float64{-1, -1}, ErrCurvature},
		{rowsOf([]float64{1, -1e9}, []float64{-1e9, 1}), []float64{-1, -1}, ErrCurvature},
		{rowsOf([]float64{0, 0}, []float64{0, 1}), []float64{-1, -1}, ErrUnbounded},
		{rowsOf([]float64{0, 0}, []float64{0, 0}), []float64{-1, -1}, ErrUnbounded},
	} {
		for _, o := range []Options{{}, {Lambda: 0.1, NonNegative: true}, {Method: Plain}} {
			_, err := Solve(t.Context(), c.h, rowsOf([]float64{0, 0}, c.g), &o)
			needError(t, err, c.kind, "row 1")
		}
	}
	flat, g := rowsOf([]float64{1, -1}, []float64{-1, 1}), rowsOf([]float64{-1, -1})
	_, err := Solve(t.Context(), flat, g, &Options{NonNegative: true})
	needError(t, err, ErrUnbounded, "row 0")
	if codes, err := Solve(t.Context(), flat, g, &Options{Method: Plain}); err != nil || codes.Result(0).Converged {
		t.Errorf("plain SMO on a flat valley: %v", err)
	}
	// The same H with a ridge, and an indefinite H away from its negative part.
	codes, err := Solve(t.Context(), flat, g, &Options{Ridge: 0.5})
	if err != nil {
		t.Fatal(err)
	}
	needNear(t, codes.Dense().Data, []float64{2, 2}, 1e-12)
	codes, err = Solve(t.Context(), rowsOf([]float64{1, 2}, []float64{2, 1}), rowsOf([]float64{-2, -1}), &Options{NonNegative: true})
	if err != nil {
		t.Fatal(err)
	}
	needNear(t, codes.Dense().Data, []float64{2, 0}, 1e-12)
}

func TestSolveErrors(t *testing.T) {
	h, g := rowsOf([]float64{2, 1}, []float64{1 + 1e-15, 2}), rowsOf([]float64{-3, -3})
	if _, err := Solve(t.Context(), h, g, nil); err != nil {
		t.Errorf("rounding in H is refused: %v", err)
	}
	for _, c := range []struct {
		h, g   vec.Matrix[float64]
		kind   error
		phrase string
	}{
		{g, g, ErrShape, "1×2"},
		{h, rowsOf([]float64{1}), ErrShape, "1 entries"},
		{rowsOf([]float64{2, 1}, []float64{0, 2}), g, ErrParameter, "entry (1, 0) is 0"},
		{rowsOf([]float64{2, 1}, []float64{1, math.NaN()}), g, ErrNotFinite, "entry 1 of H's row 1"},
		{h, rowsOf([]float64{math.Inf(1), 0}), ErrNotFinite, "entry 0 of g's row 0"},
	} {
		_, err := Solve(t.Context(), c.h, c.g, nil)
		needError(t, err, c.kind, c.phrase)
	}
}
