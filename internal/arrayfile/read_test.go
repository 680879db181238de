package arrayfile

import (
	"archive/zip"
	"bytes"
	"compress/gzip"
	"compress/zlib"
	"encoding/binary"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/thresh/thresh/internal/dtype"
	"github.com/thresh/thresh/internal/memory"
	"github.com/thresh/thresh/internal/safetensors"
	"github.com/thresh/thresh/internal/test/testenv"
)

func readBytes(b []byte, name string) (*Array, error) {
	return Read(strings.TrimSuffix("-:"+name, ":"), &Options{Stdin: bytes.NewReader(b)})
}

func gzipped(b []byte) []byte {
	var out bytes.Buffer
	z := gzip.NewWriter(&out)
	z.Write(b)
	z.Close()
	return out.Bytes()
}

func npyOf(shape []int, x ...float64) []byte {
	return append(npyPreamble(shape, "f8"), dtype.Encode(x)...)
}

func zipOf(members map[string][]byte) []byte {
	var out bytes.Buffer
	z := zip.NewWriter(&out)
	for name, b := range members {
		w, _ := z.Create(name)
		w.Write(b)
	}
	z.Close()
	return out.Bytes()
}

func sparseNPZ(format string, rows, cols float64) []byte {
	return zipOf(map[string][]byte{
		"format.npy": append(npyPreamble(nil, "S3"), format...), "shape.npy": npyOf([]int{2}, rows, cols),
		"data.npy": npyOf([]int{4}, 1, 2, 3, 4), "indices.npy": npyOf([]int{4}, 0, 1, 0, 1), "indptr.npy": npyOf([]int{3}, 0, 2, 4),
		"row.npy": npyOf([]int{4}, 0, 0, 1, 1), "col.npy": npyOf([]int{4}, 0, 1, 0, 1),
	})
}

func words(x ...uint32) []byte {
	b, _ := binary.Append(nil, binary.LittleEndian, x)
	return b
}

func matElement(kind uint32, parts ...[]byte) []byte {
	b := slices.Concat(parts...)
	return slices.Concat(words(kind, uint32(len(b))), b, make([]byte, -len(b)&7))
}

func matOf(compress bool, class, rows, cols uint32, data ...[]byte) []byte {
	b := matElement(matMatrix, matElement(6, words(class, 0)), matElement(5, words(rows, cols)), matElement(1, []byte("x")), slices.Concat(data...))
	if compress {
		var out bytes.Buffer
		z := zlib.NewWriter(&out)
		z.Write(b)
		z.Close()
		b = append(words(matCompressed, uint32(out.Len())), out.Bytes()...)
	}
	return append(fmt.Appendf(nil, "%-124s\x00\x01IM", "MATLAB 5.0 MAT-file"), b...)
}

// samples holds the matrix (1 2; 3 4) in every binary and tagged format.
func samples() map[string][]byte {
	var tensor bytes.Buffer
	safetensors.Write(&tensor, []safetensors.Value{safetensors.FromFloats("x", []int{2, 2}, []float32{1, 2, 3, 4})}, nil)
	byColumns := matElement(2, []byte{1, 3, 2, 4})
	return map[string][]byte{
		"npy":            npyOf([]int{2, 2}, 1, 2, 3, 4),
		"npz":            zipOf(map[string][]byte{"x.npy": npyOf([]int{2, 2}, 1, 2, 3, 4)}),
		"npz csr":        sparseNPZ("csr", 2, 2),
		"npz coo":        sparseNPZ("coo", 2, 2),
		"idx":            []byte("\x00\x00\x08\x02\x00\x00\x00\x02\x00\x00\x00\x02\x01\x02\x03\x04"),
		"safetensors":    tensor.Bytes(),
		"mat4":           append(words(50, 2, 2, 0, 2), "x\x00\x01\x03\x02\x04"...),
		"mat4 sparse":    append(words(52, 5, 3, 0, 2), "x\x00\x01\x01\x02\x02\x02\x01\x02\x01\x02\x02\x01\x02\x03\x04\x00"...),
		"mat5":           matOf(false, 6, 2, 2, byColumns),
		"mat5 packed":    matOf(true, 6, 2, 2, byColumns),
		"mat5 sparse":    matOf(false, classSparse, 2, 2, matElement(5, words(0, 1, 0, 1)), matElement(5, words(0, 2, 4)), byColumns),
		"mtx array":      []byte("%%MatrixMarket matrix array real general\n2 2\n1\n3\n2\n4"),
		"mtx coordinate": []byte("%%MatrixMarket matrix coordinate integer general\n% note\n2 2 5\n1 1 1\n1 2 2\n2 1 3\n2 2 1\n2 2 3"),
	}
}

