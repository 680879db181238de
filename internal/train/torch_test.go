package train

import (
	"fmt"
	"math"
	"os/exec"
	"runtime"
	"testing"

	"github.com/thresh/thresh/internal/dataset"
	"github.com/thresh/thresh/internal/testenv"
)

// torch runs testdata/models.py and returns the numbers that it prints.
func torch(t testing.TB, args ...string) (first, second float64) {
	t.Helper()
	out, err := testenv.Python(t, "torch", append([]string{"testdata/models.py"}, args...)...).Output()
	if failure, ok := err.(*exec.ExitError); ok {
		t.Fatalf("%v: %s", err, failure.Stderr)
	}
	if n, _ := fmt.Sscan(string(out), &first, &second); n == 0 {
		t.Fatalf("PyTorch printed %q: %v", out, err)
	}
	return first, second
}

func TestPyTorchScoresASavedFileAsWeDo(t *testing.T) {
	if testing.Short() {
		t.Skip("PyTorch is slow to start")
	}
	_, test := shapes(t)
	for _, kind := range []Kind{LeNet300, LeNet5, Autoencoder} {
		m := fit(t, kind, func(r *Recipe) { r.Epochs, r.Zeros = 1, 0.5 })
		ours := evaluate(t, m, test)
		loss, accuracy := torch(t, "score", string(kind), save(t, m), shapesDir)
		if !(math.Abs(loss-ours.Loss) < 1e-4*loss && math.Abs(accuracy-ours.Accuracy) < 1e-9) {
			t.Errorf("%s: PyTorch has loss %v and accuracy %v, we have %+v", kind, loss, accuracy, ours)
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
	theirs, _ := torch(b, "epoch", dir)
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
