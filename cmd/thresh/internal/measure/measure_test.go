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
