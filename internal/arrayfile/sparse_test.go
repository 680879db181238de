package arrayfile

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"
)

func readKeepingSparse(t *testing.T, text string) *Array {
	t.Helper()
	a, err := Read("-", &Options{Stdin: strings.NewReader(text), KeepSparse: true})
	if err != nil {
		t.Fatal(err)
	}
	return a
}

func wantMatrix(t *testing.T, what string, a *Array, cols int, want ...float64) {
	t.Helper()
	if m := Matrix[float64](a); m.Cols != cols || !slices.Equal(m.Data, want) {
		t.Errorf("%s: got %v, want %v in %d columns", what, m, want, cols)
	}
}

const coordinates = "%%MatrixMarket matrix coordinate real general\n"

func TestSparseFormatsStaySparse(t *testing.T) {
	for _, kind := range []string{"npz csr", "npz coo", "mat4 sparse", "mat5 sparse", "mtx coordinate"} {
		a := readKeepingSparse(t, string(samples()[kind]))
		if s := SparseMatrix[float32](a); !a.IsSparse() || s.Stored() != 4 || !slices.Equal(s.Dense().Data, []float32{1, 2, 3, 4}) {
			t.Errorf("%s: %v", kind, a)
		}
	}
	wantMatrix(t, "csc", readKeepingSparse(t, string(sparseNPZ("csc", 2, 2))), 2, 1, 3, 2, 4)
	limitMemory(t, 64<<20)
	huge := readKeepingSparse(t, coordinates+"900000 900000 1\n7 9 1\n")
	if _, err := huge.Dense(); err == nil || !strings.Contains(err.Error(), "as a dense matrix") {
		t.Errorf("made dense: %v", err)
	}
}

func TestOperationsOnASparseArray(t *testing.T) {
	a := readKeepingSparse(t, coordinates+"2 3 5\n2 3 4\n1 3 1\n1 1 2\n1 3 2\n2 1 0\n")
	wantMatrix(t, "unsorted and repeated", a, 3, 2, 0, 3, 0, 0, 4)
	wantMatrix(t, "transposed", a.Transposed(), 2, 2, 0, 0, 0, 3, 4)
	wantMatrix(t, "selected", a.Select([]int{1, 0}, []int{2, 0, 2}), 3, 4, 0, 4, 3, 2, 3)
	wantMatrix(t, "of a stated width", a.Widened(4), 3, 2, 0, 3, 0, 0, 4)
	for _, name := range []string{"x.mtx", "x.npy", "x.csv"} {
		var out bytes.Buffer
		format, _ := FormatOf(name)
		if err := Write(&out, format, a); err != nil {
			t.Fatal(err)
		}
		wantMatrix(t, name, readKeepingSparse(t, out.String()), 3, 2, 0, 3, 0, 0, 4)
	}
	if err := readKeepingSparse(t, coordinates+"2 3 2\n1 1 1\n2 3 inf\n").CheckFinite(); err == nil || !strings.Contains(err.Error(), "row 2, column 3") {
		t.Errorf("an infinity: %v", err)
	}
}

func TestDamagedSparseArchives(t *testing.T) {
	for _, c := range []struct {
		format          string
		indptr, indices []float64
		want            string
	}{
		{"csr", []float64{0, 2, 1}, []float64{0, 1}, "offset 3 is out of order"},
		{"csr", []float64{0, 1, 3}, []float64{0, 1}, "beyond its 2 entries"},
		{"csr", []float64{1, 1, 2}, []float64{0, 1}, "offset 1"},
		{"csr", []float64{0, 2}, []float64{0, 1}, "2 offsets for 2"},
		{"csr", []float64{0, 1, 2}, []float64{0, 2}, "row 2, column 3 is outside"},
		{"csc", []float64{0, 1, 2}, []float64{0, -1}, "row 0, column 2 is outside"},
		{"csr", []float64{0, 1, 2}, []float64{0, 1 << 32}, "index 4294967296"},
		{"csr", []float64{0, 1, 2}, []float64{0}, "do not agree"},
	} {
		_, err := readBytes(zipOf(map[string][]byte{
			"format.npy": append(npyPreamble(nil, "S3"), c.format...), "shape.npy": npyOf([]int{2}, 2, 2), "data.npy": npyOf([]int{2}, 1, 2),
			"indptr.npy": npyOf([]int{len(c.indptr)}, c.indptr...), "indices.npy": npyOf([]int{len(c.indices)}, c.indices...),
		}), "")
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("want %q, got %v", c.want, err)
		}
	}
}

