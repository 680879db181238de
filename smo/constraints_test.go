package smo

import (
	"errors"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/smo/internal/data"
	"github.com/thresh/thresh/vec"
)

// pursue is orthogonal matching pursuit as defined: a whole least-squares fit a step.
func pursue(atoms data.Matrix, b []float64, count int) []float64 {
	var chosen []int
	var rows []float64
	x, r := make([]float64, atoms.Rows), slices.Clone(b)
	for range count {
		best, greatest := 0, 0.0
		for j := range atoms.Rows {
			if c := math.Abs(dot(atoms.Row(j), r)) / math.Sqrt(dot(atoms.Row(j), atoms.Row(j))); c > greatest {
				best, greatest = j, c
			}
		}
		chosen, rows = append(chosen, best), append(rows, atoms.Row(best)...)
		var fit mat.VecDense
		if err := fit.SolveVec(mat.NewDense(len(chosen), atoms.Cols, rows).T(), mat.NewVecDense(len(b), b)); err != nil {
			panic(err)
		}
		copy(r, b)
		for l, atom := range chosen {
			x[atom] = fit.AtVec(l)
			vec.Axpy(r, -x[atom], atoms.Row(atom), r)
		}
	}
	return x
}

func TestNonZerosIsMatchingPursuit(t *testing.T) {
	t.Run("float64", testPursuit[float64])
	t.Run("float32", testPursuit[float32])
}

func testPursuit[T vec.Float](t *testing.T) {
	r := newRand(60)
	for _, n := range []int{20, 900} {
		atoms, signals := random[T](r, n, 70, 1), random[T](r, 3, 70, 1)
		for i := range n {
			vec.Scale(atoms.Row(i), T(1+i%7), atoms.Row(i))
		}
		eachRoute(t, n, func(t *testing.T, opts CoderOptions[T]) {
			for _, k := range []int{1, 4, 15} {
				o := Options{NonZeros: k}
				codes := mustEncode(t, mustCoder(t, atoms, &opts), signals, o)
				needHonest(t, atoms, signals, codes, o)
				for i := range signals.Rows {
					want := pursue(as[float64](atoms), as[float64](signals).Row(i), k)
					needNear(t, as[float64](codes.Dense()).Row(i), want, kernel.Pick[T](1e-7, 1e-11))
					if result := codes.Result(i); !result.Converged || result.Iterations != k {
						t.Errorf("%d atoms: %+v", k, result)
					}
				}
			}
		})
	}
}

func TestNonZerosIsAtMost(t *testing.T) {
	atoms := random[float64](newRand(61), 40, 12, 0)
	signals := rowsOf(atoms.Row(5), make([]float64, 12), random[float64](newRand(62), 1, 12, 0).Data)
	eachRoute(t, 40, func(t *testing.T, opts CoderOptions[float64]) {
		c := mustCoder(t, atoms, &opts)
		for o, want := range map[*Options][]int{
			{NonZeros: 1000}:                 {1, 0, 12},
			{NonZeros: 3, NonNegative: true}: {1, 0, 3},
			{NonZeros: 20, Ridge: 0.5}:       {20, 0, 20},
		} {
			codes := mustEncode(t, c, signals, *o)
			needHonest(t, atoms, signals, codes, *o)
			for i := range want {
				if index, _ := codes.Row(i); len(index) != want[i] || !codes.Result(i).Converged {
					t.Errorf("%+v: signal %d has %d atoms, %+v", *o, i, len(index), codes.Result(i))
				}
			}
		}
	})
}

var proportions = Options{NonNegative: true, SumToOne: true}

func TestSumToOne(t *testing.T) {
	t.Run("float64", testSumToOne[float64])
	t.Run("float32", testSumToOne[float32])
}

