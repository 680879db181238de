package measure

import (
	"bytes"
	"compress/gzip"
	"math"
	"strings"
	"testing"

	"github.com/thresh/thresh/cmd/thresh/internal/cli"
	"github.com/thresh/thresh/cmd/thresh/internal/clitest"
	"github.com/thresh/thresh/cmd/thresh/internal/pruning"
)

const exampleCSV = "../../../../testdata/example.csv"

var thresh = clitest.Program{Measure, Convert, pruning.Prune}

func TestMeasure(t *testing.T) {
	o := thresh.RunStdin(t, "1,1,1,1\n0,0,0,0\n0,-5,0,0\n", "measure", "-", "--json")
	for key, want := range map[string]float64{"sparsity": 0.5, "min_sparsity": 0, "max_sparsity": 1, "zeros": 7.0 / 12, "skipped": 1, "vectors": 3, "length": 4} {
		if got := o.Number(key); math.Abs(got-want) > 1e-12 {
			t.Errorf("%s is %v, want %v", key, got, want)
		}
	}
	if out := thresh.RunStdin(t, "0,0\n", "measure", "-", "--json").OK().Stdout; !strings.Contains(out, `"sparsity":null`) {
		t.Errorf("zeros give %s", out)
	}
	if out := thresh.Run(t, "measure", exampleCSV).OK().Stdout; !strings.Contains(out, "mean 0.330283") {
		t.Errorf("the example gives %s", out)
	}
}

func TestConvertThroughEveryFormat(t *testing.T) {
	const text = "0.1,-0.0,1e-300\nNaN,-Inf,123456789.125\n"
	path := clitest.TempFile(t, "x.csv", text)
	for _, name := range []string{"x.npy", "x.mtx", "x.tsv.gz"} {
		next := clitest.TempPath(t, name)
		thresh.Run(t, "convert", path, "-o", next).OK()
		path = next
	}
	if got := thresh.Run(t, "convert", path).OK().Stdout; got != text {
		t.Errorf("got %q, want %q", got, text)
	}
}

func TestPackedCheckpointGetsAdvice(t *testing.T) {
	const header = `{"a":{"dtype":"U8","shape":[1],"data_offsets":[0,1]},"b":{"dtype":"U8","shape":[1],"data_offsets":[1,2]}}`
	file := string([]byte{byte(len(header)), 0, 0, 0, 0, 0, 0, 0}) + header + "12"
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	w.Write([]byte(file))
	w.Close()
	packed := clitest.TempFile(t, "m.safetensors.gz", b.String())
	thresh.RunStdin(t, file, "measure", "-").Fails(cli.ExitFault, "save a pipe")
	thresh.Run(t, "measure", packed).Fails(cli.ExitFault, "gunzip")
	thresh.Run(t, "prune", packed, "--zeros", "0.5", "-o", clitest.TempPath(t, "o.safetensors")).Fails(cli.ExitFault, "gzip")
}

func TestSparseFilesMeasureAsDenseOnes(t *testing.T) {
	const banner = "%%MatrixMarket matrix coordinate real general\n"
	// There are rows of zeros, a stored zero, a repeat, and squares that overflow.
	sparse := clitest.TempFile(t, "x.mtx", banner+"4 4 8\n1 4 -3\n1 1 2\n1 1 0.5\n2 2 0\n3 1 1e200\n3 2 3e200\n3 3 -1e199\n1 3 7\n")
	dense := clitest.TempPath(t, "x.npy")
	thresh.Run(t, "convert", sparse, "-o", dense).OK()
	for _, flags := range [][]string{
		{}, {"--columns"},
		{"--weights", clitest.TempFile(t, "w.csv", "2e200,1e200,5e200,3e200\n")},
		{"--columns", "--weights", clitest.TempFile(t, "w.csv", "1,2,3,4\n0,1,0,0\n4,0,2,1\n7,7,7,7\n")},
	} {
		got := thresh.Run(t, append([]string{"measure", sparse, "--json"}, flags...)...)
		want := thresh.Run(t, append([]string{"measure", dense, "--json"}, flags...)...)
		for _, key := range []string{"sparsity", "min_sparsity", "max_sparsity", "zeros", "skipped"} {
			if math.Abs(got.Number(key)-want.Number(key)) > 1e-12 {
				t.Errorf("%q: %s is %v, and %v when dense", flags, key, got.Number(key), want.Number(key))
			}
		}
	}
	if n := thresh.RunStdin(t, banner+"2 1 1\n1 1 5\n", "measure", "-", "--json").Number("skipped"); n != 2 {
		t.Errorf("%v vectors of one entry are skipped", n)
	}
}

func TestSparseFilesStaySparse(t *testing.T) {
	const text = "%%MatrixMarket matrix coordinate real general\n200000 3000000 2\n1 1 1\n200000 3000000 -2\n"
	out := clitest.TempPath(t, "x.mtx")
	thresh.RunStdin(t, text, "convert", "-", "-o", out).OK()
	clitest.ExpectAlone(t, out, text)
	if o := thresh.Run(t, "measure", out, "--json"); o.Number("sparsity") != 1 || o.Number("skipped") != 199998 {
		t.Error(o.Stdout)
	}
}
