package training

import (
	"compress/gzip"
	"io"
	"math"
	"os"
	"testing"

	"github.com/thresh/thresh/cmd/thresh/internal/clitest"
)

// The first release trained these models on testdata/shapes, and gave them these
// scores. The files are never to be written again.
func TestReleasedModelsOpen(t *testing.T) {
	for model, scores := range map[string]map[string]float64{
		"lenet300":    {"accuracy": 1, "cross_entropy": 0.3083199, "sparsity": 0.9526199, "zeros": 0.98, "weights": 107200},
		"lenet5":      {"accuracy": 0.7, "cross_entropy": 1.0208111, "sparsity": 0.9694909, "zeros": 0.98, "weights": 52500},
		"autoencoder": {"mean_squared_error": 0.0875, "relative_error": 1.1549026, "sparsity": 0.9535526, "zeros": 0.9799947},
		"soae":        {"accuracy": 1, "active_units": 6.33, "sparsity": 0.75, "zeros": 0.8203125, "units": 12},
	} {
		path := gunzipped(t, "../../../../testdata/released/"+model+".safetensors.gz")
		outcome := thresh.Run(t, "train", model, "--data", "../../../../testdata/shapes", "--from", path, "--epochs", "0", "--json")
		for key, want := range scores {
			if got := outcome.Number(key); math.Abs(got-want) > 1e-5 {
				t.Errorf("%s: %s is %v, and was %v", model, key, got, want)
			}
		}
	}
}

// gunzipped returns the path of a copy of a file, decompressed.
func gunzipped(t *testing.T, path string) string {
	f, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	r, err := gzip.NewReader(f)
	if err != nil {
		t.Fatal(err)
	}
	content, err := io.ReadAll(r)
	if err != nil {
		t.Fatal(err)
	}
	return clitest.TempFile(t, "model.safetensors", string(content))
}
