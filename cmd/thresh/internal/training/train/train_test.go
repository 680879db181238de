package train

import (
	"bytes"
	"context"
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/thresh/thresh/cmd/thresh/internal/training/dataset"
	"github.com/thresh/thresh/hoyer"
	"github.com/thresh/thresh/internal/safetensors"
	"github.com/thresh/thresh/vec"
)

const shapesDir = "../../../../../testdata/shapes"

func shapes(t *testing.T) (training, test dataset.Set) {
	training, test, err := dataset.Load(shapesDir)
	if err != nil {
		t.Fatal(err)
	}
	return training, test
}

func untrained(t *testing.T, kind Kind) *Model {
	m, err := New(kind, 16, 16, 4, 0)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

// fit trains a model on the shapes, with a short recipe that change adjusts.
func fit(t *testing.T, kind Kind, change func(*Recipe)) *Model {
	t.Helper()
	training, _ := shapes(t)
	m, r := untrained(t, kind), Default(kind)
	r.Epochs, r.Batch, r.Every, r.Rate = 8, 32, 4, 0.005
	change(&r)
	if err := m.Fit(t.Context(), training, r); err != nil {
		t.Fatal(err)
	}
	return m
}

func evaluate(t *testing.T, m *Model, set dataset.Set) Score {
	score, err := m.Evaluate(t.Context(), set)
	if err != nil {
		t.Fatal(err)
	}
	return score
}

func encode(t *testing.T, m *Model) []byte {
	var file bytes.Buffer
	if err := m.Save(&file); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

func store(t *testing.T, file []byte) string {
	path := filepath.Join(t.TempDir(), "model.safetensors")
	if err := os.WriteFile(path, file, 0o666); err != nil {
		t.Fatal(err)
	}
	return path
}

func save(t *testing.T, m *Model) string { return store(t, encode(t, m)) }

// census counts the weights and the zeros, and fails if a unit is empty.
func census(t *testing.T, m *Model) (weights, zeros int) {
	t.Helper()
	for _, l := range m.Layers {
		for i := range l.Weights.Rows {
			if vec.MaxAbs(l.Weights.Row(i)) == 0 {
				t.Errorf("unit %d of %s is empty", i, l.Name)
			}
		}
		for _, w := range l.Weights.Data {
			if weights++; w == 0 {
				zeros++
			}
		}
	}
	return weights, zeros
}

func meanSparsity(units vec.Matrix[float32]) (mean float64) {
	for i := range units.Rows {
		mean += hoyer.Sparsity(units.Row(i)) / float64(units.Rows)
	}
	return mean
}

func TestModelsHaveThePapersSizes(t *testing.T) {
	for kind, want := range map[Kind]int{LeNet300: 266200, LeNet5: 430500, Autoencoder: 2 * (784*128 + 128*64 + 64*12 + 12*3)} {
		m, err := New(kind, 28, 28, 10, 0)
		if err != nil {
			t.Fatal(err)
		}
		if got, _ := census(t, m); got != want {
			t.Errorf("%s has %d weights, want %d", kind, got, want)
		}
	}
	if _, err := New(LeNet5, 15, 28, 10, 0); err == nil {
		t.Error("LeNet-5 took images that are too small")
	}
}

func TestRecipesLearnAndMeetTheShareOfZeros(t *testing.T) {
	_, test := shapes(t)
	for _, c := range []struct {
		kind            Kind
		sparsity, zeros float64
		singleShot      bool
	}{
		{LeNet300, 0, 0, false},
		{LeNet300, 0, 0.9, false},
		{LeNet300, 0, 0.9, true},
		{LeNet300, 0.5, 0.9, false},
		{LeNet300, 0.5, 0.9, true},
		{LeNet5, 0, 0.9, false},
	} {
		m := fit(t, c.kind, func(r *Recipe) { r.Sparsity, r.Zeros, r.SingleShot = c.sparsity, c.zeros, c.singleShot })
		weights, zeros := census(t, m)
		if want := int(math.Round(c.zeros * float64(weights))); zeros != want {
			t.Errorf("%+v: %d zeros, want %d", c, zeros, want)
		}
		if score := evaluate(t, m, test); score.Accuracy < 0.9 {
			t.Errorf("%+v: %+v", c, score)
		}
	}
}

func TestRecipesMeetTheSparsity(t *testing.T) {
	_, test := shapes(t)
	for _, singleShot := range []bool{false, true} {
		m := fit(t, LeNet300, func(r *Recipe) { r.Sparsity, r.SingleShot = 0.7, singleShot })
		for _, l := range m.Layers {
			if s := meanSparsity(l.Weights); !(s > 0.7-1e-5 && s < 0.73) {
				t.Errorf("single shot %v: %s has sparsity %v", singleShot, l.Name, s)
			}
		}
		if score := evaluate(t, m, test); score.Accuracy < 0.9 {
			t.Errorf("single shot %v: %+v", singleShot, score)
		}
	}
}

func TestAutoencoderProjectsItsFirstLayerAlone(t *testing.T) {
	_, test := shapes(t)
	m := fit(t, Autoencoder, func(r *Recipe) { r.Sparsity = 0.8 })
	if s := meanSparsity(m.Layers[0].Weights); !(s > 0.8-1e-5) {
		t.Errorf("the first layer has sparsity %v", s)
	}
	for _, l := range m.Layers[1:] {
		if slices.Contains(l.Weights.Data, 0) {
			t.Errorf("%s has zeros", l.Name)
		}
	}
	if before, after := evaluate(t, untrained(t, Autoencoder), test), evaluate(t, m, test); !(after.Loss < before.Loss/3) {
		t.Errorf("the error went from %v to %v", before.Loss, after.Loss)
	}
}

func TestOneStepMeetsEvenExtremeTargets(t *testing.T) {
	const weights, units = 256*300 + 300*100 + 100*4, 300 + 100 + 4
	for _, c := range []struct {
		sparsity, zeros float64
		left            int
	}{{0, 1, units}, {1, 0, units}, {1, 1, units}, {0, 0.999, units}, {0, 1e-9, weights}} {
		for _, singleShot := range []bool{false, true} {
			m := fit(t, LeNet300, func(r *Recipe) {
				r.Epochs, r.Batch, r.Sparsity, r.Zeros, r.SingleShot = 1, 1000, c.sparsity, c.zeros, singleShot
			})
			if _, zeros := census(t, m); weights-zeros != c.left {
				t.Errorf("%+v, single shot %v: %d weights are left", c, singleShot, weights-zeros)
			}
		}
	}
}

func TestSingleShotKeepsTheZerosOfAPrunedModel(t *testing.T) {
	training, _ := shapes(t)
	m := fit(t, LeNet300, func(r *Recipe) { r.Epochs, r.Zeros = 1, 0.8 })
	before := m.Layers[0].Weights.Clone()
	r := Default(LeNet300)
	r.Epochs, r.Zeros, r.SingleShot, r.Trained = 1, 0.8, true, true
	if err := m.Fit(t.Context(), training, r); err != nil {
		t.Fatal(err)
	}
	after := m.Layers[0].Weights
	if slices.Equal(before.Data, after.Data) || !slices.EqualFunc(before.Data, after.Data, func(a, b float32) bool { return (a == 0) == (b == 0) }) {
		t.Error("the zeros moved, or the other weights did not")
	}
}

func TestTheSeedDecides(t *testing.T) {
	run := func(seed uint64) []byte {
		return encode(t, fit(t, LeNet300, func(r *Recipe) { r.Epochs, r.Zeros, r.Seed = 1, 0.9, seed }))
	}
	if first := run(1); !bytes.Equal(first, run(1)) || bytes.Equal(first, run(2)) {
		t.Error("the result is not a function of the seed")
	}
}

func TestFitStops(t *testing.T) {
	training, _ := shapes(t)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	r, last := Default(LeNet300), 0
	r.Progress = func(done, _ int) {
		last = done
		cancel()
	}
	if err := untrained(t, LeNet300).Fit(ctx, training, r); !errors.Is(err, context.Canceled) || last != 1 {
		t.Errorf("%v after %d steps", err, last)
	}
	for _, zeros := range []float64{0, 0.5} {
		r = Default(LeNet300)
		r.Epochs, r.Rate, r.Zeros, r.Every = 2, 1e30, zeros, 1
		if err := untrained(t, LeNet300).Fit(t.Context(), training, r); !errors.Is(err, ErrDiverged) {
			t.Errorf("a huge rate gives %v", err)
		}
	}
}

func TestLoad(t *testing.T) {
	trained := fit(t, LeNet300, func(r *Recipe) { r.Epochs = 1 })
	file := encode(t, trained)
	// rewritten has no metadata, like a file from PyTorch.
	rewritten := func(change func([]safetensors.Value) []safetensors.Value) []byte {
		var values []safetensors.Value
		for _, p := range trained.tensors() {
			values = append(values, safetensors.FromFloats(p.name, p.shape, p.data))
		}
		var out bytes.Buffer
		if err := safetensors.Write(&out, change(values), nil); err != nil {
			t.Fatal(err)
		}
		return out.Bytes()
	}
	bias := func(name string, x ...float32) []byte {
		return rewritten(func(v []safetensors.Value) []safetensors.Value {
			return append(slices.DeleteFunc(v, func(v safetensors.Value) bool { return v.Name == name }), safetensors.FromFloats(name, []int{len(x)}, x))
		})
	}
	for _, good := range [][]byte{file, rewritten(func(v []safetensors.Value) []safetensors.Value { slices.Reverse(v); return v })} {
		m := untrained(t, LeNet300)
		if err := m.Load(store(t, good)); err != nil || !bytes.Equal(encode(t, m), file) {
			t.Errorf("the model does not come back: %v", err)
		}
	}
	for want, bad := range map[string][]byte{
		"truncated":              file[:len(file)-1],
		`version "2"`:            bytes.Replace(file, []byte(`version":"1"`), []byte(`version":"2"`), 1),
		"lenet5, not lenet300":   encode(t, untrained(t, LeNet5)),
		`no tensor "fc1.weight"`: rewritten(func(v []safetensors.Value) []safetensors.Value { return v[1:] }),
		"has the shape [2]":      bias("fc3.bias", 1, 2),
		"entry 2 of its data":    bias("fc3.bias", 1, 2, float32(math.NaN()), 4),
		"no part of":             bias("fc4.bias", 1),
	} {
		path := store(t, bad)
		if err := untrained(t, LeNet300).Load(path); err == nil || !strings.Contains(err.Error(), want) || !strings.HasPrefix(err.Error(), path) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
