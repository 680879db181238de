package smo

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/smo/internal/data"
	"github.com/thresh/thresh/vec"
)

func TestOptimality(t *testing.T) {
	testenv.EachSet(t, func(t *testing.T) {
		t.Run("float64", testOptimality[float64])
		t.Run("float32", testOptimality[float32])
	})
}

func testOptimality[T vec.Float](t *testing.T) {
	r := newRand(1)
	for _, shape := range [][2]int{{1, 1}, {7, 1}, {5, 30}, {130, 17}, {1600, 12}, {20, 1100}} {
		atoms, signals := random[T](r, shape[0], shape[1], 1), random[T](r, 3, shape[1], 1)
		eachRoute(t, atoms.Rows, func(t *testing.T, opts CoderOptions[T]) {
			c := mustCoder(t, atoms, &opts)
			for _, o := range models {
				needOptimal(t, dot, atoms, signals, mustEncode(t, c, signals, o), o)
			}
		})
	}
}

func TestPlainAgrees(t *testing.T) {
	testenv.EachSet(t, func(t *testing.T) {
		t.Run("float64", testPlainAgrees[float64])
		t.Run("float32", testPlainAgrees[float32])
	})
}

func testPlainAgrees[T vec.Float](t *testing.T) {
	r := newRand(2)
	atoms, signals := random[T](r, 40, 30, 0.3), random[T](r, 2, 30, 0.3)
	eachRoute(t, atoms.Rows, func(t *testing.T, opts CoderOptions[T]) {
		c := mustCoder(t, atoms, &opts)
		for _, o := range []Options{{Lambda: 0.05}, {NonNegative: true}, {Lambda: 0.02, Ridge: 0.3}} {
			exact := mustEncode(t, c, signals, o)
			o.Method = Plain
			plain := mustEncode(t, c, signals, o)
			needOptimal(t, dot, atoms, signals, plain, o)
			needNear(t, plain.Dense().Data, exact.Dense().Data, kernel.Pick[T](1e-3, 1e-7))
		}
	})
}

func TestKnownCodes(t *testing.T) {
	testenv.EachSet(t, func(t *testing.T) {
		t.Run("float64", testKnownCodes[float64])
		t.Run("float32", testKnownCodes[float32])
	})
}

func testKnownCodes[T vec.Float](t *testing.T) {
	tolerance := kernel.Pick[T](1e-3, 1e-6)
	eachRoute(t, 2, func(t *testing.T, opts CoderOptions[T]) {
		for _, method := range []Method{ActiveSet, Plain} {
			code := func(atoms vec.Matrix[T], b []T, o Options) ([]T, Result) {
				o.Method = method
				codes := mustEncode(t, mustCoder(t, atoms, &opts), rowsOf(b), o)
				if !codes.Result(0).Converged {
					t.Errorf("%v, %v: %+v", method, b, codes.Result(0))
				}
				return codes.Dense().Data, codes.Result(0)
			}
			x, _ := code(rowsOf([]T{1, 3}, []T{1, 2}), []T{2, 3}, Options{NonNegative: true})
			needNear(t, x, []T{0, 1.6}, tolerance)

			x, result := code(rowsOf([]T{1, 2, 0}, []T{1, 2, 0}, []T{0, 1, 1}), []T{1, 3, 2}, Options{Lambda: 0.03})
			needNear(t, []T{x[0] + x[1], x[2], T(result.Objective)}, []T{0.666667, 1.818333, 0.158108}, tolerance)

			x, _ = code(rowsOf([]T{1e-21, 0}, []T{0, 1e-21}), []T{1e-8, 2e-8}, Options{NonNegative: true})
			needNear(t, x, []T{1e13, 2e13}, tolerance)

			for _, o := range []Options{{}, {NonNegative: true}, {Lambda: 1}, {Ridge: 1}} {
				x, _ = code(rowsOf([]T{1, 3}, []T{0, 0}), []T{0, 0}, o)
				needNear(t, x, []T{0, 0}, 0)
				x, _ = code(rowsOf([]T{0, 0}, []T{0, 0}), []T{1, 2}, o)
				needNear(t, x, []T{0, 0}, 0)
			}
			x, _ = code(rowsOf([]T{0, 0}, []T{0, 2}), []T{1, 2}, Options{})
			needNear(t, x, []T{0, 1}, 0)

			for _, lambda := range []float64{11, 12, math.MaxFloat64} {
				x, result = code(rowsOf([]T{1, 3}, []T{1, 2}), []T{2, 3}, Options{Lambda: lambda})
				needNear(t, x, []T{0, 0}, 0)
				if result != (Result{Objective: 6.5, Converged: true}) {
					t.Errorf("λ = %v: %+v", lambda, result)
				}
			}
		}
	})
}

