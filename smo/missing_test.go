package smo

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// everyProblem is one of each kind that the default method takes.
var everyProblem = append([]Options{
	{}, {Ridge: 0.3}, proportions, {Ridge: 2, NonNegative: true, SumToOne: true},
	{NonZeros: 4}, {NonZeros: 3, NonNegative: true}, {MaxResidual: 0.3},
}, models...)

// columnsOf returns some columns of a matrix.
func columnsOf[T vec.Float](m vec.Matrix[T], columns []int) vec.Matrix[T] {
	some := vec.NewMatrix[T](m.Rows, len(columns), nil)
	for i := range m.Rows {
		for l, column := range columns {
			some.Row(i)[l] = m.Row(i)[column]
		}
	}
	return some
}

func testMissing[T vec.Float](t *testing.T, atoms vec.Matrix[T], coder *Coder[T]) {
	r := newRand(70)
	signals, observed := random[T](r, 6, atoms.Cols, 0.5), make([][]int, 6)
	for i := range signals.Rows {
		for l := range signals.Cols {
			if i == 0 || i > 1 && (l == i || r.IntN(6) >= i) { // the first is complete, and the second empty
				observed[i] = append(observed[i], l)
			} else {
				signals.Row(i)[l] = T(math.NaN())
			}
		}
	}
	for _, o := range everyProblem {
		masked := o
		masked.Missing = true
		got := mustEncode(t, coder, signals, masked)
		if index, _ := got.Row(1); got.Unobserved() != 1 || len(index) != 0 || !got.Result(1).Converged {
			t.Errorf("%+v: %d signals are unobserved, and the empty one has the code %v", o, got.Unobserved(), index)
		}
		for _, i := range []int{0, 2, 3, 4, 5} {
			part, b := columnsOf(atoms, observed[i]), columnsOf(signals.Slice(i, i+1, 0, signals.Cols), observed[i])
			want, tolerance := mustEncode(t, mustCoder(t, part, nil), b, o), kernel.Pick[T](1e-5, 1e-10)
			index, value := got.Row(i)
			_, objective := audit(dot, part, b.Data, index, value, o)
			// Past the rank, pursuit's choice among atoms that all fit is a tie.
			same := math.Abs(objective-want.Result(0).Objective) <= tolerance && math.Abs(got.Residual(i)-want.Residual(0)) <= 100*tolerance
			if !same || !got.Result(i).Converged || math.Abs(got.Result(i).Objective-objective) > tolerance {
				t.Errorf("%+v: signal %d: %+v with the objective %g, want %+v", o, i, got.Result(i), objective, want.Result(0))
			}
		}
	}
}

func TestMissingGivesTheCodeOfTheObservedEntries(t *testing.T) {
	for _, shape := range [][2]int{{5, 20}, {100, 30}, {30, 1100}, {800, 24}} {
		t.Run(fmt.Sprint(shape), func(t *testing.T) {
			atoms := random[float32](newRand(71), shape[0], shape[1], 0.5)
			testMissing(t, atoms, mustCoder(t, atoms, &CoderOptions[float32]{Memory: int64(shape[0] % 30)}))
			testMissing(t, as[float64](atoms), mustCoder(t, as[float64](atoms), nil))
		})
	}
	for _, density := range []float64{0.03, 0.15} {
		sparse := sparseSignals[float64](60, 400, density, 1)
		testMissing(t, sparse.Dense(), mustSparseCoder(t, sparse, nil))
	}
}

func TestMissingInSparseSignals(t *testing.T) {
	atoms, signals := random[float64](newRand(72), 20, 300, 0), sparseSignals[float64](5, 300, 0.03, 1)
	_, values := signals.Row(2)
	values[0] = math.NaN()
	c, o := mustCoder(t, atoms, nil), Options{Lambda: 0.01, Missing: true}
	got, err := c.EncodeSparse(t.Context(), signals, &o)
	if err != nil {
		t.Fatal(err)
	}
	needSame(t, "sparse", got, mustEncode(t, c, signals.Dense(), o))
}

func TestInpaintingTakesRowsOnDemand(t *testing.T) {
	r := newRand(73)
	atoms, signals := random[float64](r, 256, 64, 0), random[float64](r, 50, 64, 0)
	for i := 0; i < len(signals.Data); i += 3 {
		signals.Data[i] = math.NaN()
	}
	c := mustCoder(t, atoms, nil)
	needSolver(t, "lasso", mustEncode(t, c, signals, Options{Lambda: 0.1, Missing: true}), "bordering")
	if c.dictionary.Gram.Load() != nil {
		t.Error("the Gram matrix was made")
	}
}

func TestMissingIsRefusedWhereItHasNoMeaning(t *testing.T) {
	atoms, signals := rowsOf([]float64{1, 0}, []float64{0, 1}), rowsOf([]float64{math.NaN(), math.Inf(1)})
	encode := func(c CoderOptions[float64], o Options) error {
		_, err := mustCoder(t, atoms, &c).Encode(t.Context(), signals, &o)
		return err
	}
	_, solveError := Solve(t.Context(), atoms, signals, &Options{Missing: true})
	for _, err := range []error{
		solveError,
		encode(CoderOptions[float64]{Kernel: RBF}, Options{Missing: true}),
		encode(CoderOptions[float64]{Normalize: true}, Options{Missing: true}),
		encode(CoderOptions[float64]{}, Options{Missing: true, Method: Plain}),
	} {
		if !errors.Is(err, ErrParameter) || !strings.Contains(err.Error(), "Missing") {
			t.Errorf("got %v", err)
		}
	}
	if err := encode(CoderOptions[float64]{}, Options{Missing: true}); !errors.Is(err, ErrNotFinite) || !strings.Contains(err.Error(), "entry 1") {
		t.Errorf("an infinity gives %v", err)
	}
}
