package nmf_test

import (
	"fmt"
	"math"
	"runtime"
	"runtime/metrics"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/nmf"
	"github.com/thresh/thresh/vec"
)

// scikitLearnOnSparse prints the seconds and the relative error of 100 iterations
// from the default start.
const scikitLearnOnSparse = `
import sys, time, warnings
import numpy as np, scipy.io, scipy.sparse
from sklearn.decomposition import NMF
warnings.simplefilter("ignore")
x = scipy.sparse.csr_array(scipy.io.mmread(sys.argv[1]), dtype=np.float64)
if sys.argv[3] == "true":
    x = x.T.tocsr().log1p()
model = NMF(int(sys.argv[2]), max_iter=100, tol=0, random_state=0)
start = time.perf_counter()
model.fit_transform(x)
print(time.perf_counter() - start, model.reconstruction_err_ / np.linalg.norm(x.data))
`

// A sparseSet is public data, with the rank and a sparsity above its natural one.
type sparseSet struct {
	name, path, matrix string
	rank               int
	sparsity           float64
	cells              bool // the matrix has a column of counts for each cell
}

var sparseSets = []sparseSet{
	{"classic", "classic/classic.mtx.gz", "classic/classic.mtx.gz", 20, 0.99, false},
	{"pbmc3k", "pbmc3k", "pbmc3k/matrix.mtx.gz", 10, 0.85, true},
}

// load returns the data as it is factored.
func (s sparseSet) load(b *testing.B) vec.Sparse[float64] {
	a, err := arrayfile.Read(testenv.Data(b, s.path), &arrayfile.Options{KeepSparse: true})
	if err != nil {
		b.Fatal(err)
	}
	data := arrayfile.SparseMatrix[float64](a)
	for i := 0; i < a.Shape[0] && s.cells; i++ {
		_, values := data.Row(i)
		for e, v := range values {
			values[e] = math.Log1p(v)
		}
	}
	return data
}

func exactly(iterations int, sparsity float64) *options {
	return &options{MaxIterations: iterations, Tolerance: math.SmallestNonzeroFloat64, Sparsity: sparsity}
}

func secondsOf(f func()) float64 {
	start := time.Now()
	f()
	return time.Since(start).Seconds()
}

// BenchmarkSparse sets whole fits on one core beside 100 iterations of scikit-learn:
// 100 iterations, as many as reach its error, and 100 with a sparsity.
func BenchmarkSparse(b *testing.B) {
	for _, set := range sparseSets {
		b.Run(set.name, func(b *testing.B) {
			testenv.OneCore(b)
			data := set.load(b)
			out, err := testenv.Python(b, "scipy, sklearn", "-c", scikitLearnOnSparse,
				testenv.Data(b, set.matrix), strconv.Itoa(set.rank), strconv.FormatBool(set.cells)).Output()
			var theirSeconds, theirError float64
			if _, scanning := fmt.Sscan(string(out), &theirSeconds, &theirError); err != nil || scanning != nil {
				b.Fatalf("scikit-learn printed %q; %v", out, err)
			}
			var free *nmf.Model[float64]
			var same, reaching, sparse []float64
			for b.Loop() {
				same = append(same, secondsOf(func() { free = fitSparse(b, data, set.rank, exactly(100, 0)) }))
				sparse = append(sparse, secondsOf(func() { fitSparse(b, data, set.rank, exactly(100, set.sparsity)) }))
				enough := slices.IndexFunc(free.History, func(e float64) bool { return e <= theirError }) + 1
				if enough == 0 {
					b.Fatalf("the error is %v, and scikit-learn's %v", free.RelativeError, theirError)
				}
				reaching = append(reaching, secondsOf(func() { fitSparse(b, data, set.rank, exactly(enough, 0)) }))
			}
			b.ReportMetric(theirSeconds, "sklearn-s")
			b.ReportMetric(testenv.Median(same)/theirSeconds, "x-same-iterations")
			b.ReportMetric(testenv.Median(reaching)/theirSeconds, "x-same-error")
			b.ReportMetric(testenv.Median(sparse)/theirSeconds, "x-with-sparsity")
		})
	}
}

// allocatedBy returns all the bytes that f allocates, which bound what it holds at
// any time, whenever the collector runs.
func allocatedBy(f func()) float64 {
	sample := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
	runtime.GC()
	runtime.GC() // two collections empty the pools
	metrics.Read(sample)
	before := sample[0].Value.Uint64()
	f()
	metrics.Read(sample)
	return float64(sample[0].Value.Uint64() - before)
}

// BenchmarkMemory gives the data and all that a fit allocates, as a multiple of the
// data and the factors.
func BenchmarkMemory(b *testing.B) {
	report := func(b *testing.B, dataBytes, rows, cols, rank int, fit func()) {
		var allocated float64
		for b.Loop() {
			allocated = allocatedBy(fit)
		}
		b.ReportMetric((float64(dataBytes)+allocated)/float64(dataBytes+8*rank*(rows+cols)), "x-data-and-factors")
	}
	for _, set := range sparseSets {
		for _, sparsity := range []float64{0, set.sparsity} {
			b.Run(fmt.Sprint(set.name, "/sparsity=", sparsity), func(b *testing.B) {
				data := set.load(b)
				rows, cols := data.Dims()
				report(b, 12*data.Stored()+8*rows, rows, cols, set.rank, func() { fitSparse(b, data, set.rank, exactly(20, sparsity)) })
			})
		}
	}
	b.Run("dense", func(b *testing.B) {
		data := product(1, 4000, 3000, 10)
		report(b, 8*len(data.Data), data.Rows, data.Cols, 10, func() {
			if _, err := nmf.Fit(b.Context(), data, 10, exactly(5, 0)); err != nil {
				b.Fatal(err)
			}
		})
	})
}

// scattered returns a matrix with about so many random entries in each row.
func scattered(b *testing.B, rows, cols, perRow int) vec.Sparse[float64] {
	rng, offsets := testenv.Random(1), []int{0}
	var indices []int32
	var values []float64
	for range rows {
		for j := rng.IntN(cols / perRow); j < cols; j += 1 + rng.IntN(2*cols/perRow-1) {
			indices, values = append(indices, int32(j)), append(values, rng.Float64())
		}
		offsets = append(offsets, len(values))
	}
	s, err := vec.NewSparse(rows, cols, offsets, indices, values)
	if err != nil {
		b.Fatal(err)
	}
	return s
}

// BenchmarkGrowth sets 20 iterations at rank 20 on a 20,000×30,000 matrix with 1% of
// non-zeros beside those on a tenth of its rows, and on a tenth of its density.
func BenchmarkGrowth(b *testing.B) {
	testenv.OneCore(b)
	sets := []vec.Sparse[float64]{scattered(b, 20000, 30000, 300), scattered(b, 2000, 30000, 300), scattered(b, 20000, 30000, 30)}
	seconds := make([]float64, len(sets))
	for b.Loop() {
		for k, data := range sets {
			seconds[k] += secondsOf(func() { fitSparse(b, data, 20, exactly(20, 0)) })
		}
	}
	b.ReportMetric(seconds[0]/seconds[1], "x-fewer-rows")
	b.ReportMetric(seconds[0]/seconds[2], "x-less-dense")
}
