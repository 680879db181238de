package soae_test

import (
	"bytes"
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/thresh/thresh/hoyer"
	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/matfile"
	"github.com/thresh/thresh/soae"
	"github.com/thresh/thresh/vec"
)

// bars returns noisy 6×6 images, whose class is the row that is lit.
func bars[T vec.Float](seed uint64, n int, scale float64) (vec.Matrix[T], []int) {
	r := rand.New(rand.NewPCG(seed, 0))
	x, labels := vec.NewMatrix[T](n, 36, nil), make([]int, n)
	for i := range n {
		labels[i] = i % 6
		for j := range 36 {
			v := 0.2 * r.NormFloat64()
			if j/6 == labels[i] {
				v++
			}
			x.Row(i)[j] = T(v * scale)
		}
	}
	return x, labels
}

func fit[T vec.Float](t testing.TB, x vec.Matrix[T], labels []int, opts *soae.Options[T]) *soae.Model[T] {
	t.Helper()
	m, err := soae.Fit(t.Context(), x, labels, opts)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func accuracy[T vec.Float](t *testing.T, m *soae.Model[T], x vec.Matrix[T], labels []int) float64 {
	t.Helper()
	predicted, err := m.Predict(t.Context(), x)
	if err != nil {
		t.Fatal(err)
	}
	right := 0
	for i, label := range labels {
		if predicted[i] == label {
			right++
		}
	}
	return float64(right) / float64(len(labels))
}

func nonZeros[T vec.Float](x []T) int {
	return len(slices.DeleteFunc(slices.Clone(x), func(v T) bool { return v == 0 }))
}

func saved[T vec.Float](t *testing.T, m *soae.Model[T]) []byte {
	t.Helper()
	var b bytes.Buffer
	if err := m.Save(&b); err != nil {
		t.Fatal(err)
	}
	return b.Bytes()
}

func TestFitLearnsAndIsSparse(t *testing.T) {
	for _, scale := range []float64{1, 1e-30, 1e30} {
		testFit[float32](t, scale, 1e-5)
	}
	for _, scale := range []float64{1, 1e-300, 1e300} {
		testFit[float64](t, scale, 1e-9)
	}
}

func testFit[T vec.Float](t *testing.T, scale, tolerance float64) {
	x, labels := bars[T](1, 250, scale)
	clear(x.Row(0))
	test, truth := bars[T](2, 300, scale)
	for _, opts := range []soae.Options[T]{{Activity: 0.7}, {Transfer: soae.TopK, Active: 5}} {
		opts.Units, opts.Sparsity, opts.Epochs, opts.Batch = 24, 0.65, 12, 16
		m := fit(t, x, labels, &opts)
		if got := accuracy(t, m, test, truth); got < 0.97 {
			t.Errorf("%v at scale %v: accuracy %v", opts.Transfer, scale, got)
		}
		for w := range slices.Chunk(m.Weights().Data, 36) {
			// The sparsity means ℓ₁/ℓ₂ = 2.75, which allows ⌈2·2.75²⌉ connections.
			if s := hoyer.Sparsity(w); !(math.Abs(s-0.65) < tolerance) || nonZeros(w) > 16 {
				t.Fatalf("%v at scale %v: a unit has sparsity %v and %d connections", opts.Transfer, scale, s, nonZeros(w))
			}
		}
		codes, err := m.Encode(t.Context(), x)
		if err != nil || vec.MaxAbs(codes.Row(0)) != 0 {
			t.Fatalf("error %v, or the zero sample has a code", err)
		}
		for h := range slices.Chunk(codes.Data[24:], 24) {
			if opts.Transfer == soae.TopK && nonZeros(h) != 5 || opts.Transfer == soae.Hoyer && !(math.Abs(hoyer.Sparsity(h)-0.7) < tolerance) {
				t.Fatalf("%v at scale %v: the code %v", opts.Transfer, scale, h)
			}
		}
	}
}

func TestEdgesOfTheSettings(t *testing.T) {
	x, labels := bars[float64](1, 3, 1)
	for _, samples := range []vec.Matrix[float64]{x, x.Slice(0, 3, 0, 2), vec.NewMatrix[float64](3, 5, nil)} {
		for _, s := range []float64{1e-6, 0.3, 1} {
			// More units than samples, so several start from the same one.
			m := fit(t, samples, labels, &soae.Options[float64]{Units: 7, Sparsity: s, Activity: s, Epochs: 50})
			if got := hoyer.Sparsity(m.Weights().Row(6)); !(math.Abs(got-s) < 1e-9) {
				t.Errorf("length %d: sparsity %v, want %v", samples.Cols, got, s)
			}
		}
	}
}

func TestSeedAloneDecides(t *testing.T) {
	x, labels := bars[float32](1, 300, 1)
	run := func(cores int, seed uint64) []byte {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(cores))
		return saved(t, fit(t, x, labels, &soae.Options[float32]{Epochs: 1, Jitter: 1, Width: 6, Seed: seed}))
	}
	if one := run(1, 7); !bytes.Equal(one, run(3, 7)) || bytes.Equal(one, run(1, 8)) {
		t.Error("the model must depend on the seed, and not on the cores")
	}
}