func TestFormatIsKnownByContent(t *testing.T) {
	all := samples()
	all["csv"] = []byte("1,2\n3,4\n")
	for kind, plain := range all {
		for _, b := range [][]byte{plain, gzipped(plain), append(gzipped(plain[:5]), gzipped(plain[5:])...)} {
			path := filepath.Join(t.TempDir(), "misleading.txt")
			if err := os.WriteFile(path, b, 0o666); err != nil {
				t.Fatal(err)
			}
			for _, spec := range []string{path, "-"} {
				a, err := Read(spec, &Options{Stdin: bytes.NewReader(b)})
				if err != nil || !slices.Equal(a.Shape, []int{2, 2}) || !slices.Equal(Matrix[float64](a).Data, []float64{1, 2, 3, 4}) {
					t.Errorf("%s from %s: %v, %v", kind, spec, a, err)
				}
			}
		}
	}
}

func TestEveryTruncationIsRefused(t *testing.T) {
	for kind, plain := range samples() {
		for _, b := range [][]byte{plain, gzipped(plain)} {
			for n := range len(b) {
				if a, err := readBytes(b[:n], ""); err == nil && a.place == nil { // a few bytes may make a text table
					t.Errorf("%s cut to %d of %d bytes reads as %v", kind, n, len(b), a)
				}
			}
		}
	}
}

func TestDamagedChecksumIsRefused(t *testing.T) {
	npz := samples()["npz"]
	for _, c := range []struct {
		b  []byte
		at int
	}{{gzipped(samples()["npy"]), -6}, {samples()["mat5 packed"], -1}, {npz, bytes.Index(npz, []byte("PK\x01\x02")) + 16}} {
		c.b[(c.at+len(c.b))%len(c.b)] ^= 1
		if _, err := readBytes(c.b, ""); err == nil || !strings.Contains(err.Error(), "checksum") {
			t.Errorf("%q: %v", c.b[:4], err)
		}
	}
}

func limitMemory(t testing.TB, bytes int64) {
	old := memory.Limit
	memory.Limit = func() int64 { return bytes }
	t.Cleanup(func() { memory.Limit = old })
}

func TestRefusedBeforeAllocation(t *testing.T) {
	limitMemory(t, 16<<20)
	huge := npyPreamble([]int{1 << 30, 1 << 30}, "f8")
	large := append(npyPreamble([]int{4 << 20}, "u1"), make([]byte, 4<<20)...)
	for _, c := range []struct {
		b    []byte
		want string
	}{
		{huge, "truncated"},
		{gzipped(huge), "truncated"},
		{zipOf(map[string][]byte{"x.npy": huge}), "truncated"},
		{npyPreamble([]int{1 << 30, 1 << 30, 0}, "f8"), "impossible"},
		{npyPreamble([]int{-1, -1}, "f8"), "impossible"},
		{[]byte("\x93NUMPY\x02\x00\xff\xff\xff\xff"), "claims"},
		{[]byte("\x00\x00\x08\x02\x7f\xff\xff\xff\x7f\xff\xff\xff"), "truncated"},
		{[]byte("%%MatrixMarket matrix array real general\n1000 1000\n1\n"), "truncated"},
		{[]byte("%%MatrixMarket matrix coordinate real general\n9999999 9999999 1\n1 1 1\n"), "memory"},
		{gzipped(large), "memory"},
		{zipOf(map[string][]byte{"x.npy": large}), "memory"},
		{sparseNPZ("coo", 1e6, 1e6), "memory"},
		{matOf(true, classSparse, 1e6, 1e6), "memory"},
		{matOf(false, 6, 1e6, 1e6, matElement(2, []byte{1})), "damaged"},
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := readBytes(c.b, "")
		runtime.ReadMemStats(&after)
		if used := after.TotalAlloc - before.TotalAlloc; err == nil || !strings.Contains(err.Error(), c.want) || used > 1<<20 {
			t.Errorf("%.40q: %v after allocating %d bytes; want %q", c.b, err, used, c.want)
		}
	}
	if _, err := readBytes(gzipped(bytes.Repeat([]byte("0,0\n"), 8<<20)), ""); err == nil || !strings.Contains(err.Error(), "memory") {
		t.Errorf("a text too large to unpack: %v", err)
	}
}

