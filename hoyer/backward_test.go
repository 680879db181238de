package hoyer_test

import (
	"math"
	"slices"
	"testing"

	"github.com/thresh/thresh/hoyer"
	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/vec"
)

func TestBackwardAgreesWithFiniteDifferences(t *testing.T) {
	const h = 1e-6
	for seed := range uint64(300) {
		r := testenv.Random(seed)
		n := 2 + r.IntN(20)
		x, grad := testenv.Values[float64](r, testenv.Gaussian, n), testenv.Values[float64](r, testenv.Gaussian, n)
		s := [...]float64{r.Float64(), r.Float64(), r.Float64(), 0, 1}[r.IntN(5)]
		opts := &hoyer.Options{NonNegative: seed&1 != 0, AtLeast: seed&2 != 0, Norm: float64(seed & 4)}
		y, got := make([]float64, n), slices.Clone(grad)
		forward := hoyer.Project(y, x, s, opts)
		if err := hoyer.Backward(got, got, x, s, opts); err != forward {
			t.Fatalf("seed %d: Backward says %v, and Project %v", seed, err, forward)
		}
		for j := 0; j < n && forward == nil; j++ {
			loss := func(step float64) float64 {
				moved := slices.Clone(x)
				moved[j] += step
				hoyer.Project(y, moved, s, opts)
				return vec.Dot(y, grad)
			}
			if want := (loss(h) - loss(-h)) / (2 * h); !(math.Abs(got[j]-want) <= 1e-5*(1+math.Abs(want))) {
				t.Errorf("seed %d, s = %v, %+v: entry %d is %v, want %v", seed, s, *opts, j, got[j], want)
			}
		}
	}
}

func TestBackwardIgnoresScaleAndType(t *testing.T) {
	x, grad := []float64{3, -1, 2, 0.5, -2.5}, []float64{1, 2, -3, 4, 5}
	want := make([]float64, len(x))
	hoyer.Backward(want, grad, x, 0.6, nil)
	for _, scale := range []float32{1e-30, 1, 1e30} {
		got := []float32{1, 2, -3, 4, 5}
		err := hoyer.Backward(got, got, []float32{3 * scale, -scale, 2 * scale, scale / 2, -2.5 * scale}, 0.6, nil)
		if err != nil || !slices.EqualFunc(got, want, func(g float32, w float64) bool { return math.Abs(float64(g)-w) < 1e-4 }) {
			t.Errorf("at scale %g: got %v, %v; want %v", scale, got, err, want)
		}
	}
}

func TestBackwardAtTiesHoldsTheChoice(t *testing.T) {
	got := make([]float64, 3)
	expect(t, "ties", hoyer.Backward(got, []float64{5, 6, 7}, []float64{-2, 2, 1}, 1, nil), got, 5, 0, 0)
}

// With exactly ratio² entries in the support the result is uniform on them, and has a
// derivative whether or not they tie.
func TestBackwardOnAUniformSupport(t *testing.T) {
	for _, second := range []float64{3, 3 + 1e-9} {
		got := []float64{0, 1, 0, 0, 0, 0, 0, 0, 0}
		err := hoyer.Backward(got, got, []float64{3, second, 3, 3, 1, 1, 1, 1, 1}, 0.5, nil)
		expect(t, "four of nine", err, got, -0.125, 1.375, -0.125, -0.125, 0, 0, 0, 0, 0)
	}
}

func TestBackwardInFloat32(t *testing.T) {
	testenv.EachSet(t, func(t *testing.T) {
		for seed, s := range []float64{0.9, 0.5, 0.1, 0.01} {
			for _, kind := range []testenv.Kind{testenv.Gaussian, testenv.HeavyTailed} {
				r := testenv.Random(uint64(seed))
				x, got := testenv.Values[float32](r, kind, 1000), testenv.Values[float32](r, testenv.Gaussian, 1000)
				want := testenv.Float64(got, 1)
				if hoyer.Backward(want, want, testenv.Float64(x, 1), s, nil) != nil || hoyer.Backward(got, got, x, s, nil) != nil || !near(testenv.Float64(got, 1), want, 1e-5) {
					t.Errorf("s = %v, kind %d: the gradient is not that of float64", s, kind)
				}
			}
		}
	})
}

// A result on two entries has a fixed direction, however near they are to each other. With
// a norm it has no gradient at all.
func TestBackwardOnTwoEntries(t *testing.T) {
	testenv.EachSet(t, func(t *testing.T) {
		src := vec.NewMatrix(20, 4, slices.Repeat([]float32{2, -1.9999, 0.5, 1}, 20))
		grad := vec.NewMatrix(20, 4, slices.Repeat([]float32{0.3, 0.7, -1, 2}, 20))
		for _, opts := range []*hoyer.Options{{}, {Norm: 1}} {
			want, rows, alone := make([]float64, 4), grad.Clone(), make([]float32, 4)
			hoyer.Backward(want, testenv.Float64(grad.Row(0), 1), testenv.Float64(src.Row(0), 1), 0.99, opts)
			if hoyer.BackwardRows(rows, grad, src, 0.99, opts) != nil || hoyer.Backward(alone, grad.Row(0), src.Row(0), 0.99, opts) != nil {
				t.Fatal("it failed")
			}
			if !near(testenv.Float64(rows.Row(7), 1), want, 1e-5) || !near(testenv.Float64(alone, 1), want, 1e-5) || (testenv.Norm(want) == 0) != (opts.Norm > 0) {
				t.Errorf("%+v: %v and %v, and %v in float64", *opts, rows.Row(7), alone, want)
			}
		}
	})
}

func rowsIgnoreScale[T vec.Float](t *testing.T, extreme float64) {
	src, grad := randomRows[T](1, testenv.Gaussian, 40, 50).Clone(), randomRows[T](2, testenv.Gaussian, 40, 50).Clone()
	want, opts := grad.Clone(), &hoyer.Options{Norm: 1}
	hoyer.BackwardRows(want, grad, src, 0.7, opts)
	for _, c := range []struct{ x, grad float64 }{{extreme, 1}, {1 / extreme, 1}, {1, 1 / extreme}, {extreme, extreme}} {
		x, got := src.Clone(), grad.Clone()
		vec.Scale(x.Data, T(c.x), x.Data)
		vec.Scale(got.Data, T(c.grad), got.Data)
		err := hoyer.BackwardRows(got, got, x, 0.7, opts)
		if vec.Scale(got.Data, T(c.x/c.grad), got.Data); err != nil || !near(got.Data, want.Data, 1e-5) {
			t.Errorf("%T at the scales %+v: the gradient differs (%v)", T(0), c, err)
		}
	}
}

func TestBackwardRowsIgnoresScale(t *testing.T) {
	testenv.EachSet(t, func(t *testing.T) {
		rowsIgnoreScale[float32](t, 0x1p110)
		rowsIgnoreScale[float64](t, 0x1p900)
	})
}
