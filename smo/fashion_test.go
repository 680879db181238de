package smo

import (
	"compress/gzip"
	"io"
	"math"
	"os"
	"testing"

	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/vec"
)

// fashion returns the first images of Fashion-MNIST's "train" or "t10k" set,
// each at unit length.
func fashion[T vec.Float](t testing.TB, set string, count int) vec.Matrix[T] {
	t.Helper()
	const header, pixels = 16, 784
	file, err := os.Open(testenv.FashionMNIST(t, set+"-images-idx3-ubyte.gz"))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	raw := make([]byte, header+count*pixels)
	reader, err := gzip.NewReader(file)
	if err == nil {
		_, err = io.ReadFull(reader, raw)
	}
	if err != nil {
		t.Fatal(err)
	}
	images := vec.NewMatrix[T](count, pixels, nil)
	for i := range count {
		row := images.Row(i)
		for j := range row {
			row[j] = T(raw[header+i*pixels+j])
		}
		vec.Scale(row, T(1/math.Sqrt(dot(row, row))), row)
	}
	return images
}

// A workload is the first atoms of the training images against the first
// signals of the test images, with the means that scikit-learn and SciPy reach.
type workload struct {
	name                string
	atoms, signals      int
	opts                Options
	objective, nonZeros float64
}

var workloads = []workload{
	{"W1_0.01", 5356, 100, Options{Lambda: 0.01}, 0.0347388213, 76.51},
	{"W1_0.1", 5356, 100, Options{Lambda: 0.1}, 0.1331321847, 14.35},
	{"W2_0.05", 512, 2000, Options{Lambda: 0.05}, 0.1036170323, 14.45},
	{"W1_0.5", 5356, 100, Options{Lambda: 0.5}, 0.4025070918, 4.86},
	{"W1_0.01_non-negative", 5356, 100, Options{Lambda: 0.01, NonNegative: true}, 0.0444528451, 28.99},
	{"W1_0_non-negative", 5356, 100, Options{NonNegative: true}, 0.0334739856, 35.74},
	{"W2_0.05_non-negative", 512, 2000, Options{Lambda: 0.05, NonNegative: true}, 0.1042184198, 13.49},
}

// means returns the mean objective, from the residuals, and the mean number of
// non-zeros. Every code must have converged.
func means[T vec.Float](t testing.TB, atoms, signals vec.Matrix[T], codes *Codes[T], lambda float64) (objective, nonZeros float64) {
	t.Helper()
	residual := make([]T, signals.Cols)
	for i := range signals.Rows {
		if !codes.Result(i).Converged {
			t.Errorf("signal %d: %+v", i, codes.Result(i))
		}
		copy(residual, signals.Row(i))
		index, value := codes.Row(i)
		for l, atom := range index {
			vec.Axpy(residual, -value[l], atoms.Row(atom), residual)
			objective += lambda * math.Abs(float64(value[l]))
		}
		objective, nonZeros = objective+dot(residual, residual)/2, nonZeros+float64(len(index))
	}
	return objective / float64(signals.Rows), nonZeros / float64(signals.Rows)
}

func TestFashionMNIST(t *testing.T) {
	if testing.Short() {
		t.Skip("the workloads take seconds without vector kernels")
	}
	t.Run("float64", func(t *testing.T) { testFashion[float64](t, workloads, 1e-9, 0.0051) })
	t.Run("float32", func(t *testing.T) { testFashion[float32](t, workloads[:3], 1e-7, 0.1) })
}

func testFashion[T vec.Float](t *testing.T, workloads []workload, objectiveTolerance, countTolerance float64) {
	train, test := fashion[T](t, "train", 5356), fashion[T](t, "t10k", 2000)
	for _, w := range workloads {
		atoms, signals := train.Slice(0, w.atoms, 0, 784), test.Slice(0, w.signals, 0, 784)
		codes := mustEncode(t, mustCoder(t, atoms, nil), signals, w.opts)
		objective, nonZeros := means(t, atoms, signals, codes, w.opts.Lambda)
		if math.Abs(objective-w.objective) > objectiveTolerance || math.Abs(nonZeros-w.nonZeros) > countTolerance {
			t.Errorf("%s: objective %.10f with %v non-zeros, want %v with %v", w.name, objective, nonZeros, w.objective, w.nonZeros)
		}
	}
}
