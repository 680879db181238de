package train

import (
	"bytes"
	"fmt"
	"math"
	"os/exec"
	"runtime"
	"testing"

	"github.com/thresh/thresh/cmd/thresh/internal/training/dataset"
	"github.com/thresh/thresh/internal/test/testenv"
)

// torch runs testdata/models.py and returns the n numbers that it prints.
func torch(t testing.TB, n int, args ...string) []float64 {
	t.Helper()
	out, err := testenv.Python(t, "torch", append([]string{"testdata/models.py"}, args...)...).Output()
	if failure, ok := err.(*exec.ExitError); ok {
		t.Fatalf("%v: %s", err, failure.Stderr)
	}
	numbers, text := make([]float64, n), bytes.NewReader(out)
	for i := range numbers {
		if _, err := fmt.Fscan(text, &numbers[i]); err != nil {
			t.Fatalf("PyTorch printed %q: %v", out, err)
		}
	}
	return numbers
}

func TestPyTorchScoresASavedFileAsWeDo(t *testing.T) {
	if testing.Short() {
		t.Skip("PyTorch is slow to start")
	}
	_, test := shapes(t)
	kinds, args := []Kind{LeNet300, LeNet5, Autoencoder}, []string{"score", shapesDir}
	var ours []Score
	for _, kind := range kinds {
		m := fit(t, kind, func(r *Recipe) { r.Epochs, r.Zeros = 1, 0.5 })
		ours, args = append(ours, evaluate(t, m, test)), append(args, string(kind), save(t, m))
	}
	theirs := torch(t, 2*len(kinds), args...)
	for i, kind := range kinds {
		loss, accuracy := theirs[2*i], theirs[2*i+1]
		if !(math.Abs(loss-ours[i].Loss) < 1e-4*loss && math.Abs(accuracy-ours[i].Accuracy) < 1e-9) {
			t.Errorf("%s: PyTorch has loss %v and accuracy %v, we have %+v", kind, loss, accuracy, ours[i])
		}
	}
}

// BenchmarkEpoch times an epoch of LeNet-300-100 on MNIST at batch 100, on one
// core. x-torch is how many times longer PyTorch takes.
func BenchmarkEpoch(b *testing.B) {
	dir := testenv.Data(b, "mnist")
	set, _, err := dataset.Load(dir)
	if err != nil {
		b.Fatal(err)
	}
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	theirs := torch(b, 1, "epoch", dir)[0]
	r := Default(LeNet300)
	r.Epochs, r.Batch = 1, 100
	for b.Loop() {
		m, err := New(LeNet300, set.Height, set.Width, set.Classes(), 0)
		if err == nil {
			err = m.Fit(b.Context(), set, r)
		}
		if err != nil {
			b.Fatal(err)
		}
	}
	b.ReportMetric(theirs*float64(b.N)/b.Elapsed().Seconds(), "x-torch")
}