func TestErrorsNameTheCause(t *testing.T) {
	two := zipOf(map[string][]byte{"a.npy": npyOf(nil, 1), "b.npy": npyOf(nil, 2)})
	const banner = "%%MatrixMarket matrix coordinate real "
	for _, c := range []struct{ b, name, want string }{
		{string(two), "", "FILE:NAME from "},
		{string(two), "c", `no array is called "c"`},
		{"1,2\n", "c", "leave out :c"},
		{string(npyOf(nil, 1, 2)), "", "more bytes follow"},
		{string(npyPreamble(nil, "O")), "", "object array"},
		{string(npyPreamble(nil, "M8[ns]")), "", "not a real number"},
		{string(sparseNPZ("coo", 1, 2)), "", "row 2, column 1 is outside"},
		{string(zipOf(map[string][]byte{"model/data.pkl": nil})), "", "pickle"},
		{string(zipOf(map[string][]byte{"[Content_Types].xml": nil})), "", "save it as .xlsx or CSV"},
		{"\x89HDF\r\n\x1a\n\x00", "", "HDF5"},
		{banner + "general\n2 2 1\n\n3 1 5\n", "", "line 4: row 3, column 1 is outside"},
		{banner + "general\n2 2 1\n0 1 5\n", "", "line 3: row 0"},
		{banner + "general\r\n2 2 1\r\n1 1 x\r\n", "", `line 3, column 3: "x"`},
		{banner + "general\n2 2 1\n1 1\n", "", "line 3 has 2 numbers"},
		{banner + "general\n2 2 1\n1 1 1\n2 2 2\n", "", "claims 1 entries, but the file has 2"},
		{banner + "symmetric\n2 3 0\n", "", "square"},
		{banner + "symmetric\n2 2 2\n2 1 5\n1 2 5\n", "", "line 4: "},
	} {
		if _, err := readBytes([]byte(c.b), c.name); err == nil || !strings.Contains(err.Error(), c.want) || !strings.HasPrefix(err.Error(), "standard input") {
			t.Errorf("%.60q: %v; want %q", c.b, err, c.want)
		}
	}
}

func TestSplit(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("a file's name cannot hold a colon")
	}
	t.Chdir(t.TempDir())
	for _, name := range []string{"a.npz", "10:30.csv"} {
		if err := os.WriteFile(name, nil, 0o666); err != nil {
			t.Fatal(err)
		}
	}
	for spec, want := range map[string]string{"a.npz:x": "a.npz|x", "a.npz:w:0": "a.npz|w:0", "10:30.csv": "10:30.csv|", "-:x": "-|x", "no:x": "no:x|"} {
		if path, name := Split(spec); path+"|"+name != want {
			t.Errorf("%s splits into %q and %q", spec, path, name)
		}
	}
}

// TestFilesOfOtherPrograms checks the public samples against their lists.
func TestFilesOfOtherPrograms(t *testing.T) {
	causes := map[string]string{"MATLAB v7.3 (HDF5)": "HDF5", "cell or object array": "cell"}
	for _, folder := range []string{"npy", "mtx", "mat"} {
		list, err := os.ReadFile(testenv.Data(t, "formats/"+folder+"/expected.tsv"))
		if err != nil {
			t.Fatal(err)
		}
		for _, line := range strings.Split(strings.TrimRight(string(list), "\n"), "\n")[1:] {
			want := strings.Split(line, "\t")
			spec := strings.TrimSuffix(testenv.Data(t, "formats/"+folder+"/"+want[0])+":"+want[1], ":-")
			a, err := Read(spec, nil)
			if cause, refused := strings.CutPrefix(want[2], "refuse: "); refused {
				if causes[cause] != "" {
					cause = causes[cause]
				}
				if err == nil || !strings.Contains(strings.TrimPrefix(err.Error(), spec), cause) {
					t.Errorf("%s: %v; want %q", spec, err, cause)
				}
				continue
			}
			if err != nil {
				t.Error(err)
				continue
			}
			if shape := strings.ReplaceAll(FormatShape(a.Shape), "×", "x"); shape != want[2] {
				t.Errorf("%s has the shape %s, want %s", spec, shape, want[2])
			}
			var got [3]float64
			for _, v := range Matrix[float64](a).Data {
				got = [3]float64{got[0] + v, got[1] + math.Abs(v), v}
			}
			for k, g := range got {
				w, _ := strconv.ParseFloat(want[3+k], 64)
				if g != w && !(math.Abs(g-w) <= 1e-12*math.Abs(w)) && !(math.IsNaN(g) && math.IsNaN(w)) {
					t.Errorf("%s: sum, absolute sum and last entry are %v, want %v", spec, got, want[3:])
				}
			}
		}
	}
}

