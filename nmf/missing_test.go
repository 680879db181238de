package nmf_test

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/nmf"
	"github.com/thresh/thresh/vec"
)

// withHoles returns data with NaN for a share of its entries.
func withHoles(data vec.Matrix[float64], share float64) vec.Matrix[float64] {
	holed, r := data.Clone(), testenv.Random(3)
	for i := range holed.Data {
		if r.Float64() < share {
			holed.Data[i] = math.NaN()
		}
	}
	return holed
}

// errorsOf returns the relative errors on the entries that holed has, and on the others.
func errorsOf(m *nmf.Model[float64], data, holed vec.Matrix[float64]) (observed, hidden float64) {
	estimate := vec.NewMatrix[float64](data.Rows, data.Cols, nil)
	vec.Mul(estimate, m.Codes, m.Components)
	misfit, squares := map[bool]float64{}, map[bool]float64{}
	for i, v := range data.Data {
		misfit[math.IsNaN(holed.Data[i])] += (v - estimate.Data[i]) * (v - estimate.Data[i])
		squares[math.IsNaN(holed.Data[i])] += v * v
	}
	return math.Sqrt(misfit[false] / squares[false]), math.Sqrt(misfit[true] / squares[true])
}

func mustFit(t testing.TB, data vec.Matrix[float64], rank int, opts *options) *nmf.Model[float64] {
	t.Helper()
	m, err := nmf.Fit(t.Context(), data, rank, opts)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func sparseOf(m vec.Matrix[float64]) vec.Sparse[float64] {
	offsets, indices, values := []int{0}, []int32{}, []float64{}
	for i := range m.Rows {
		for j, v := range m.Row(i) {
			if v != 0 {
				indices, values = append(indices, int32(j)), append(values, v)
			}
		}
		offsets = append(offsets, len(values))
	}
	s, _ := vec.NewSparse(m.Rows, m.Cols, offsets, indices, values)
	return s
}

func TestEveryMethodEstimatesMissingEntries(t *testing.T) {
	data := product(1, 120, 60, 4)
	holed := withHoles(data, 0.2)
	for _, method := range methods {
		opts := optionsFor[float64](method, 0.2, data.Cols, 500)
		_, whole := errorsOf(mustFit(t, data, 4, opts), data, holed)
		opts.Missing = true
		for _, m := range []*nmf.Model[float64]{mustFit(t, holed, 4, opts), fitSparse(t, sparseOf(holed), 4, opts)} {
			observed, hidden := errorsOf(m, data, holed)
			if math.Abs(observed-m.RelativeError) > 1e-6 || hidden > 1.5*whole+0.01 {
				t.Errorf("%v: the errors are %g, reported as %g, and %g in the holes, for %g", method, observed, m.RelativeError, hidden, whole)
			}
			if codes, err := m.Encode(t.Context(), holed); err != nil || !floats.EqualApprox(codes.Data, m.Codes.Data, 1e-8) {
				t.Errorf("%v: Encode differs from the fit; %v", method, err)
			}
		}
	}
	if _, err := nmf.Fit(t.Context(), holed, 4, nil); !errors.Is(err, nmf.ErrNotFinite) {
		t.Errorf("without Missing: %v", err)
	}
}

func TestNothingObservedGetsZeros(t *testing.T) {
	holed := withHoles(product(2, 30, 20, 3), 0.1)
	for i := range holed.Data {
		if i/20 == 4 || i%20 == 7 || i%20 == 8 {
			holed.Data[i] = math.NaN()
		}
	}
	for _, opts := range []*options{{Missing: true}, {Missing: true, Sparsity: 0.5, RowSum: 10, Log1p: true}} {
		m := mustFit(t, holed, 3, opts)
		if m.UnobservedRows != 1 || m.UnobservedColumns != 2 || vec.MaxAbs(m.Codes.Row(4)) != 0 {
			t.Errorf("%d rows and %d columns, and the code %v", m.UnobservedRows, m.UnobservedColumns, m.Codes.Row(4))
		}
		for k := range 3 {
			if vec.MaxAbs(m.Components.Row(k)[7:9]) != 0 {
				t.Errorf("component %d is %v", k, m.Components.Row(k))
			}
		}
	}
}

func TestRowSumIsAFitOfTheScaledRows(t *testing.T) {
	data := product(3, 40, 25, 3)
	clear(data.Row(5))
	even := data.Clone()
	for i := range even.Rows {
		vec.Scale(even.Row(i), 100/cmp.Or(floats.Sum(even.Row(i)), 1), even.Row(i))
	}
	want, opts := mustFit(t, even, 3, &options{Log1p: true}), &options{RowSum: 100, Log1p: true}
	for _, m := range []*nmf.Model[float64]{mustFit(t, data, 3, opts), fitSparse(t, sparseOf(data), 3, opts)} {
		codes, err := m.Encode(t.Context(), data)
		if err != nil || !floats.EqualApprox(m.Components.Data, want.Components.Data, 1e-6) || !floats.EqualApprox(codes.Data, want.Codes.Data, 1e-5) {
			t.Errorf("the error is %g, want %g; %v", m.RelativeError, want.RelativeError, err)
		}
	}
	if _, err := nmf.Fit(t.Context(), data, 3, &options{RowSum: -1}); !errors.Is(err, nmf.ErrParameter) {
		t.Error(err)
	}
}

func TestAStartKeepsItsOrder(t *testing.T) {
	data := product(4, 60, 40, 3)
	first := mustFit(t, data, 3, nil)
	start := vec.NewMatrix(3, 40, slices.Concat(first.Components.Row(2), first.Components.Row(0), first.Components.Row(1)))
	m := mustFit(t, data, 3, &options{Start: scaled[float64](start, 1e200), MaxIterations: 2, Seed: 9})
	if !floats.EqualApprox(m.Components.Data, start.Data, 1e-3) {
		t.Errorf("the components have moved, to an error of %g from %g", m.RelativeError, first.RelativeError)
	}
	if _, err := nmf.Fit(t.Context(), data, 2, &options{Start: start}); !errors.Is(err, nmf.ErrShape) {
		t.Error(err)
	}
}

func TestAPlantedRankIsFoundUnderNoise(t *testing.T) {
	for seed, rank := range []int{3, 5, 8} {
		data, r := product(uint64(seed), 300, 80, rank), testenv.Random(1)
		noise := 0.2 * floats.Norm(data.Data, 2) / math.Sqrt(300*80)
		for i, v := range data.Data {
			data.Data[i] = max(0, v+noise*r.NormFloat64())
		}
		ranks := []int{2, 3, 4, 5, 6, 7, 8, 9, 10, 11}
		dense, err1 := nmf.ScoreRanks(t.Context(), data, ranks, nil)
		sparse, err2 := nmf.ScoreRanksSparse(t.Context(), sparseOf(data), ranks, nil)
		holed, err3 := nmf.ScoreRanks(t.Context(), withHoles(data, 0.1), ranks, &options{Missing: true})
		if err := errors.Join(err1, err2, err3); err != nil {
			t.Fatal(err)
		}
		if dense.Best != rank || sparse.Best != rank || holed.Best != rank {
			t.Errorf("rank %d: dense %+v, sparse %d, with holes %d", rank, dense, sparse.Best, holed.Best)
		}
	}
}

// BenchmarkMissing hides a fifth of Jasper Ridge. Its ratios are to a fit of all the data.
func BenchmarkMissing(b *testing.B) {
	testenv.OneCore(b)
	data, err := arrayfile.Load[float64](testenv.Data(b, "jasper/jasper.npz") + ":pixels")
	if err != nil {
		b.Fatal(err)
	}
	holed := withHoles(data, 0.2)
	var m, whole *nmf.Model[float64]
	b.ReportMetric(testenv.Ratio(b, func() { m = mustFit(b, holed, 4, &options{Missing: true}) }, func() { whole = mustFit(b, data, 4, nil) }), "x-time")
	_, hidden := errorsOf(m, data, holed)
	_, seen := errorsOf(whole, data, holed)
	b.ReportMetric(hidden/seen, "x-error")
}

// BenchmarkRanks scores the ranks from 2 to 30 on pbmc3k and fits the best, beside a fit at each.
func BenchmarkRanks(b *testing.B) {
	testenv.OneCore(b)
	data, ranks := sparseSets[1].load(b), make([]int, 29)
	for k := range ranks {
		ranks[k] = k + 2
	}
	fitAll := func(ranks ...int) {
		for _, rank := range ranks {
			fitSparse(b, data, rank, nil)
		}
	}
	plain := testenv.Seconds(func() { fitAll(ranks...) })
	for b.Loop() {
		scores, err := nmf.ScoreRanksSparse(b.Context(), data, ranks, nil)
		if err != nil {
			b.Fatal(err)
		}
		fitAll(scores.Best)
		b.ReportMetric(float64(scores.Best), "rank")
	}
	b.ReportMetric(b.Elapsed().Seconds()/float64(b.N)/plain, "x-time")
}

func TestCleanDataGetsNoSpareComponents(t *testing.T) {
	for seed := range uint64(6) {
		r := testenv.Random(seed)
		codes, components, data := vec.NewMatrix[float64](40, 3, nil), vec.NewMatrix[float64](3, 12, nil), vec.NewMatrix[float64](40, 12, nil)
		for _, entries := range [][]float64{codes.Data, components.Data} {
			for i := range entries {
				entries[i] = r.Float64()
			}
		}
		vec.Mul(data, codes, components)
		if s, err := nmf.ScoreRanks(t.Context(), data, []int{1, 2, 3, 4, 5, 6}, nil); err != nil || s.Best != 3 {
			t.Errorf("seed %d: %+v, %v", seed, s, err)
		}
	}
}

func TestAHoleLeavesTheDepthOfAnEvenRow(t *testing.T) {
	m := mustFit(t, vec.NewMatrix(2, 4, []float64{1, 1, 1, 1, 7, math.NaN(), 7, math.NaN()}), 1, &options{Missing: true, RowSum: 8})
	if !floats.EqualApprox(m.Codes.Data, []float64{4, 4}, 1e-6) {
		t.Errorf("the codes are %v", m.Codes.Data)
	}
}
