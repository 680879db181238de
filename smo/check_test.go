package smo

import (
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

func rowsOf[T vec.Float](rows ...[]T) vec.Matrix[T] {
	return vec.NewMatrix(len(rows), len(rows[0]), slices.Concat(rows...))
}

func newRand(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 5)) }

// random returns normal entries around offset, which correlates the rows.
func random[T vec.Float](r *rand.Rand, rows, cols int, offset float64) vec.Matrix[T] {
	m := vec.NewMatrix[T](rows, cols, nil)
	for i := range m.Data {
		m.Data[i] = T((r.NormFloat64() + offset) / math.Sqrt(float64(cols)))
	}
	return m
}

func scaled[T vec.Float](m vec.Matrix[T], factor float64) vec.Matrix[T] {
	m = m.Clone()
	for i, v := range m.Data {
		m.Data[i] = T(float64(v) * factor)
	}
	return m
}

func dot[T vec.Float](a, b []T) (sum float64) {
	for i := range a {
		sum += float64(a[i]) * float64(b[i])
	}
	return sum
}

func mustCoder[T vec.Float](t testing.TB, atoms vec.Matrix[T], opts *CoderOptions[T]) *Coder[T] {
	t.Helper()
	c, err := NewCoder(atoms, opts)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func mustEncode[T vec.Float](t testing.TB, c *Coder[T], signals vec.Matrix[T], opts Options) *Codes[T] {
	t.Helper()
	codes, err := c.Encode(t.Context(), signals, &opts)
	if err != nil {
		t.Fatal(err)
	}
	return codes
}

// eachRoute runs f with a memory bound that allows the whole Gram matrix of n
// atoms, one that allows half of it, and one that allows nothing.
func eachRoute[T vec.Float](t *testing.T, n int, f func(t *testing.T, opts CoderOptions[T])) {
	t.Run("gram", func(t *testing.T) { f(t, CoderOptions[T]{Precompute: true}) })
	t.Run("bounded", func(t *testing.T) { f(t, CoderOptions[T]{Memory: int64(n * n * kernel.Size[T]() / 2)}) })
	t.Run("starved", func(t *testing.T) { f(t, CoderOptions[T]{Memory: 1}) })
}

// audit returns, from the definitions alone, a code's relative violation of the
// optimality conditions and its objective.
func audit[T vec.Float](k func(a, b []T) float64, atoms vec.Matrix[T], b []T, index []int, value []T, o Options) (violation, objective float64) {
	var scale float64
	objective = k(b, b) / 2
	for j := range atoms.Rows {
		g := -k(atoms.Row(j), b)
		scale = max(scale, math.Abs(g))
		s, x := g, 0.0
		for l, atom := range index {
			s += float64(value[l]) * k(atoms.Row(j), atoms.Row(atom))
			if atom == j {
				x = float64(value[l])
			}
		}
		s += o.Ridge * x
		objective += x*(s+g)/2 + o.Lambda*math.Abs(x)
		switch {
		case x < 0 && o.NonNegative:
			violation = math.Inf(1)
		case x != 0:
			violation = max(violation, math.Abs(s+math.Copysign(o.Lambda, x)))
		case o.NonNegative:
			violation = max(violation, -s-o.Lambda)
		default:
			violation = max(violation, math.Abs(s)-o.Lambda)
		}
	}
	if violation > 0 {
		violation /= scale
	}
	return violation, objective
}

// needOptimal checks every code, and what its result says of it.
func needOptimal[T vec.Float](t testing.TB, k func(a, b []T) float64, atoms, signals vec.Matrix[T], codes *Codes[T], o Options) {
	t.Helper()
	if rows, cols := codes.Dims(); rows != signals.Rows || cols != atoms.Rows {
		t.Fatalf("the codes are %d×%d", rows, cols)
	}
	tolerance := kernel.Pick[T](1e-4, 1e-9)
	for i := range signals.Rows {
		index, value := codes.Row(i)
		if !slices.IsSorted(index) || len(slices.Compact(slices.Clone(index))) != len(value) || slices.Contains(value, 0) {
			t.Fatalf("signal %d: malformed code %v %v", i, index, value)
		}
		b, result := signals.Row(i), codes.Result(i)
		violation, objective := audit(k, atoms, b, index, value, o)
		if !result.Converged || !(violation <= tolerance) || !(math.Abs(violation-result.Violation) <= tolerance/2) ||
			!(math.Abs(objective-result.Objective) <= tolerance*max(math.Abs(k(b, b)), math.Abs(objective))) {
			t.Fatalf("%+v: signal %d: violation %g, objective %g, but the result is %+v", o, i, violation, objective, result)
		}
	}
}

func needNear[T vec.Float](t testing.TB, got, want []T, tolerance float64) {
	t.Helper()
	size := float64(vec.MaxAbs(want))
	if !slices.EqualFunc(got, want, func(a, b T) bool { return math.Abs(float64(a-b)) <= tolerance*size }) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func needSame[T vec.Float](t testing.TB, what string, got, want *Codes[T]) {
	t.Helper()
	if !reflect.DeepEqual(got.Dense(), want.Dense()) {
		t.Errorf("%s: the codes differ", what)
	}
	for i := range want.places {
		if got.Result(i) != want.Result(i) {
			t.Errorf("%s: signal %d: %+v, want %+v", what, i, got.Result(i), want.Result(i))
			return
		}
	}
}

// models is one of each kind of problem.
var models = []Options{
	{Lambda: 0.05},
	{Lambda: 0.002},
	{NonNegative: true},
	{Lambda: 0.02, NonNegative: true},
	{Lambda: 0.05, Ridge: 0.1},
	{Ridge: 0.01, NonNegative: true},
}
