package smo

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/matfile"
	"github.com/thresh/thresh/vec"
)

func mustSparseCoder[T vec.Float](t testing.TB, atoms vec.Sparse[T], opts *CoderOptions[T]) *Coder[T] {
	t.Helper()
	c, err := NewCoderSparse(atoms, opts)
	if err != nil {
		t.Fatal(err)
	}
	if !c.dictionary.IsSparse() {
		t.Fatal("the atoms were made dense")
	}
	return c
}

func testSparseAtoms[T vec.Float](t *testing.T, atoms vec.Sparse[T], coder CoderOptions[T], scale float64, problems []Options) {
	_, length := atoms.Dims()
	signals := sparseSignals[T](3, length, 0.04, scale)
	sparse, dense := mustSparseCoder(t, atoms, &coder), mustCoder(t, atoms.Dense(), &coder)
	for _, o := range problems {
		want := mustEncode(t, dense, signals.Dense(), o)
		fromSparse, err := sparse.EncodeSparse(t.Context(), signals, &o)
		if err != nil {
			t.Fatal(err)
		}
		for _, got := range []*Codes[T]{fromSparse, mustEncode(t, sparse, signals.Dense(), o)} {
			for i := range 3 {
				a, b := got.Result(i), want.Result(i)
				if !a.Converged || math.Abs(a.Objective-b.Objective) > kernel.Pick[T](1e-6, 1e-10)*max(b.Objective, scale*scale) {
					t.Errorf("%v, %+v: signal %d: %+v, want %+v", coder.Kernel, o, i, a, b)
				}
			}
		}
	}
}

func TestSparseAtomsGiveTheObjectivesOfDenseOnes(t *testing.T) {
	for _, c := range []struct {
		atoms, length int
		density       float64
	}{{6, 3000, 0.1}, {100, 1200, 0.02}, {100, 200, 0.15}, {900, 100, 0.04}} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			atoms := sparseAtoms[float64](c.atoms, c.length, c.density, 1)
			testSparseAtoms(t, atoms, CoderOptions[float64]{}, 1, everyProblem)
			testSparseAtoms(t, atoms, CoderOptions[float64]{Memory: 1, Normalize: true}, 1, everyProblem)
			testSparseAtoms(t, sparseAtoms[float32](c.atoms, c.length, c.density, 1), CoderOptions[float32]{}, 1, models)
			testSparseAtoms(t, sparseAtoms[float64](c.atoms, c.length, c.density, 1e-200), CoderOptions[float64]{}, 1e-100, []Options{{NonNegative: true}, {NonZeros: 3}})
			testSparseAtoms(t, sparseAtoms[float64](c.atoms, c.length, c.density, 1e200), CoderOptions[float64]{}, 1e100, []Options{{NonNegative: true}})
			some := []Options{{Lambda: 0.05}, {Lambda: 0.5, Ridge: 1, Method: Plain}}
			for _, coder := range []CoderOptions[float64]{{Kernel: RBF}, {Kernel: Polynomial, Memory: 1}, {KernelFunc: dot[float64]}} {
				testSparseAtoms(t, atoms, coder, 1, some)
			}
		})
	}
}

// sparseAtoms differ from the signals of the same shape.
func sparseAtoms[T vec.Float](rows, cols int, density, scale float64) vec.Sparse[T] {
	return sparseSignals[T](rows+3, cols, density, scale).Slice(3, rows+3)
}

func TestSparseCoderKeepsItsOwnCopy(t *testing.T) {
	atoms, signals := sparseAtoms[float64](100, 300, 0.05, 1), random[float64](newRand(74), 2, 300, 0)
	c := mustSparseCoder(t, atoms, nil)
	want := mustEncode(t, c, signals, models[0])
	_, values := atoms.Row(7)
	for _, values[0] = range []float64{math.NaN(), math.Inf(1)} {
		needSame(t, "after a change", mustEncode(t, c, signals, models[0]), want)
		if _, err := NewCoderSparse(atoms, nil); !errors.Is(err, ErrNotFinite) || !strings.Contains(err.Error(), "atom 7") {
			t.Errorf("got %v", err)
		}
	}
}

func TestSparseAtomsAreMeasuredAndCopiedOnce(t *testing.T) {
	const count = 20_000
	var inRange int
	for _, scale := range []float64{1, 1e-200, 1e200} {
		atoms := sparseAtoms[float64](count, 300, 0.01, scale) // of which some are empty
		var c *Coder[float64]
		bytes := allocated(func() { c = mustSparseCoder(t, atoms, nil) })
		if scale == 1 {
			inRange = bytes
		} else if more := (bytes - inRange) / count; (more < 12 || more > 24) && !raceDetector {
			t.Errorf("at %v an atom takes %d bytes more, and only its scaling should be new", scale, more)
		}
		d, atom := c.dictionary, make([]float64, 300)
		for i := range count {
			var sum, energy float64
			d.Read(atom, i, 0)
			for _, v := range atom {
				sum, energy = sum+math.Abs(v), energy+v*v
			}
			if !(math.Abs(d.AbsoluteSums[i]-sum) <= 1e-14*sum && math.Abs(d.Diagonal[i]-energy) <= 1e-14*energy) {
				t.Fatalf("at %v atom %d has %v and %v, want %v and %v", scale, i, d.AbsoluteSums[i], d.Diagonal[i], sum, energy)
			}
		}
	}
}

// classic returns the words of that collection as atoms, and as the signal whether each
// document is among the first third, which are mostly of one class.
func classic(t testing.TB) (vec.Sparse[float64], vec.Matrix[float64]) {
	documents, _, err := matfile.ReadSparse[float64](testenv.Data(t, "classic/classic.mtx.gz"))
	if err != nil {
		t.Fatal(err)
	}
	rows, _ := documents.Dims()
	signal := vec.NewMatrix[float64](1, rows, nil)
	for i := range rows / 3 {
		signal.Data[i] = 1
	}
	return documents.Transposed(), signal
}

func TestLassoOnWordsStaysSparse(t *testing.T) {
	atoms, signal := classic(t)
	words, _ := atoms.Dims()
	for _, lambda := range []float64{30, 3} {
		var codes *Codes[float64]
		bytes := allocated(func() { codes = mustEncode(t, mustSparseCoder(t, atoms, nil), signal, Options{Lambda: lambda}) })
		needSolver(t, "words", codes, "descent")
		if own := 12*atoms.Stored() + 4*words; !codes.Result(0).Converged || bytes > 5*own && !raceDetector {
			t.Errorf("λ = %v: %+v, with %d bytes for a matrix of %d", lambda, codes.Result(0), bytes, own)
		}
	}
}

func BenchmarkWords(b *testing.B) {
	atoms, signal := classic(b)
	for _, lambda := range []float64{100, 10, 1} {
		b.Run(fmt.Sprint(lambda), func(b *testing.B) {
			var codes *Codes[float64]
			for b.Loop() {
				codes = mustEncode(b, mustSparseCoder(b, atoms, nil), signal, Options{Lambda: lambda})
			}
			index, _ := codes.Row(0)
			b.ReportMetric(float64(len(index)), "non-zeros")
			b.ReportMetric(float64(codes.Result(0).Iterations), "steps")
		})
	}
}