// The text is many blocks long, and reading it allocates about the matrix alone.
func TestLongMarketFileIsStreamed(t *testing.T) {
	const n = 60_000
	for _, end := range []string{"\n", "\r\n", "\r"} {
		text := []byte(strings.TrimSpace(coordinates) + end + "%" + strings.Repeat("long ", 30_000) + end + fmt.Sprint(n/100, " 100 ", n, end))
		for e := range n {
			text = fmt.Appendf(text, "%d %d %.40f%s", e/100+1, e%100+1, float64(e), end)
		}
		path := filepath.Join(t.TempDir(), "long.mtx")
		os.WriteFile(path, text, 0o666)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		a, err := Read(path, &Options{KeepSparse: true})
		runtime.ReadMemStats(&after)
		if used := after.TotalAlloc - before.TotalAlloc; err != nil || used > 28*n {
			t.Fatalf("%q: allocated %d bytes; %v", end, used, err)
		}
		for e, v := range Matrix[float64](a).Data {
			if v != float64(e) {
				t.Fatalf("%q: entry %d is %v", end, e, v)
			}
		}
		if _, err := readBytes(append(text, "1 x"...), ""); err == nil || !strings.Contains(err.Error(), fmt.Sprint("line ", n+4, ",")) {
			t.Errorf("%q: %v", end, err)
		}
	}
}

func TestLibsvm(t *testing.T) {
	a := readKeepingSparse(t, "1 1:0.5 2:0.3\n-1 1:0.1 2:0.9")
	wantMatrix(t, "plain", a, 2, 0.5, 0.3, 0.1, 0.9)
	wantMatrix(t, "widened", a.Widened(3), 3, 0.5, 0.3, 0, 0.1, 0.9, 0)
	dense, _ := a.Dense()
	wantMatrix(t, "dense and widened", dense.Widened(3), 3, 0.5, 0.3, 0, 0.1, 0.9, 0)
	const rich = "# by a program\r\n+1\r\n2,3 qid:7 2:1 0:4 2:2 # note\r\n\r\n 1:5\r\n"
	a = readKeepingSparse(t, rich)
	wantMatrix(t, "from 0", a, 3, 0, 0, 0, 4, 0, 3, 0, 5, 0)
	if !a.IsSparse() || !slices.Equal(a.RowNames(), []string{"+1", "2,3", ""}) || a.Place(2, 1) != "line 5, index 1" {
		t.Errorf("classes %q, place %q", a.RowNames(), a.Place(2, 1))
	}
	labels, err := ReadCells("-", &Options{Stdin: strings.NewReader("1 1:0.5\n-1 2:1\n1 2:3")})
	if err != nil {
		t.Fatal(err)
	}
	if !reflect.DeepEqual(labels.Rows, Column([]string{"1", "-1", "1"})) {
		t.Errorf("as labels: %v", labels.Rows)
	}
	for _, bad := range []string{"1 2", "1 -2:1", "1 2:x", "1 2:", "cat 2:1", "1 9999999999:1"} {
		if _, err := readBytes([]byte("1 1:0.5\n"+bad), ""); err == nil || !strings.Contains(err.Error(), "line 2") {
			t.Errorf("%q: %v", bad, err)
		}
	}
	for _, table := range []string{"1 10:30\n2 11:45\n", "1 08:30\n", "1\n2\n", "a 1:2\n", "1:2\n3:4\n", "1,2\n3,4\n", "1 1:2 3\n"} {
		if isLibsvm([]byte(table)) {
			t.Errorf("%q is taken for libsvm", table)
		}
	}
}