func testSumToOne[T vec.Float](t *testing.T) {
	r := newRand(63)
	for _, shape := range [][2]int{{1, 3}, {4, 30}, {7, 2}, {60, 80}, {800, 10}} {
		atoms, signals := random[T](r, shape[0], shape[1], 0.5), scaled(random[T](r, 5, shape[1], 0.5), 0.5)
		clear(atoms.Row(atoms.Rows / 2))
		eachRoute(t, atoms.Rows, func(t *testing.T, opts CoderOptions[T]) {
			for _, ridge := range []float64{0, 0.3} {
				o := proportions
				o.Ridge = ridge
				codes := mustEncode(t, mustCoder(t, atoms, &opts), signals, o)
				for i := range signals.Rows {
					var forward, backward T
					_, value := codes.Row(i)
					for l := range value {
						forward, backward = forward+value[l], backward+value[len(value)-1-l]
					}
					if forward != 1 || backward != 1 || !codes.Result(i).Converged {
						t.Errorf("%v: signal %d sums to %v and %v, %+v", shape, i, forward, backward, codes.Result(i))
					}
				}
				if atoms.Rows > 1 { // else g is zero, and no violation is relative to it
					needHonest(t, atoms, signals, codes, o)
				}
			}
		})
	}
}

func TestKnownProportions(t *testing.T) {
	corners := rowsOf([]float64{0, 0}, []float64{2, 0}, []float64{0, 2})
	signals := rowsOf([]float64{0.5, 1}, []float64{3, 3}, []float64{0, 0}, []float64{9, -1})
	want := []float64{0.25, 0.25, 0.5, 0, 0.5, 0.5, 1, 0, 0, 0, 1, 0}
	eachRoute(t, 3, func(t *testing.T, opts CoderOptions[float64]) {
		for _, factor := range []float64{1, 1e-300, 1e300} {
			codes := mustEncode(t, mustCoder(t, scaled(corners, factor), &opts), scaled(signals, factor), proportions)
			needNear(t, codes.Dense().Data, want, 1e-15)
			needNear(t, []float64{codes.Residual(1) / factor}, []float64{math.Sqrt(8)}, 1e-15)
		}
		// A ridge that dwarfs the atoms shares the weight evenly.
		heavy := proportions
		heavy.Ridge = 1e40
		codes := mustEncode(t, mustCoder(t, corners, &opts), signals, heavy)
		needNear(t, append(codes.Dense().Row(1), codes.Residual(2)), []float64{1. / 3, 1. / 3, 1. / 3, math.Sqrt(8) / 3}, 1e-14)
	})
	h, g := vec.NewMatrix[float64](3, 3, nil), vec.NewMatrix[float64](4, 3, nil)
	vec.Gram(h, corners)
	vec.AddMulT(g, -1, signals, corners)
	for _, factor := range []float64{1, 1e-300, 1e300} {
		codes, err := Solve(t.Context(), scaled(h, factor), scaled(g, factor), &proportions)
		if err != nil {
			t.Fatal(err)
		}
		needNear(t, codes.Dense().Data, want, 1e-15)
	}
}

func TestCombinationsThatAreNotOffered(t *testing.T) {
	atoms := rowsOf([]float64{1, 0}, []float64{0, 1})
	for phrase, o := range map[string]Options{
		"needs NonNegative":   {SumToOne: true},
		"no effect":           {SumToOne: true, NonNegative: true, Lambda: 1},
		"cannot be combined":  {SumToOne: true, NonNegative: true, NonZeros: 1},
		"the place of Lambda": {NonZeros: 1, Lambda: 1},
		"Plain":               {NonZeros: 1, Method: Plain},
		"neither SumToOne":    {SumToOne: true, NonNegative: true, Method: Plain},
		"non-zeros is -1":     {NonZeros: -1},
	} {
		_, err := mustCoder(t, atoms, nil).Encode(t.Context(), atoms, &o)
		needError(t, err, ErrParameter, phrase)
	}
}

func TestLambdaMaxIsWhereCodesVanish(t *testing.T) {
	r := newRand(64)
	atoms, signals := random[float32](r, 50, 70, 0.3), scaled(random[float32](r, 4, 70, 0.3), -1e4)
	eachRoute(t, 50, func(t *testing.T, opts CoderOptions[float32]) {
		c := mustCoder(t, atoms, &opts)
		for _, nonNegative := range []bool{false, true} {
			largest := mustEncode(t, c, signals, Options{Lambda: 1e3, NonNegative: nonNegative}).LambdaMax()
			at := mustEncode(t, c, signals, Options{Lambda: largest, NonNegative: nonNegative}).Dense()
			below := mustEncode(t, c, signals, Options{Lambda: largest * (1 - 1e-10), NonNegative: nonNegative}).Dense()
			if vec.MaxAbs(at.Data) != 0 || vec.MaxAbs(below.Data) == 0 {
				t.Errorf("at λ = %v the largest coefficient is %v, and just below %v", largest, vec.MaxAbs(at.Data), vec.MaxAbs(below.Data))
			}
		}
	})
}