// TestFilesOfNumPyAndSciPy compares, entry by entry, what they write with a
// plain copy of the same array.
func TestFilesOfNumPyAndSciPy(t *testing.T) {
	dir := t.TempDir()
	script, _ := filepath.Abs("testdata/write.py")
	if out, err := testenv.Python(t, "numpy, scipy, pandas", script, dir).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	wants, _ := filepath.Glob(filepath.Join(dir, "*.want"))
	if len(wants) < 100 {
		t.Fatalf("only %d files were written", len(wants))
	}
	for _, path := range wants {
		want, err := Read(path, nil)
		if err != nil {
			t.Fatal(err)
		}
		name := strings.TrimSuffix(path, ".want")
		if strings.Contains(name, "longdouble") && runtime.GOARCH == "arm64" {
			continue // under an emulator, Python's long double is another machine's
		}
		if got, err := Read(name, nil); err != nil {
			t.Error(err)
		} else if got.Single() != want.Single() || !slices.Equal(got.Shape, want.Shape) || !slices.Equal(Matrix[float64](got).Data, Matrix[float64](want).Data) {
			t.Errorf("%s reads as %v, want %v", filepath.Base(name), got, want)
		}
	}
}

func fuzzFormat(f *testing.F, prefix string) {
	limitMemory(f, 32<<20)
	for kind, b := range samples() {
		if strings.HasPrefix(kind, prefix) {
			f.Add(b)
			f.Add(gzipped(b))
		}
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		ReadCells("-", &Options{Stdin: bytes.NewReader(b)})
		if a, err := readBytes(b, ""); err == nil {
			Matrix[float32](a.Transposed()) // which panics if shape and data disagree
		}
	})
}

func FuzzNPY(f *testing.F)    { fuzzFormat(f, "npy") }
func FuzzNPZ(f *testing.F)    { fuzzFormat(f, "npz") }
func FuzzIDX(f *testing.F)    { fuzzFormat(f, "idx") }
func FuzzMAT4(f *testing.F)   { fuzzFormat(f, "mat4") }
func FuzzMAT5(f *testing.F)   { fuzzFormat(f, "mat5") }
func FuzzMarket(f *testing.F) { fuzzFormat(f, "mtx") }
func FuzzTensor(f *testing.F) { fuzzFormat(f, "safetensors") }

// FuzzSparseNPZ changes the members, which checksums shield from FuzzNPZ.
func FuzzSparseNPZ(f *testing.F) {
	limitMemory(f, 32<<20)
	for format := range uint8(5) {
		f.Add(format, []byte{2, 2}, []byte{2, 1, 1}, []byte{0, 1, 2}, []byte{0, 1})
	}
	f.Fuzz(func(t *testing.T, format uint8, shape, dataShape, first, second []byte) {
		list := func(b []byte) []byte { return append(npyPreamble([]int{len(b)}, "i1"), b...) }
		dims, n := []int{}, 1
		for _, d := range dataShape[:min(len(dataShape), 4)] {
			dims, n = append(dims, int(d%8)), n*int(d%8)
		}
		readBytes(zipOf(map[string][]byte{
			"format.npy": append(npyPreamble(nil, "S3"), []string{"csr", "csc", "bsr", "coo", "dia"}[format%5]...),
			"shape.npy":  list(shape), "data.npy": npyOf(dims, make([]float64, n)...),
			"indptr.npy": list(first), "indices.npy": list(second), "row.npy": list(first), "col.npy": list(second), "offsets.npy": list(second),
		}), "")
	})
}