func TestLeastSquares(t *testing.T) {
	r := newRand(3)
	atoms, signals := random[float64](r, 50, 80, 2), random[float64](r, 4, 80, 2)
	var want mat.Dense
	if err := want.Solve(mat.NewDense(50, 80, atoms.Data).T(), mat.NewDense(4, 80, signals.Data).T()); err != nil {
		t.Fatal(err)
	}
	eachRoute(t, 50, func(t *testing.T, opts CoderOptions[float64]) {
		got := mustEncode(t, mustCoder(t, atoms, &opts), signals, Options{}).Dense()
		needNear(t, got.Data, mat.DenseCopyOf(want.T()).RawMatrix().Data, 1e-10)
	})
}

// Each iteration more gives a code that is no worse, and honestly described.
func TestIterationLimit(t *testing.T) {
	r := newRand(4)
	atoms, b := random[float64](r, 90, 20, 1), random[float64](r, 1, 20, 1)
	eachRoute(t, 90, func(t *testing.T, opts CoderOptions[float64]) {
		c := mustCoder(t, atoms, &opts)
		for _, method := range []Method{ActiveSet, Plain} {
			previous := dot(b.Data, b.Data) / 2
			for limit := 1; limit < 15; limit++ {
				o := Options{Lambda: 0.01, Method: method, MaxIterations: limit}
				codes := mustEncode(t, c, b, o)
				index, value := codes.Row(0)
				violation, objective := audit(dot, atoms, b.Data, index, value, o)
				result := codes.Result(0)
				if result.Converged || result.Iterations != limit || objective >= previous {
					t.Fatalf("%+v: %+v after %v", o, result, previous)
				}
				needNear(t, []float64{result.Violation, result.Objective}, []float64{violation, objective}, 1e-10)
				previous = objective
			}
			loose := mustEncode(t, c, b, Options{Lambda: 0.1, Method: method, Tolerance: 0.05}).Result(0)
			tight := mustEncode(t, c, b, Options{Lambda: 0.1, Method: method}).Result(0)
			if !loose.Converged || loose.Violation > 0.05 || loose.Iterations >= tight.Iterations {
				t.Errorf("%v: a loose tolerance gives %+v, the default %+v", method, loose, tight)
			}
		}
		if r := mustEncode(t, c, b, Options{Lambda: 0.01, Tolerance: 1e-30}).Result(0); r.Converged || r.Violation > 1e-12 || r.Iterations > 200 {
			t.Errorf("an impossible tolerance gives %+v", r)
		}
	})
}

func TestScale(t *testing.T) {
	t.Run("float64", func(t *testing.T) {
		testScale[float64](t, [][2]float64{{1e-300, 1}, {1e300, 1}, {1, 1e300}, {1e-150, 1e-150}, {1e150, 1e150}, {1e-140, 1e140}, {1e-310, 1e-5}})
	})
	t.Run("float32", func(t *testing.T) {
		testScale[float32](t, [][2]float64{{1e-30, 1e-30}, {1e30, 1e30}, {1e-30, 1}, {1e30, 1}, {1, 1e-30}, {1e-15, 1e15}})
	})
}

