package matfile

import (
	"errors"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/thresh/thresh/vec"
)

func writeText(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "x.csv")
	if err := os.WriteFile(path, []byte(text), 0o666); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestEveryFormatReadsBackAView(t *testing.T) {
	view := vec.Matrix[float64]{Rows: 2, Cols: 3, Stride: 4, Data: []float64{0, 1, 2, 99, 0.1, 0, math.Inf(-1)}}
	want := view.Clone()
	for _, name := range []string{"x.csv", "x.tsv", "x.txt", "x.npy", "x.mtx", "x.NPY.gz"} {
		path := filepath.Join(t.TempDir(), name)
		if err := Write(path, view); err != nil {
			t.Fatal(err)
		}
		if m, err := Read[float64](path); err != nil || m.Rows != 2 || !slices.Equal(m.Data, want.Data) {
			t.Errorf("%s: %v, %v", name, m, err)
		}
		if s, _, err := ReadSparse[float64](path); err != nil || s.Stored() != 4 || !slices.Equal(s.Dense().Data, want.Data) {
			t.Errorf("%s as a sparse matrix: %v, %v", name, s, err)
		}
	}
}

func TestAMatrixTooLargeToBeDense(t *testing.T) {
	path := writeText(t, "%%MatrixMarket matrix coordinate real general\n1000000 5000000 1\n7 4000000 2.5\n")
	if _, err := Read[float32](path); err == nil || !strings.Contains(err.Error(), "would not fit in memory") {
		t.Errorf("Read: %v", err)
	}
	s, _, err := ReadSparse[float32](path)
	if err != nil {
		t.Fatal(err)
	}
	if indices, values := s.Row(6); s.Stored() != 1 || indices[0] != 3999999 || values[0] != 2.5 {
		t.Errorf("row 6 is %v, %v", indices, values)
	}
}

func TestNames(t *testing.T) {
	_, names, err := ReadSparse[float64](writeText(t, "type,context,a,b\nC>A,ACA,1,0\nC>A,ACC,0,2\nC>G,ACA,0,3\n"))
	if err != nil || !slices.Equal(names.Rows, []string{"C>A,ACA", "C>A,ACC", "C>G,ACA"}) || !slices.Equal(names.Columns, []string{"a", "b"}) {
		t.Errorf("%q, %v", names, err)
	}
}

func TestANumberBeyondFloat32(t *testing.T) {
	for text, place := range map[string]string{
		"1,2\nInf,-1e39\n": "line 2, column 2",
		"%%MatrixMarket matrix coordinate real general\n2 3 1\n2 3 -1e39\n": "row 2, column 3",
	} {
		path := writeText(t, text)
		_, denseErr := Read[float32](path)
		_, _, sparseErr := ReadSparse[float32](path)
		for _, err := range []error{denseErr, sparseErr} {
			if err == nil || !strings.Contains(err.Error(), place+": -1e+39 is too large for float32") {
				t.Errorf("%q: %v", text, err)
			}
		}
	}
}

func TestFaults(t *testing.T) {
	if _, err := Read[float64](writeText(t, "1,2\n3,x\n")); err == nil || !strings.Contains(err.Error(), "x.csv: line 2, column 2") {
		t.Errorf("a word among numbers: %v", err)
	}
	if _, err := Read[float64](filepath.Join(t.TempDir(), "none.npy")); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("no file: %v", err)
	}
	folder := t.TempDir()
	for _, path := range []string{filepath.Join(folder, "x.xlsx"), filepath.Join(folder, "none", "x.npy"), "", "-"} {
		if err := Write(path, vec.NewMatrix(1, 1, []float32{1})); err == nil {
			t.Errorf("%q was written", path)
		}
	}
	if left, _ := os.ReadDir(folder); len(left) > 0 {
		t.Errorf("%v were left", left)
	}
}
