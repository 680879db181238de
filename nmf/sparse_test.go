package nmf_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/thresh/thresh/internal/memory"
	"github.com/thresh/thresh/internal/test/synthetic"
	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/nmf"
	"github.com/thresh/thresh/vec"
)

// documents returns counts of words on four topics. Word j is about j times as
// rare as the first, so in short documents most words are used once or never.
func documents(seed uint64, rows, cols, words int) vec.Matrix[float64] {
	rng, m := testenv.Random(seed), vec.NewMatrix[float64](rows, cols, nil)
	zipf := rand.NewZipf(rng, 1.01, 2, uint64(cols/4-1))
	for i := range rows {
		for range words {
			topic := i % 4
			if rng.IntN(5) == 0 {
				topic = rng.IntN(4)
			}
			m.Row(i)[4*int(zipf.Uint64())+topic] += float64(1 + i%3)
		}
	}
	return m
}

func fitSparse[T vec.Float](t testing.TB, data vec.Sparse[T], rank int, opts *nmf.Options[T]) *nmf.Model[T] {
	t.Helper()
	m, err := nmf.FitSparse(t.Context(), data, rank, opts)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func needSameModel[T vec.Float](t *testing.T, got, want *nmf.Model[T], slack float64) {
	t.Helper()
	near := func(a, b []T) bool { return floats.EqualApprox(testenv.Float64(a, 1), testenv.Float64(b, 1), slack) }
	if !near(got.Components.Data, want.Components.Data) || !near(got.Codes.Data, want.Codes.Data) ||
		!floats.EqualApprox(got.History, want.History, slack) || !(math.Abs(got.RelativeError-want.RelativeError) < slack) {
		t.Errorf("%v: the models differ; their errors are %v and %v", want.Method, got.RelativeError, want.RelativeError)
	}
}

func TestSparseAndDenseGiveTheSameModel(t *testing.T) {
	// The first is condensed, and the last has several blocks of rows.
	for _, data := range []vec.Matrix[float64]{documents(1, 60, 1200, 12), documents(2, 50, 40, 30), documents(3, 2100, 24, 8)} {
		for k, method := range methods {
			opts := optionsFor[float64](method, 0.9, data.Cols, 12)
			opts.Log1p = k%2 == 0
			want, err := nmf.Fit(t.Context(), data, 4, opts)
			if err != nil {
				t.Fatal(err)
			}
			needSameModel(t, fitSparse(t, synthetic.Compress(data), 4, opts), want, 1e-7)
		}
		single, opts := scaled[float32](data, 1), &nmf.Options[float32]{MaxIterations: 12}
		needSameModel(t, fitSparse(t, synthetic.Compress(single), 4, opts), fit(t, single, 4, opts), 2e-3)
	}
}

func TestSparseRowsGetTheSameCodes(t *testing.T) {
	data := documents(4, 30, 40, 20)
	clear(data.Row(3))
	components := fit(t, data, 4, &options{}).Components
	// Stored components may have any scale, and each its own.
	for k, scale := range []float64{1, 1e-25, 1e25, 1} {
		vec.Scale(components.Row(k), scale, components.Row(k))
	}
	for _, log1p := range []bool{false, true} {
		double := nmf.Model[float64]{Components: components, Log1p: log1p}
		single := nmf.Model[float32]{Components: scaled[float32](components, 1), Log1p: log1p}
		want, errDense := double.Encode(t.Context(), data)
		got, errSparse := single.EncodeSparse(t.Context(), synthetic.Compress(scaled[float32](data, 1)))
		if err := errors.Join(errDense, errSparse); err != nil {
			t.Fatal(err)
		}
		if !floats.EqualApprox(testenv.Float64(single.Decode(got).Data, 1), double.Decode(want).Data, 1e-4) || vec.MaxAbs(got.Row(3)) != 0 {
			t.Errorf("Log1p %v: the codes differ", log1p)
		}
	}
}

func TestLog1pFitsTheLogarithms(t *testing.T) {
	data := documents(5, 40, 60, 25)
	logs, sparse := data.Clone(), synthetic.Compress(data)
	for e, v := range data.Data {
		logs.Data[e] = math.Log1p(v)
	}
	m := fitSparse(t, sparse, 4, &options{Log1p: true, MaxIterations: 20})
	needSameModel(t, m, fit(t, logs, 4, &options{MaxIterations: 20}), 1e-8)
	codes, err := m.EncodeSparse(t.Context(), sparse)
	if err != nil || !floats.EqualApprox(codes.Data, m.Codes.Data, 1e-9) || !slices.Equal(sparse.Dense().Data, data.Data) {
		t.Errorf("the codes differ from the fit's, or the data was changed; error %v", err)
	}
}

func TestCoresChangeNoBitOfASparseFit(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	data, opts := synthetic.Compress(documents(6, 2100, 3200, 600)), &options{Sparsity: 0.95, MaxIterations: 2}
	one := fitSparse(t, data, 6, opts)
	runtime.GOMAXPROCS(3)
	three := fitSparse(t, data, 6, opts)
	if !slices.Equal(one.Codes.Data, three.Codes.Data) || !slices.Equal(one.Components.Data, three.Components.Data) {
		t.Error("the results differ")
	}
}

// diagonal returns an n×n matrix with the values at the start of its diagonal.
func diagonal(t *testing.T, n int, values ...float64) vec.Sparse[float64] {
	offsets, indices := make([]int, n+1), make([]int32, len(values))
	for i := range offsets {
		offsets[i] = min(i, len(values))
	}
	for e := range indices {
		indices[e] = int32(e)
	}
	s, err := vec.NewSparse(n, n, offsets, indices, values)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestSparseDataIsNeverMadeDense(t *testing.T) {
	const n = 30000 // dense, it would take 7.2 GB
	data := diagonal(t, n, 3, 0, 4, 12)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for _, opts := range []*options{{MaxIterations: 3}, {MaxIterations: 3, Sparsity: 0.9}} {
		m := fitSparse(t, data, 2, opts)
		if _, err := m.EncodeSparse(t.Context(), data); err != nil || math.Abs(m.RelativeError-3.0/13) > 1e-6 {
			t.Errorf("%v: relative error %v; %v", m.Method, m.RelativeError, err)
		}
	}
	runtime.ReadMemStats(&after)
	if allocated := after.TotalAlloc - before.TotalAlloc; allocated > 100<<20 {
		t.Errorf("%d bytes were allocated", allocated)
	}
}

func TestFaultsOfSparseData(t *testing.T) {
	m := nmf.Model[float64]{Components: vec.NewMatrix(1, 3, []float64{1, 0, 0})}
	for v, kind := range map[float64]error{-1: nmf.ErrNegative, math.NaN(): nmf.ErrNotFinite, math.Inf(1): nmf.ErrNotFinite} {
		_, fitting := nmf.FitSparse(t.Context(), diagonal(t, 3, 1, 1, v), 1, nil)
		_, encoding := m.EncodeSparse(t.Context(), diagonal(t, 3, 1, 1, v))
		for _, err := range []error{fitting, encoding} {
			if !errors.Is(err, kind) || !strings.Contains(err.Error(), "entry 2 of row 2") {
				t.Errorf("%v: %v", v, err)
			}
		}
	}
	if _, err := m.EncodeSparse(t.Context(), diagonal(t, 4)); !errors.Is(err, nmf.ErrShape) {
		t.Errorf("rows of another length: %v", err)
	}
	if zero := fitSparse(t, diagonal(t, 3, 0), 2, nil); !math.IsNaN(zero.Sparsity) || zero.RelativeError != 0 {
		t.Errorf("zeros give %+v", zero)
	}
	defer func(limit func() int64) { memory.Limit = limit }(memory.Limit)
	memory.Limit = func() int64 { return 1 << 30 }
	_, err := nmf.FitSparse(t.Context(), diagonal(t, 30000, 1), 20000, nil)
	if !errors.Is(err, nmf.ErrParameter) || !strings.Contains(err.Error(), "would not fit in memory") {
		t.Errorf("huge factors: %v", err)
	}
}
