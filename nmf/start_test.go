package nmf_test

import (
	"math"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/nmf"
	"github.com/thresh/thresh/vec"
)

func TestDuplicateComponentsAreRestarted(t *testing.T) {
	data := vec.NewMatrix(3, 3, []float64{9, 1, 1, 8, 2, 1, 9, 1, 2})
	for _, method := range []nmf.Method{nmf.PSNMF, nmf.CPSNMF, nmf.L1AHALS} {
		for seed := range uint64(8) {
			m := fit(t, data, 3, &options{Sparsity: 1, Method: method, Seed: seed})
			if m.RelativeError > 1e-12 || len(slices.DeleteFunc(slices.Clone(m.Components.Data), func(v float64) bool { return v == 0 })) != 3 {
				t.Errorf("%v, seed %d: error %v with %v", method, seed, m.RelativeError, m.Components.Data)
			}
		}
	}
}

// cells returns counts for five types of cell, of unequal numbers. All share the
// common genes, and type k has the markers 10k to 10k+9.
func cells() vec.Matrix[float64] {
	rng, data := testenv.Random(1), vec.NewMatrix[float64](150, 120, nil)
	common := make([]float64, data.Cols)
	for j := 50; j < data.Cols; j++ {
		common[j] = 3 * rng.ExpFloat64()
	}
	for i := range data.Rows {
		kind, _ := slices.BinarySearch([]int{69, 109, 129, 141}, i)
		depth := 0.5 + rng.Float64()
		for j := range data.Cols {
			rate := 0.1 + common[j]
			if j/10 == kind {
				rate += 4
			}
			data.Row(i)[j] = distuv.Poisson{Lambda: depth * rate, Src: rng}.Rand()
		}
	}
	return data
}

func TestEverySeedSeparatesTheCellTypes(t *testing.T) {
	data := cells()
	for seed := range uint64(20) {
		m, err := nmf.Fit(t.Context(), data, 5, &options{Log1p: true, Seed: seed, MaxIterations: 60})
		if err != nil {
			t.Fatal(err)
		}
		var kinds []int
		for _, top := range m.TopFeatures(5) {
			for _, gene := range top {
				kinds = append(kinds, gene/10)
			}
		}
		kinds = slices.Compact(kinds)
		if !slices.Equal(slices.Sorted(slices.Values(kinds)), []int{0, 1, 2, 3, 4}) {
			t.Errorf("seed %d: the components have the markers of %v", seed, kinds)
		}
	}
}

func TestStartsKeepTheBestAndTellTheirAgreement(t *testing.T) {
	noise := vec.NewMatrix[float64](40, 30, nil)
	rng := testenv.Random(2)
	for e := range noise.Data {
		noise.Data[e] = rng.Float64()
	}
	one := fit(t, noise, 6, &options{MaxIterations: 30})
	var steps []int
	many := fit(t, noise, 6, &options{MaxIterations: 30, Starts: 6, Progress: func(done, total int) { steps = append(steps, done*1000+total) }})
	if len(many.StartErrors) != 6 || many.StartErrors[0] != one.RelativeError || many.RelativeError != slices.Min(many.StartErrors) ||
		!(many.RelativeError < one.RelativeError) {
		t.Errorf("one start has the error %v; six have %v, and %v was kept", one.RelativeError, many.StartErrors, many.RelativeError)
	}
	if !slices.IsSorted(steps) || steps[len(steps)-1] != 180180 {
		t.Errorf("progress: %v", steps)
	}
	if one.Agreement != nil || len(many.Agreement) != 6 || !(slices.Min(many.Agreement) > 0 && slices.Min(many.Agreement) < 0.95) {
		t.Errorf("on noise the agreement is %v, and after one start %v", many.Agreement, one.Agreement)
	}
	if clear := fit(t, documents(1, 60, 40, 200), 4, &options{Starts: 3}).Agreement; !floats.EqualApprox(clear, []float64{1, 1, 1, 1}, 1e-2) {
		t.Errorf("on four clear topics the agreement is %v", clear)
	}
}

func TestTopFeaturesGoByTheirLead(t *testing.T) {
	// Column 0 is the largest in both, and the second has a scale of its own.
	m := nmf.Model[float64]{Components: vec.NewMatrix(3, 5, []float64{
		8, 4, 4, 2, 0,
		9e200, 3e200, 0, 0, math.Sqrt(10) * 1e200,
		0, 0, 0, 0, 0,
	})}
	if got, want := m.TopFeatures(9), [][]int{{2, 3, 1, 0}, {4, 0, 1}, {}}; !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	m.Components = m.Components.Slice(0, 1, 0, 5)
	if got, want := m.TopFeatures(3), [][]int{{0, 1, 2}}; !reflect.DeepEqual(got, want) {
		t.Errorf("alone: got %v, want %v", got, want)
	}
}