func TestTenX(t *testing.T) {
	const counts = coordinates + "3 2 3\n3 1 5\n1 1 7\n2 2 9\n"
	const genes, cells = "E1\tLYZ\nE2\tNKG7\nE3\n", "AAC-1\r\nGGT-1\r\n"
	for _, c := range []struct {
		files map[string]string
		want  string // in the notes, or in the error
		fails bool
	}{
		{map[string]string{"matrix.mtx": counts, "genes.tsv": genes, "barcodes.tsv": cells}, "a row for each cell", false},
		{map[string]string{"hg19/matrix.mtx": counts, "hg19/genes.tsv": genes, "hg19/barcodes.tsv": cells}, "hg19", false},
		{map[string]string{"a_matrix.mtx.gz": counts, "a_barcodes.tsv.gz": cells,
			"a_features.tsv.gz": "E1\tLYZ\tGene Expression\nE2\tNKG7\tGene Expression\nE3\tE3\tAntibody Capture\n"}, "1 Antibody Capture, 2 Gene", false},
		{map[string]string{"matrix.mtx": coordinates + "2 3 3\n1 3 5\n1 1 7\n2 2 9\n", "genes.tsv": genes, "barcodes.tsv": cells}, "cells are the rows", false},
		{map[string]string{"matrix.mtx": counts, "genes.tsv": genes, "barcodes.tsv": "AAC-1"}, "names 3 features and 1 barcodes", true},
		{map[string]string{"matrix.mtx": counts[:len(counts)-6], "genes.tsv": genes}, "matrix.mtx: truncated", true},
		{map[string]string{"a_matrix.mtx": counts, "b_matrix.mtx": counts}, "2 matrices", true},
		{map[string]string{"genes.tsv": genes}, "no matrix.mtx", true},
		{map[string]string{"matrix.mtx": counts, "all_genes.csv": genes}, "all_genes.csv is not read", true},
		{map[string]string{"raw/matrix.mtx": counts, "filtered/matrix.mtx": counts, "analysis/x": ""}, "filtered, ", true},
		{map[string]string{"matrix.mtx": counts, "genes.tsv": "\"LYZ\"\n\"NKG7\"\n\"E3\"\n", "barcodes.tsv": "\"AAC-1\"\n\"GGT-1\"\n"}, "each cell", false},
		{map[string]string{"matrix.mtx": counts, "genes.tsv": "LYZ\tGene Expression\nNKG7\tGene Expression\nE3\tPeaks\n", "barcodes.tsv": cells}, "1 Peaks", false},
	} {
		folder := t.TempDir()
		for name, text := range c.files {
			b := []byte(text)
			if strings.HasSuffix(name, ".gz") {
				b = gzipped(b)
			}
			os.MkdirAll(filepath.Dir(filepath.Join(folder, name)), 0o777)
			os.WriteFile(filepath.Join(folder, name), b, 0o666)
		}
		a, err := Read(folder, &Options{KeepSparse: true})
		if err != nil || c.fails {
			if !c.fails || err == nil || !strings.Contains(err.Error(), c.want) {
				t.Errorf("want %q, got %v", c.want, err)
			}
			continue
		}
		wantMatrix(t, c.want, a, 3, 7, 0, 5, 0, 9, 0)
		if !a.IsSparse() || !slices.Equal(a.Header, []string{"LYZ", "NKG7", "E3"}) || !slices.Equal(a.RowNames(), []string{"AAC-1", "GGT-1"}) ||
			!strings.Contains(strings.Join(a.Notes, "; "), c.want) {
			t.Errorf("%s: names %q and %q, notes %q", c.want, a.Header, a.RowNames(), a.Notes)
		}
	}
}

func folderOf(t *testing.T, files map[string]string) string {
	folder := t.TempDir()
	for name, text := range files {
		if err := os.WriteFile(filepath.Join(folder, name), []byte(text), 0o666); err != nil {
			t.Fatal(err)
		}
	}
	return folder
}

func TestAPrefixPicksASample(t *testing.T) {
	folder := folderOf(t, map[string]string{
		"a_matrix.mtx": coordinates + "1 1 1\n1 1 5\n", "a_barcodes.tsv": "x\n",
		"b_matrix.mtx": coordinates + "1 1 1\n1 1 7\n", "b_barcodes.tsv": "y\n", "all_features.tsv": "g\n",
	})
	for _, prefix := range []string{":b", ":b_"} {
		a, err := Read(folder+prefix, nil)
		if err != nil {
			t.Fatal(err)
		}
		if wantMatrix(t, prefix, a, 1, 7); len(a.Warnings) != 1 || !strings.Contains(a.Warnings[0], "b_features.tsv") {
			t.Errorf("the warnings are %q", a.Warnings)
		}
	}
	if _, err := Read(folder+":c", nil); err == nil || !strings.Contains(err.Error(), "a, b") {
		t.Error(err)
	}
}

func TestLibsvmObeysItsNameAndItsComment(t *testing.T) {
	folder := folderOf(t, map[string]string{
		"t.libsvm": "1 1:30 2:45\n", "zero": "# Column indices are zero-based\n1 1:0.5\n", "one": "# one-based\n1 0:0.5\n",
	})
	for name, want := range map[string][]float64{"t.libsvm": {30, 45}, "zero": {0, 0.5}} {
		a, err := Read(filepath.Join(folder, name), nil)
		if err != nil {
			t.Fatal(err)
		}
		wantMatrix(t, name, a, 2, want...)
	}
	if _, err := Read(filepath.Join(folder, "one"), nil); err == nil || !strings.Contains(err.Error(), "line 2: an index is 0") {
		t.Error(err)
	}
}

func FuzzLibsvm(f *testing.F) {
	limitMemory(f, 32<<20)
	f.Add([]byte("1 1:0.5 2:0.3\n-1 qid:2 0:1 # note\n"))
	f.Fuzz(func(t *testing.T, b []byte) {
		if a, err := readBytes(b, ""); err == nil {
			Matrix[float32](a.Transposed()) // which panics if shape and data disagree
		}
	})
}

func TestRepeatedBooleansAreOne(t *testing.T) {
	var format bytes.Buffer
	writeNPYStrings(&format, []string{"coo"})
	a, err := readBytes(zipOf(map[string][]byte{
		"format.npy": format.Bytes(), "shape.npy": npyOf([]int{2}, 1, 2), "row.npy": npyOf([]int{2}, 0, 0), "col.npy": npyOf([]int{2}, 1, 1),
		"data.npy": append(npyPreamble([]int{2}, "b1"), 1, 1),
	}), "")
	if err != nil {
		t.Fatal(err)
	}
	wantMatrix(t, "coo", a, 2, 0, 1)
}