func TestSaveLoadAndResume(t *testing.T) {
	x, labels := bars[float32](1, 120, 50)
	wide, _ := bars[float64](1, 120, 50)
	for _, transfer := range []soae.Transfer{soae.Hoyer, soae.TopK} {
		file := saved(t, fit(t, x, labels, &soae.Options[float32]{Units: 30, Transfer: transfer, Epochs: 20, Batch: 16}))
		m, err := soae.Load[float32](bytes.NewReader(file))
		if err != nil {
			t.Fatal(err)
		}
		converted, err := soae.Load[float64](bytes.NewReader(file))
		if err != nil || accuracy(t, converted, wide, labels) < 0.97 {
			t.Errorf("%v: the model does not work as float64; error %v", transfer, err)
		}
		// One tiny step would teach a new model nothing.
		resumed := fit(t, x, labels, &soae.Options[float32]{Start: m, Epochs: 1, Rate: 1e-6})
		if got := accuracy(t, resumed, x, labels); got < 0.97 {
			t.Errorf("%v: accuracy %v after resuming", transfer, got)
		}
		if !bytes.Equal(saved(t, m), file) {
			t.Errorf("%v: loading or resuming changed the model", transfer)
		}
	}
}

func TestLoadRefuses(t *testing.T) {
	x, labels := bars[float32](1, 12, 1)
	file := string(saved(t, fit(t, x, labels, &soae.Options[float32]{Units: 4, Epochs: 1})))
	for phrase, content := range map[string]string{
		"truncated":      file[:len(file)-1],
		`version "2"`:    strings.Replace(file, `version":"1"`, `version":"2"`, 1),
		"does not name":  strings.Replace(file, `"soae"`, `"else"`, 1),
		`"other"`:        strings.Replace(file, `"hoyer"`, `"other"`, 1),
		"Activity is 1":  strings.Replace(file, `"activity":"0`, `"activity":"1`, 1),
		"output.bias":    strings.Replace(file, "output.bias", "output.skew", 1),
		"do not fit":     strings.Replace(file, "[6,4]", "[4,6]", 1),
		"entry 5 of out": file[:len(file)-4] + "\xff\xff\xff\xff",
	} {
		if _, err := soae.Load[float32](strings.NewReader(content)); err == nil || !strings.Contains(err.Error(), phrase) {
			t.Errorf("the error %v lacks %q", err, phrase)
		}
	}
}