func testScale[T vec.Float](t *testing.T, factors [][2]float64) {
	r := newRand(5)
	atoms, signals := random[T](r, 30, 20, 0), random[T](r, 2, 20, 0)
	eachRoute(t, 30, func(t *testing.T, opts CoderOptions[T]) {
		for _, o := range []Options{{Lambda: 0.1}, {Lambda: 0.1, Ridge: 0.5, NonNegative: true}, {Lambda: 0.1, Method: Plain}} {
			want := mustEncode(t, mustCoder(t, atoms, &opts), signals, o).Dense()
			for _, f := range factors {
				in := o
				in.Lambda, in.Ridge = o.Lambda*f[0]*f[1], o.Ridge*f[0]*f[0]
				if o.Ridge > 0 && (in.Ridge == 0 || !data.Finite(in.Ridge)) {
					continue
				}
				got := mustEncode(t, mustCoder(t, scaled(atoms, f[0]), &opts), scaled(signals, f[1]), in).Dense()
				needNear(t, got.Data, scaled(want, f[1]/f[0]).Data, kernel.Pick[T](1e-3, 1e-7))
			}
		}
	})
}

func TestRidgeThatDwarfsTheAtoms(t *testing.T) {
	for _, method := range []Method{ActiveSet, Plain} {
		o := Options{Ridge: 1, Method: method}
		double := mustEncode(t, mustCoder(t, rowsOf([]float64{1e-200, 0}, []float64{1e-200, 1e-200}), nil), rowsOf([]float64{1, 2}), o)
		needNear(t, double.Dense().Data, []float64{1e-200, 3e-200}, 1e-12)
		single := mustEncode(t, mustCoder(t, rowsOf([]float32{1e-30, 0}, []float32{1e-30, 1e-30}), nil), rowsOf([]float32{1, 2}), o)
		needNear(t, single.Dense().Data, []float32{1e-30, 3e-30}, 1e-6)
	}
}

func TestAtomsOfUnequalLengths(t *testing.T) {
	r := newRand(6)
	atoms, signals := random[float64](r, 60, 25, 0.5), random[float64](r, 5, 25, 0.5)
	for i := range atoms.Rows {
		vec.Scale(atoms.Row(i), math.Pow(10, float64(i%9-4)), atoms.Row(i))
	}
	eachRoute(t, 60, func(t *testing.T, opts CoderOptions[float64]) {
		c := mustCoder(t, atoms, &opts)
		for _, o := range append(slices.Clone(models), Options{}) {
			needOptimal(t, dot, atoms, signals, mustEncode(t, c, signals, o), o)
		}
	})
}

func TestNormalize(t *testing.T) {
	r := newRand(7)
	atoms, signals := random[float64](r, 12, 8, 1), random[float64](r, 4, 8, 1)
	var raw [2]vec.Matrix[float64]
	for k, m := range []vec.Matrix[float64]{atoms, signals} {
		clear(m.Row(1))
		raw[k] = m.Clone()
		for i := range m.Rows {
			vec.Scale(raw[k].Row(i), math.Pow(1e200, float64(i%3-1)), m.Row(i))
			if i != 1 {
				vec.Scale(m.Row(i), 1/math.Sqrt(dot(m.Row(i), m.Row(i))), m.Row(i))
			}
		}
	}
	eachRoute(t, 12, func(t *testing.T, opts CoderOptions[float64]) {
		opts.Normalize = true
		needOptimal(t, dot, atoms, signals, mustEncode(t, mustCoder(t, raw[0], &opts), raw[1], models[0]), models[0])
	})
}

