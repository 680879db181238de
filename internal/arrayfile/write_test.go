package arrayfile

import (
	"bytes"
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/thresh/thresh/internal/dtype"
	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/vec"
)

var outputs = []string{"x.csv", "x.TSV", "x.npy", "x.mtx", "x.csv.gz", "x.npy.gz"}

func encoded(t testing.TB, name string, a *Array) []byte {
	f, err := FormatOf(name)
	var b bytes.Buffer
	if err := errors.Join(err, Write(&b, f, a)); err != nil {
		t.Fatal(err)
	}
	return b.Bytes()
}

func awkward[T vec.Float](r *rand.Rand, rows, cols int, density float64) vec.Matrix[T] {
	m := vec.NewMatrix[T](rows, cols, nil)
	special := []float64{math.Copysign(0, -1), 5e-324, 1e-45, math.MaxFloat32, math.Inf(1), math.Inf(-1), 0.1, 1e16, 3}
	for k := range m.Data {
		if r.Float64() < density {
			m.Data[k] = T([]float64{special[r.IntN(len(special))], r.NormFloat64(), math.Ldexp(r.Float64(), r.IntN(200)-100)}[r.IntN(3)])
		}
	}
	return m
}

func roundTrips[T vec.Float](t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		m := awkward[T](r, 1+r.IntN(5), 1+r.IntN(5), r.Float64())
		for _, name := range outputs {
			b := encoded(t, name, New(m, nil, nil))
			a, err := readBytes(b, "")
			if err != nil {
				t.Fatalf("%q: %v", b, err)
			}
			// Also in float64, so that a float32 keeps its value in a text file.
			if !slices.Equal(a.Shape, []int{m.Rows, m.Cols}) || !bytes.Equal(dtype.Bytes(Matrix[float64](a).Data), dtype.Bytes(convert[float64](m.Data))) {
				t.Fatalf("%s: %v reads back as %v", name, m, a)
			}
		}
	}
}

func TestEveryNumberReadsBack(t *testing.T) {
	roundTrips[float32](t)
	roundTrips[float64](t)
}

func TestSparseRowsMatchDenseOnes(t *testing.T) {
	m := vec.NewMatrix(2, 3, []float64{0, 1.5, 0, -2, 0, 0})
	s := Sparse[float64]{2, 3, func(i int) ([]int, []float64) { return []int{1 - i}, []float64{m.Row(i)[1-i]} }, []string{"r", "s"}, []string{"a", "b", "c"}}
	a := New(m, s.RowNames, s.ColumnNames)
	for range 2 {
		for _, name := range outputs {
			var b bytes.Buffer
			f, _ := FormatOf(name)
			if err := WriteSparse(&b, f, s); err != nil || !bytes.Equal(b.Bytes(), encoded(t, name, a)) {
				t.Errorf("%s: wrote %q (%v), want %q", name, b.Bytes(), err, encoded(t, name, a))
			}
		}
		s, a = s.Transposed(), a.Transposed()
	}
}

func TestMatrixMarketStaysSparse(t *testing.T) {
	var b strings.Builder
	s := Sparse[float32]{Rows: 1, Cols: math.MaxInt32, Row: func(int) ([]int, []float32) { return []int{6}, []float32{2} }}
	if err := WriteSparse(&b, Format{kind: mtxFormat}, s); err != nil || !strings.HasSuffix(b.String(), "\n1 2147483647 1\n1 7 2\n") {
		t.Errorf("wrote %q, %v", b.String(), err)
	}
}

type fullDisk struct{}

func (fullDisk) Write([]byte) (int, error) { return 0, os.ErrClosed }

func TestWriteErrorsAreReported(t *testing.T) {
	for _, name := range outputs {
		f, _ := FormatOf(name)
		if err := Write(fullDisk{}, f, arrayOf([]int{1}, []float64{1})); !errors.Is(err, os.ErrClosed) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestNumPyAndSciPyReadOurFiles(t *testing.T) {
	dir, r := t.TempDir(), rand.New(rand.NewPCG(3, 4))
	for prefix, a := range map[string]*Array{"dense": New(awkward[float64](r, 7, 5, 1), nil, nil), "sparse": New(awkward[float32](r, 7, 5, 0.2), nil, nil)} {
		for _, name := range outputs {
			if err := os.WriteFile(filepath.Join(dir, prefix+name), encoded(t, name, a), 0o666); err != nil {
				t.Fatal(err)
			}
		}
	}
	cmd := testenv.Python(t, "numpy, scipy", "-c", `
import numpy as np, scipy.io
for p in "dense", "sparse":
    x = np.load(p + "x.npy")
    m = scipy.io.mmread(p + "x.mtx")
    assert x.shape == (7, 5) and np.array_equal(x, m if p == "dense" else m.toarray())
    for y in np.loadtxt(p + "x.csv.gz", delimiter=","), np.loadtxt(p + "x.TSV"):
        assert y.tobytes() == x.astype(float).tobytes()`)
	cmd.Dir = dir
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("%v: %s", err, out)
	}
}