func TestBadInput(t *testing.T) {
	x, labels := bars[float32](1, 12, 1)
	for _, opts := range []soae.Options[float32]{
		{Units: 1}, {Units: math.MaxInt}, {Sparsity: 1.5}, {Activity: math.NaN()}, {Transfer: 2}, {Active: 3},
		{Transfer: soae.TopK, Activity: 0.5}, {Transfer: soae.TopK, Active: 1001},
		{Jitter: 1}, {Jitter: 1, Width: 5}, {Jitter: 6, Width: 6}, {Jitter: -1}, {Epochs: -1}, {Batch: -1}, {Rate: -1},
	} {
		if _, err := soae.Fit(t.Context(), x, labels, &opts); !errors.Is(err, soae.ErrParameter) {
			t.Errorf("%+v: error %v", opts, err)
		}
	}
	small := &soae.Options[float32]{Units: 4, Epochs: 2}
	if _, err := soae.Fit(t.Context(), x, append([]int{-1}, labels[1:]...), small); !errors.Is(err, soae.ErrParameter) {
		t.Errorf("a negative label: error %v", err)
	}
	if _, err := soae.Fit(t.Context(), vec.NewMatrix[float32](0, 36, nil), nil, small); !errors.Is(err, soae.ErrParameter) {
		t.Errorf("no samples: error %v", err)
	}
	if _, err := soae.Fit(t.Context(), x, labels, &soae.Options[float32]{Units: 4, Rate: 1e300}); !errors.Is(err, soae.ErrOverflow) {
		t.Errorf("an absurd rate: error %v", err)
	}
	m := fit(t, x, labels, small)
	x.Row(7)[3] = float32(math.NaN())
	_, errFit := soae.Fit(t.Context(), x, labels, small)
	_, errPredict := m.Predict(t.Context(), x)
	codes, errEncode := m.Encode(t.Context(), x)
	_, errLength := m.Encode(t.Context(), x.Slice(0, 2, 0, 3))
	if _, errLabels := soae.Fit(t.Context(), x, labels[1:], small); !errors.Is(errLength, soae.ErrShape) || !errors.Is(errLabels, soae.ErrShape) {
		t.Errorf("sizes that do not fit: errors %v and %v", errLength, errLabels)
	}
	for _, err := range []error{errFit, errPredict, errEncode} {
		if !errors.Is(err, soae.ErrNotFinite) || !strings.Contains(err.Error(), "entry 3 of sample 7") || vec.MaxAbs(codes.Data) != 0 {
			t.Errorf("a NaN: error %v", err)
		}
	}
}

func TestProgressAndCancel(t *testing.T) {
	x, labels := bars[float32](1, 12, 1)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var calls []int
	_, err := soae.Fit(ctx, x, labels, &soae.Options[float32]{Units: 4, Epochs: 5, Progress: func(done, total int) {
		if calls = append(calls, done, total); done == 2 {
			cancel()
		}
	}})
	if !errors.Is(err, context.Canceled) || !slices.Equal(calls, []int{1, 5, 2, 5}) {
		t.Errorf("error %v after the calls %v", err, calls)
	}
}

func TestShortRunOnMNIST(t *testing.T) {
	images, err := matfile.Read[float32](testenv.Data(t, "mnist/t10k-images-idx3-ubyte.gz"))
	if err != nil {
		t.Fatal(err)
	}
	digits, err := matfile.Read[float32](testenv.Data(t, "mnist/t10k-labels-idx1-ubyte.gz"))
	if err != nil {
		t.Fatal(err)
	}
	vec.Scale(images.Data, 1.0/255, images.Data)
	var labels []int
	for _, digit := range digits.Data {
		labels = append(labels, int(digit))
	}
	train, held := vec.NewMatrix(3000, 784, images.Data[:3000*784]), vec.NewMatrix(1000, 784, images.Data[3000*784:4000*784])
	// So few steps need a high rate under either transfer function.
	for _, transfer := range []soae.Transfer{soae.Hoyer, soae.TopK} {
		m := fit(t, train, labels[:3000], &soae.Options[float32]{Units: 64, Transfer: transfer, Epochs: 4, Batch: 32, Rate: 0.3, Jitter: 1, Width: 28})
		if got := accuracy(t, m, held, labels[3000:4000]); got < 0.85 {
			t.Errorf("%v: accuracy %v", transfer, got)
		}
	}
}
