package smo

import (
	"errors"
	"math"
	"testing"

	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/vec"
)

func rbf[T vec.Float](gamma float64) func(a, b []T) float64 {
	return func(a, b []T) float64 {
		var distance float64
		for i := range a {
			distance += math.Pow(float64(a[i])-float64(b[i]), 2)
		}
		return math.Exp(-gamma * distance)
	}
}

func laplacian[T vec.Float](a, b []T) float64 {
	var distance float64
	for i := range a {
		distance += math.Abs(float64(a[i]) - float64(b[i]))
	}
	return math.Exp(-distance / 4)
}

func TestKernels(t *testing.T) {
	testenv.EachSet(t, func(t *testing.T) {
		t.Run("float64", testKernels[float64])
		t.Run("float32", testKernels[float32])
	})
}

func testKernels[T vec.Float](t *testing.T) {
	r := newRand(10)
	atoms, signals := random[T](r, 105, 9, 0.5), random[T](r, 2, 9, 0.5)
	copy(atoms.Row(100), atoms.Row(0))
	for _, c := range []struct {
		opts CoderOptions[T]
		k    func(a, b []T) float64
	}{
		{CoderOptions[T]{Kernel: RBF, Gamma: 0.7}, rbf[T](0.7)},
		{CoderOptions[T]{Kernel: Polynomial, Gamma: 0.5, Constant: 1}, func(a, b []T) float64 { return math.Pow(dot(a, b)/2+1, 3) }},
		{CoderOptions[T]{Kernel: Polynomial, Gamma: 1, Degree: 2}, func(a, b []T) float64 { return math.Pow(dot(a, b), 2) }},
		{CoderOptions[T]{KernelFunc: func(a, b []T) T { return T(laplacian(a, b)) }}, laplacian[T]},
	} {
		eachRoute(t, atoms.Rows, func(t *testing.T, route CoderOptions[T]) {
			c.opts.Memory = route.Memory
			coder := mustCoder(t, atoms, &c.opts)
			for _, o := range []Options{{Lambda: 0.02}, {NonNegative: true}, {Lambda: 0.1, Ridge: 0.5, Method: Plain}} {
				needOptimal(t, c.k, atoms, signals, mustEncode(t, coder, signals, o), o)
			}
		})
	}
}

// The default Gamma follows the data's scale, and RBF loses nothing to an offset.
func TestDefaultGamma(t *testing.T) {
	r := newRand(11)
	atoms, signals := random[float64](r, 20, 6, 0), random[float64](r, 3, 6, 0)
	o := Options{Lambda: 0.05}
	for _, kind := range []Kernel{RBF, Polynomial} {
		opts := &CoderOptions[float64]{Kernel: kind, Constant: 1}
		want := mustEncode(t, mustCoder(t, atoms, opts), signals, o).Dense()
		for _, factor := range []float64{1e-200, 1000, 1e200} {
			got := mustEncode(t, mustCoder(t, scaled(atoms, factor), opts), scaled(signals, factor), o).Dense()
			needNear(t, got.Data, want.Data, 1e-9)
		}
	}
	pair, b := rowsOf([]float64{1e8 - 2}, []float64{1e8 + 2}), rowsOf([]float64{1e8 + 1})
	needOptimal(t, rbf[float64](0.25), pair, b, mustEncode(t, mustCoder(t, pair, &CoderOptions[float64]{Kernel: RBF}), b, o), o)
}

func TestNarrowRBFKnowsAnAtom(t *testing.T) {
	testenv.EachSet(t, func(t *testing.T) {
		atoms := random[float32](newRand(12), 70, 600, 3)
		codes := mustEncode(t, mustCoder(t, atoms, &CoderOptions[float32]{Kernel: RBF, Gamma: 1e12}), atoms, Options{Lambda: 0.25})
		for i := range atoms.Rows {
			if index, value := codes.Row(i); len(index) != 1 || index[0] != i || value[0] != 0.75 {
				t.Fatalf("atom %d has the code %v %v", i, index, value)
			}
		}
	})
}

// An indefinite kernel gives a stationary point or an error, and never hangs.
func TestIndefiniteKernel(t *testing.T) {
	var stationary, refused int
	for seed := range uint64(12) {
		r := newRand(seed)
		atoms, b := random[float64](r, 40, 5, 0), random[float64](r, 1, 5, 0)
		gamma, constant := math.Pow(3, float64(seed%4)-2), float64(seed%3)/2-0.5
		sigmoid := func(a, b []float64) float64 { return math.Tanh(gamma*dot(a, b) + constant) }
		for _, memory := range []int64{0, 5000} {
			c := mustCoder(t, atoms, &CoderOptions[float64]{Kernel: Sigmoid, Gamma: gamma, Constant: constant, Memory: memory})
			for _, o := range []Options{{Lambda: 0.2}, {Lambda: 0.01}, {NonNegative: true}, {Lambda: 0.01, Ridge: 30}, {Lambda: 0.2, Method: Plain}, {Method: Plain}} {
				codes, err := c.Encode(t.Context(), b, &o)
				if err != nil {
					needError(t, err, ErrCurvature, "signal 0")
					refused++
					continue
				}
				needOptimal(t, sigmoid, atoms, b, codes, o)
				stationary++
			}
		}
	}
	if stationary < 20 || refused < 20 {
		t.Errorf("%d stationary and %d refused: the cases miss one side", stationary, refused)
	}
}

func TestKernelThatIsNotFinite(t *testing.T) {
	atoms, b := rowsOf([]float64{1}, []float64{2}, []float64{-3}), rowsOf([]float64{0})
	eachRoute(t, 3, func(t *testing.T, opts CoderOptions[float64]) {
		for _, method := range []Method{ActiveSet, Plain} {
			opts.Kernel, opts.KernelFunc = Linear, func(a, b []float64) float64 { return math.Sqrt(1 + a[0]*b[0]) }
			c := mustCoder(t, atoms, &opts)
			for range 2 {
				_, err := c.Encode(t.Context(), b, &Options{Method: method})
				needError(t, err, ErrNotFinite, "atom 2")
			}
			opts.Kernel, opts.KernelFunc, opts.Gamma, opts.Degree = Polynomial, nil, 1, 50
			_, err := mustCoder(t, atoms, &opts).Encode(t.Context(), rowsOf([]float64{1e10}), &Options{Method: method})
			needError(t, err, ErrOverflow, "signal 0 and atom 0")
			if errors.Is(err, ErrNotFinite) {
				t.Errorf("%v is of two kinds", err)
			}
		}
	})
}