func TestPursuitStopsAtTheFirstCodeWithinMaxResidual(t *testing.T) {
	t.Run("float64", testMaxResidual[float64])
	t.Run("float32", testMaxResidual[float32])
}

func testMaxResidual[T vec.Float](t *testing.T) {
	r := newRand(62)
	for _, n := range []int{6, 40, 900} {
		atoms, signals := random[T](r, n, 70, 1), random[T](r, 2, 70, 1)
		eachRoute(t, n, func(t *testing.T, opts CoderOptions[T]) {
			coder := mustCoder(t, atoms, &opts)
			for _, o := range []Options{{}, {NonNegative: true}, {Ridge: 3}} {
				for _, scale := range []float64{1, kernel.Pick[T](1e20, 1e-200)} {
					b := scaled(signals.Slice(0, 1, 0, 70), scale)
					o.NonZeros, o.MaxResidual = 3, 0
					before := mustEncode(t, coder, b, o)
					o.NonZeros = 4
					want := mustEncode(t, coder, b, o)
					between := (before.Residual(0) + want.Residual(0)) / 2
					for _, c := range []struct {
						most     int
						residual float64
						want     *Codes[T]
					}{{0, between, want}, {5, between, want}, {3, between, before}, {4, between / 100, want}} {
						o.NonZeros, o.MaxResidual = c.most, c.residual
						got := mustEncode(t, coder, b, o)
						needNear(t, scaled(got.Dense(), 1/scale).Data, scaled(c.want.Dense(), 1/scale).Data, kernel.Pick[T](1e-6, 1e-11))
						if !got.Result(0).Converged {
							t.Errorf("%+v: %+v", o, got.Result(0))
						}
					}
				}
			}
			if index, _ := mustEncode(t, coder, signals, Options{MaxResidual: 100}).Row(1); len(index) > 0 {
				t.Errorf("a signal that is within the residual gets the atoms %v", index)
			}
			best := mustEncode(t, coder, signals, Options{MaxResidual: 1e-300})
			if index, _ := best.Row(1); len(index) < min(n, 60) || !best.Result(1).Converged {
				t.Errorf("out of reach, the code has %d atoms: %+v", len(index), best.Result(1))
			}
		})
	}
}

func TestPursuitDoesNotFitTheRoundingOfFloat32(t *testing.T) {
	for _, n := range []int{40, 900} {
		r := newRand(63)
		atoms, signals := random[float32](r, n, 200, 0), vec.NewMatrix[float32](20, 200, nil)
		for i := range signals.Rows {
			for _, atom := range r.Perm(n)[:3] {
				vec.Axpy(signals.Row(i), float32(1+r.Float64()), atoms.Row(atom), signals.Row(i))
			}
		}
		eachRoute(t, n, func(t *testing.T, opts CoderOptions[float32]) {
			codes := mustEncode(t, mustCoder(t, atoms, &opts), signals, Options{NonZeros: 10})
			for i := range signals.Rows {
				if index, _ := codes.Row(i); len(index) != 3 || !codes.Result(i).Converged {
					t.Errorf("signal %d has the atoms %v: %+v", i, index, codes.Result(i))
				}
			}
		})
	}
}

func TestMaxResidualRefuses(t *testing.T) {
	one := rowsOf([]float64{1})
	for _, o := range []Options{
		{MaxResidual: -1}, {MaxResidual: math.NaN()}, {MaxResidual: 1, Lambda: 1}, {MaxResidual: 1, Method: Plain},
		{MaxResidual: 1, NonNegative: true, SumToOne: true}, {NonZeros: 3, Tolerance: 1.5},
	} {
		if _, err := mustCoder(t, one, nil).Encode(t.Context(), one, &o); !errors.Is(err, ErrParameter) {
			t.Errorf("%+v: %v", o, err)
		}
	}
	if _, err := Solve(t.Context(), one, one, &Options{MaxResidual: 1}); !errors.Is(err, ErrParameter) {
		t.Errorf("Solve: %v", err)
	}
}