func TestViewsAndOwnCopy(t *testing.T) {
	whole := random[float64](newRand(8), 30, 20, 1)
	before := whole.Clone()
	atoms, signals := whole.Slice(0, 25, 3, 14), whole.Slice(25, 30, 5, 16)
	c := mustCoder(t, atoms, nil)
	first := mustEncode(t, c, signals, models[0])
	needOptimal(t, dot, atoms, signals, first, models[0])
	if !slices.Equal(whole.Data, before.Data) {
		t.Error("the input was changed")
	}
	clear(atoms.Data)
	needSame(t, "after the atoms were cleared", mustEncode(t, c, signals, models[0]), first)
	if rows, cols := mustEncode(t, c, vec.Matrix[float64]{}, Options{}).Dims(); rows != 0 || cols != 25 {
		t.Errorf("no signals give %d×%d codes", rows, cols)
	}
}

func needError(t *testing.T, err, kind error, phrase string) {
	t.Helper()
	if !errors.Is(err, kind) || !strings.Contains(err.Error(), phrase) || !strings.HasPrefix(err.Error(), "smo: ") {
		t.Errorf("got %v, want %q with %q", err, kind, phrase)
	}
}

func TestErrors(t *testing.T) {
	type options = CoderOptions[float64]
	good, nan := rowsOf([]float64{1, 0}, []float64{0, 1}), math.NaN()
	for _, c := range []struct {
		atoms  vec.Matrix[float64]
		opts   options
		kind   error
		phrase string
	}{
		{rowsOf([]float64{1, 0}, []float64{nan, 1}), options{}, ErrNotFinite, "entry 0 of atom 1"},
		{vec.Matrix[float64]{Cols: 2}, options{}, ErrShape, "empty"},
		{good, options{Kernel: 9}, ErrParameter, "kernel"},
		{good, options{Kernel: RBF, KernelFunc: dot[float64]}, ErrParameter, "both"},
		{good, options{Kernel: RBF, Gamma: -1}, ErrParameter, "gamma"},
		{good, options{Kernel: Polynomial, Degree: -1}, ErrParameter, "degree"},
		{good, options{Kernel: Sigmoid, Constant: nan}, ErrParameter, "constant"},
		{good, options{Memory: -1}, ErrParameter, "memory"},
	} {
		_, err := NewCoder(c.atoms, &c.opts)
		needError(t, err, c.kind, c.phrase)
	}
	for _, c := range []struct {
		signals vec.Matrix[float64]
		opts    Options
		kind    error
		phrase  string
	}{
		{rowsOf([]float64{1, 2, 3}), Options{}, ErrShape, "3 entries each, but the atoms have 2"},
		{rowsOf([]float64{1, 2}, []float64{1, math.Inf(-1)}), Options{}, ErrNotFinite, "entry 1 of signal 1"},
		{good, Options{Lambda: -1}, ErrParameter, "lambda is -1"},
		{good, Options{Lambda: nan}, ErrParameter, "lambda"},
		{good, Options{Ridge: math.Inf(1)}, ErrParameter, "ridge"},
		{good, Options{Tolerance: -1}, ErrParameter, "tolerance"},
		{good, Options{MaxIterations: -1}, ErrParameter, "iterations"},
		{good, Options{Method: 2}, ErrParameter, "method"},
	} {
		_, err := mustCoder(t, good, nil).Encode(t.Context(), c.signals, &c.opts)
		needError(t, err, c.kind, c.phrase)
	}
	_, err := mustCoder(t, scaled(good, 1e-300), nil).Encode(t.Context(), rowsOf([]float64{1, 1}, []float64{1e300, 1}), nil)
	needError(t, err, ErrOverflow, "signal 1")

	defer func() {
		if message, _ := recover().(string); !strings.HasPrefix(message, "smo: ") {
			t.Errorf("a matrix without its data gives %q", message)
		}
	}()
	mustCoder(t, vec.Matrix[float64]{Rows: 2, Cols: 2, Stride: 2}, nil)
}

func TestNames(t *testing.T) {
	got := fmt.Sprint(ActiveSet, Plain, Linear, RBF, Polynomial, Sigmoid, NearestSubspace, LargestCoefficient, LargestSum, Rule(7))
	if want := "active-set plain linear rbf polynomial sigmoid subspace max sum Rule(7)"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
