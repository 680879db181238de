package train

import (
	"math"
	"slices"
	"testing"

	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/vec"
)

func TestRateRisesHoldsAndFalls(t *testing.T) {
	for step, want := range map[int]float64{0: 0.025, 9: 0.475, 20: 1, 299: 1, 649: 350.5 / 700, 999: 0.5 / 700} {
		if got := (&trainer{Recipe: Recipe{Rate: 2}, step: step, steps: 1000}).rate(); math.Abs(got-2*want) > 1e-12 {
			t.Errorf("step %d has the rate %v, want %v", step, got, 2*want)
		}
	}
}

func TestEachEpochHasEveryImageInANewOrder(t *testing.T) {
	set, _ := shapes(t)
	for i := range set.Labels {
		set.Labels[i] = i
	}
	run := newTrainer(t.Context(), untrained(t, LeNet300), set, Default(LeNet300))
	var epochs [2][]int
	for i := range epochs {
		for len(epochs[i]) < set.Len() {
			_, labels := run.nextBatch()
			epochs[i] = append(epochs[i], labels...)
		}
		if !slices.Equal(slices.Sorted(slices.Values(epochs[i])), set.Labels) {
			t.Errorf("epoch %d has the images %v", i, epochs[i])
		}
	}
	if slices.Equal(epochs[0], epochs[1]) {
		t.Error("two epochs have one order")
	}
}

// A pixel that is never lit gives its weights no gradient, so they only decay.
func TestWeightsDecay(t *testing.T) {
	set, _ := shapes(t)
	clear(set.Images.Data)
	m, r := untrained(t, LeNet300), Default(LeNet300)
	r.Epochs, r.Batch, r.Rate, r.Decay = 1, set.Len(), 0.07, 2
	before := m.Layers[0].Weights.Data[0]
	if err := m.Fit(t.Context(), set, r); err != nil {
		t.Fatal(err)
	}
	// The one step is half way through the run, where the rate is 5/7 of its peak.
	if kept := float64(m.Layers[0].Weights.Data[0] / before); math.Abs(kept-0.9) > 1e-6 {
		t.Errorf("a weight kept %v of itself", kept)
	}
}

func TestTargetRisesAlongACubic(t *testing.T) {
	set, _ := shapes(t)
	m, r := untrained(t, LeNet300), Default(LeNet300)
	r.Epochs, r.Batch, r.Every, r.Sparsity = 1, set.Len()/20, 1, 0.8
	reached := map[int]float64{}
	r.Progress = func(step, _ int) { reached[step] = meanSparsity(m.Layers[0].Weights) }
	if err := m.Fit(t.Context(), set, r); err != nil {
		t.Fatal(err)
	}
	// Step 7 of 20 is half way up the ramp, and step 13 at its end.
	if math.Abs(reached[7]-0.8*7/8) > 1e-4 || math.Abs(reached[13]-0.8) > 1e-4 {
		t.Errorf("the sparsities were %v", reached)
	}
}

func TestProjectionsAreGivenBack(t *testing.T) {
	m := untrained(t, LeNet300)
	w, before := m.Layers[0].Weights.Data, m.Layers[0].Weights.Clone().Data
	s := newSparsifier(m, 0, 0.7)
	if err := s.project(1); err != nil {
		t.Fatal(err)
	}
	// One threshold holds for all layers, so together they have the share of zeros.
	if weights, zeros := census(t, m); math.Abs(float64(zeros)/float64(weights)-0.7) > 0.01 {
		t.Errorf("%d of %d weights are zero", zeros, weights)
	}
	vec.Scale(w, 0.5, w)
	s.decay(0.5)
	s.giveBack()
	vec.Axpy(w, -0.5, before, w)
	if off := vec.MaxAbs(w); off > 1e-7 {
		t.Errorf("a weight is %v from where decay alone would have left it", off)
	}
}

func TestSparsityAboveIsThatOfTheShrunkUnits(t *testing.T) {
	l := &newSparsifier(untrained(t, LeNet300), 0, 0.7).layers[1]
	top := vec.MaxAbs(l.Weights.Data)
	for _, threshold := range []float32{0, top / 2, 0.999 * top, top} {
		want := 0.0
		for i := range l.Weights.Rows {
			excess := testenv.Float64(l.Weights.Row(i), 1)
			for j, w := range excess {
				excess[j] = max(math.Abs(w)-float64(threshold), 0)
			}
			if vec.MaxAbs(excess) == 0 {
				excess[0] = 1
			}
			want += testenv.Sparsity(excess, nil) / float64(l.Weights.Rows)
		}
		if got := l.sparsityAbove(threshold); !(math.Abs(got-want) < 1e-6) {
			t.Errorf("above %v the sparsity is %v, want %v", threshold, got, want)
		}
	}
}

func TestScoreIsTheMeanOverImages(t *testing.T) {
	set, _ := shapes(t)
	m := untrained(t, LeNet300)
	whole := evaluate(t, m, set.Slice(0, 150)).Loss
	if parts := (evaluate(t, m, set.Slice(0, 100)).Loss*2 + evaluate(t, m, set.Slice(100, 150)).Loss) / 3; math.Abs(whole-parts) > 1e-6 {
		t.Errorf("the loss is %v, but that of its parts %v", whole, parts)
	}
}
