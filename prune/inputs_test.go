package prune

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/thresh/thresh/vec"
)

func fittedInputs[T vec.Float](t *testing.T, r regression, c Calibration[T], width, keep int, opts *FitOptions) ([]int, vec.Matrix[float64], FitResult) {
	t.Helper()
	z := converted[T](r.w)
	kept, result, err := FitInputs(t.Context(), z.Data, z.Data, r.shape(), c, width, keep, opts)
	if err != nil {
		t.Fatal(err)
	}
	if len(kept) != keep || !slices.IsSorted(kept) || len(slices.Compact(slices.Clone(kept))) != keep {
		t.Fatalf("kept %v, want %d in rising order", kept, keep)
	}
	for i, v := range z.Data {
		if !slices.Contains(kept, i%z.Cols/width) && (v != 0 || math.Signbit(float64(v))) {
			t.Fatalf("weight %d is %v, on an input that is gone", i, v)
		}
	}
	return kept, converted[float64](z), result
}

// errorOn returns that of the least squares on the runs whose bits are set.
func (r regression) errorOn(runs uint, width int) float64 {
	z := r.w.Clone()
	for i := range z.Data {
		z.Data[i] = float64(runs >> (i % z.Cols / width) & 1)
	}
	return r.relativeError(r.refitted(z))
}

func TestFitInputsAgainstExhaustiveSearch(t *testing.T) {
	const runs, trials = 8, 60
	optimal := 0
	for seed := range uint64(trials) {
		width, keep := 1+int(seed%3), 2+int(seed%5)
		r := newRegression(seed, 3, runs*width, 150)
		best := math.Inf(1)
		for set := range uint(1 << runs) {
			if bits.OnesCount(set) == keep {
				best = min(best, r.errorOn(set, width))
			}
		}
		_, z, result := fittedInputs(t, r, calibrationOf[float32](r, seed%2 == 0), width, keep, nil)
		got := r.relativeError(z)
		if got > 1.1*best || math.Abs(result.RelativeError-got) > 0.01 {
			t.Errorf("seed %d: the error is %v, and %v is reported; the best is %v", seed, got, result.RelativeError, best)
		}
		if got < 1.001*best {
			optimal++
		}
	}
	if optimal < trials*9/10 {
		t.Errorf("only %d of %d are optimal", optimal, trials)
	}
}

// withSpareInputs has 3·spare inputs that are dead, repeated or sums of two others,
// and scales that differ a hundredfold.
func withSpareInputs(seed uint64, needed, spare int) regression {
	random := rand.New(rand.NewPCG(seed, 2))
	inputs := needed + 3*spare
	x, at := normalMatrix(random, 8*inputs, inputs), random.Perm(inputs)
	for i := range x.Rows {
		row := x.Row(i)
		for j := range needed {
			row[at[j]] *= math.Pow(10, float64(j%3)-1)
		}
		for j := range spare {
			row[at[needed+j]] = 0
			row[at[needed+spare+j]] = -2 * row[at[j/2]]
			row[at[needed+2*spare+j]] = row[at[needed-1-j]] + row[at[needed-4-j]]
		}
	}
	return regressionOf(normalMatrix(random, 20, inputs), x)
}

func testSpareInputsGoFirst[T vec.Float](t *testing.T) {
	for seed, size := range [][2]int{{9, 1}, {30, 6}, {300, 90}} {
		r := withSpareInputs(uint64(seed), size[0], size[1])
		_, z, _ := fittedInputs(t, r, calibrationOf[T](r, seed%2 == 0), 1, size[0], nil)
		if got := r.relativeError(z); got > 2e-3 {
			t.Errorf("%v: the error is %v", size, got)
		}
	}
}

func TestDeadRepeatedAndDependentInputsGoFirst(t *testing.T) {
	t.Run("float32", testSpareInputsGoFirst[float32])
	t.Run("float64", testSpareInputsGoFirst[float64])
}

func TestRoundsFindWhatOneAtATimeDoes(t *testing.T) {
	r := newRegression(3, 40, 600, 3000)
	c := calibrationOf[float64](r, false)
	p, _ := newProblem(r.w, c, leastDamping)
	s := newSelection(p, 1)
	e, _ := s.restrict(quota{runs: 600}.all())
	for len(e.runs) > 200 {
		e.discount(s.ridge)
		place, _ := cheapest(e.costs(func(run) bool { return true }))
		if err := e.remove([]int{e.runs[place].number}); err != nil {
			t.Fatal(err)
		}
	}
	z, mask, _ := s.refit(e.numbers(), r.w)
	if err := p.unscale(z, mask); err != nil {
		t.Fatal(err)
	}
	_, got, _ := fittedInputs(t, r, calibrationOf[float32](r, false), 1, 200, nil)
	if ours, theirs := r.relativeError(got), r.relativeError(z); ours > 1.01*theirs {
		t.Errorf("the error is %v in rounds, and %v one at a time", ours, theirs)
	}
}

func TestFitInputsWithFewSamplesOrNoLiveInput(t *testing.T) {
	r := newRegression(1, 10, 200, 30)
	_, z, _ := fittedInputs(t, r, calibrationOf[float32](r, true), 1, 60, nil)
	if got := r.relativeError(z); got > 0.01 {
		t.Errorf("60 inputs leave an error of %v on 30 samples", got)
	}
	clear(r.x.Data)
	kept, z, _ := fittedInputs(t, r, calibrationOf[float32](r, false), 4, 3, nil)
	if got, want := z.Row(0)[4*kept[0]], r.w.Row(0)[4*kept[0]]; math.Abs(got-want) > 1e-5 {
		t.Errorf("a weight that no sample meets went from %v to %v", want, got)
	}
}

func TestEachSectionKeepsTheSameNumber(t *testing.T) {
	r := newRegression(2, 6, 120, 400)
	for i := range r.w.Rows {
		vec.Scale(r.w.Row(i)[:40], 0.01, r.w.Row(i)[:40])
	}
	kept, _, _ := fittedInputs(t, r, calibrationOf[float32](r, false), 2, 21, &FitOptions{Sections: 3})
	for i, run := range kept {
		if run/20 != i/7 {
			t.Fatalf("kept %v", kept)
		}
	}
}

func TestTheInputsOfAConvolutionAreChannels(t *testing.T) {
	r := newRegression(4, 5, 54, 300)
	c, z := calibrationOf[float64](r, true), r.w.Clone()
	kept, _, err := FitInputs(t.Context(), z.Data, z.Data, []int{5, 6, 3, 3}, c, 1, 4, nil)
	want, flat, _ := fittedInputs(t, r, c, 9, 4, nil)
	if err != nil || !slices.Equal(kept, want) || !slices.Equal(z.Data, flat.Data) {
		t.Errorf("kept %v, want %v; %v", kept, want, err)
	}
}

func meansOf(m vec.Matrix[float64]) []float32 {
	means := make([]float32, m.Cols)
	for j := range means {
		sum := 0.0
		for i := range m.Rows {
			sum += m.Row(i)[j]
		}
		means[j] = float32(sum / float64(m.Rows))
	}
	return means
}

func TestAnInterceptTakesThePlaceOfNearlyConstantInputs(t *testing.T) {
	for _, withG := range []bool{false, true} {
		r := newRegression(5, 4, 10, 2000)
		for i := range r.x.Rows {
			r.x.Row(i)[3], r.x.Row(i)[7] = 5, 3+1e-3*r.x.Row(i)[7]
		}
		r = regressionOf(r.w, r.x)
		c := calibrationOf[float32](r, withG)
		c.Samples, c.MeanX = r.x.Rows, meansOf(r.x)
		if withG {
			c.MeanY = meansOf(r.y)
		}
		kept, whole, ofInputs := fittedInputs(t, r, c, 1, 8, nil)
		if slices.Contains(kept, 3) || slices.Contains(kept, 7) {
			t.Errorf("kept %v", kept)
		}
		sparse, ofFit := fitted(t, r, c, 0.2, nil)
		for i, z := range []vec.Matrix[float64]{whole, sparse} {
			shifted := regression{r.w, r.x, r.y.Clone()}
			for row := range r.y.Rows {
				vec.Axpy(shifted.y.Row(row), -1, []FitResult{ofInputs, ofFit}[i].Bias(), r.y.Row(row))
			}
			if got := shifted.relativeError(z); got > 0.01 {
				t.Errorf("method %d, G %v: the error is %v", i, withG, got)
			}
		}
	}
	if _, plain := fitted(t, newRegression(1, 2, 4, 9), calibrationOf[float32](newRegression(1, 2, 4, 9), true), 0.5, nil); plain.Bias() != nil || plain == (FitResult{}) {
		t.Errorf("without means the result is %v", plain)
	}
}

func TestFitInputsRefusesAndWritesNothing(t *testing.T) {
	r := newRegression(6, 4, 12, 50)
	good, nan := calibrationOf[float64](r, false), r.w.Clone()
	nan.Data[5] = math.NaN()
	grouped, far, uncounted := good, good, good
	grouped.H = vec.NewMatrix(24, 12, slices.Concat(good.H.Data, good.H.Data))
	far.Samples, far.MeanX = 50, slices.Repeat([]float64{100}, 12)
	uncounted.MeanX = make([]float64, 12)
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	for name, c := range map[string]struct {
		ctx                   context.Context
		w                     vec.Matrix[float64]
		c                     Calibration[float64]
		width, keep, sections int
		want                  error
	}{
		"width":     {t.Context(), r.w, good, 5, 1, 0, ErrParameter},
		"no width":  {t.Context(), r.w, good, 0, 1, 0, ErrParameter},
		"none":      {t.Context(), r.w, good, 3, 0, 0, ErrParameter},
		"too many":  {t.Context(), r.w, good, 3, 5, 0, ErrParameter},
		"sections":  {t.Context(), r.w, good, 3, 3, 2, ErrParameter},
		"grouped":   {t.Context(), r.w, grouped, 1, 3, 0, ErrParameter},
		"far means": {t.Context(), r.w, far, 1, 3, 0, ErrParameter},
		"uncounted": {t.Context(), r.w, uncounted, 1, 3, 0, ErrParameter},
		"NaN":       {t.Context(), nan, good, 1, 3, 0, ErrNotFinite},
		"cancelled": {cancelled, r.w, good, 1, 3, 0, context.Canceled},
	} {
		dst := make([]float64, 48)
		_, _, err := FitInputs(c.ctx, dst, c.w.Data, r.shape(), c.c, c.width, c.keep, &FitOptions{Sections: c.sections})
		if !errors.Is(err, c.want) || vec.MaxAbs(dst) != 0 {
			t.Errorf("%s: got %v, want %v and no weight", name, err, c.want)
		}
	}
}

// BenchmarkFitInputs halves the inputs of the layers of BenchmarkFit.
func BenchmarkFitInputs(b *testing.B) {
	for _, size := range [][3]int{{64, 576, 9}, {768, 768, 64}, {768, 3072, 1}} {
		b.Run(fmt.Sprintf("%dx%d", size[0], size[1]), func(b *testing.B) {
			r := newRegression(1, size[0], size[1], 1000)
			c, w := calibrationOf[float32](r, true), converted[float32](r.w).Data
			z := make([]float32, len(w))
			for b.Loop() {
				if _, _, err := FitInputs(b.Context(), z, w, r.shape(), c, size[2], size[1]/size[2]/2, nil); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
