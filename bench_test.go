package thresh_test

import (
	"fmt"
	"runtime"
	"slices"
	"testing"

	"github.com/thresh/thresh/gsp"
	"github.com/thresh/thresh/hoyer"
	"github.com/thresh/thresh/internal/arrayfile"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/parallel"
	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/vec"
)

// The headline benchmarks. Each reports a ratio against a baseline in the same
// run, on one core unless it says otherwise:
//
//	go test -run '^$' -bench . -benchtime 1x .

func random[T vec.Float](kind testenv.Kind, rows, cols int) vec.Matrix[T] {
	return vec.NewMatrix(rows, cols, testenv.Values[T](testenv.Random(1), kind, rows*cols))
}

// weighted returns options with weights from 0.5 to 1.5.
func weighted[T vec.Float](length int) gsp.Options[T] {
	weights, r := make([]T, length), testenv.Random(2)
	for j := range weights {
		weights[j] = T(0.5 + r.Float64())
	}
	return gsp.Options[T]{Weights: weights}
}

// job is a projection to time.
type job[T vec.Float] struct {
	src              vec.Matrix[T]
	s                float64
	opts             gsp.Options[T]
	columns, inPlace bool
}

func (j job[T]) into(b *testing.B, dst vec.Matrix[T]) func() {
	project, src := gsp.ProjectRows[T], j.src
	if j.columns {
		project = gsp.ProjectCols[T]
	}
	if j.inPlace {
		src = dst
	}
	return func() {
		if j.inPlace {
			copy(dst.Data, j.src.Data)
		}
		if _, err := project(dst, src, j.s, &j.opts); err != nil {
			b.Fatal(err)
		}
	}
}

// copies reports the time of the job in copies of its input.
func (j job[T]) copies(b *testing.B) {
	testenv.OneCore(b)
	dst := j.src.Clone()
	ratio := testenv.Ratio(b, j.into(b, dst), func() { copy(dst.Data, j.src.Data) })
	if j.inPlace {
		ratio-- // the copy that restores the input
	}
	b.ReportMetric(ratio, "copies")
}

func bothTypes(b *testing.B, single, double func(*testing.B)) {
	b.Run("float32", single)
	b.Run("float64", double)
}

func BenchmarkProject(b *testing.B) { bothTypes(b, grouped[float32], grouped[float64]) }

func grouped[T vec.Float](b *testing.B) {
	for _, shape := range [][2]int{{100, 1000}, {1000, 1000}, {4096, 4096}} {
		b.Run(fmt.Sprintf("%dx%d", shape[0], shape[1]), func(b *testing.B) {
			src := random[T](testenv.Gaussian, shape[0], shape[1])
			b.Run("plain", job[T]{src: src, s: 0.9}.copies)
			b.Run("s=0.7", job[T]{src: src, s: 0.7}.copies)
			b.Run("s=0.5", job[T]{src: src, s: 0.5}.copies)
			b.Run("heavy", func(b *testing.B) {
				job[T]{src: random[T](testenv.HeavyTailed, shape[0], shape[1]), s: 0.9}.copies(b)
			})
			b.Run("weighted", job[T]{src: src, s: 0.9, opts: weighted[T](src.Cols)}.copies)
			b.Run("in-place", job[T]{src: src, s: 0.9, inPlace: true}.copies)
		})
	}
	for _, length := range []int{9, 64, 256} {
		b.Run(fmt.Sprintf("%dx%d", 9_000_000/length, length), func(b *testing.B) {
			job[T]{src: random[T](testenv.Gaussian, 9_000_000/length, length), s: 0.9}.copies(b)
		})
	}
	b.Run("mnist", func(b *testing.B) {
		images, err := arrayfile.Load[T](testenv.Data(b, "mnist/t10k-images-idx3-ubyte.gz"))
		if err != nil {
			b.Fatal(err)
		}
		b.Run("s=0.9", job[T]{src: images, s: 0.9}.copies)
		b.Run("s=0.97", job[T]{src: images, s: 0.97}.copies)
	})
}

// BenchmarkColumns sets the columns of a matrix beside the same vectors as rows.
func BenchmarkColumns(b *testing.B) { bothTypes(b, columns[float32], columns[float64]) }

func columns[T vec.Float](b *testing.B) {
	for _, shape := range [][2]int{{100, 1000}, {1000, 1000}, {4096, 4096}, {200_000, 9}} {
		b.Run(fmt.Sprintf("%dx%d", shape[0], shape[1]), func(b *testing.B) {
			testenv.OneCore(b)
			rows, cols := random[T](testenv.Gaussian, shape[0], shape[1]), vec.NewMatrix[T](shape[1], shape[0], nil)
			vec.Transpose(cols, rows)
			byColumns := job[T]{src: cols, s: 0.9, columns: true}.into(b, cols.Clone())
			b.ReportMetric(testenv.Ratio(b, byColumns, job[T]{src: rows, s: 0.9}.into(b, rows.Clone())), "times-rows")
		})
	}
}

// BenchmarkEach sets hoyer.ProjectRows beside gsp on the same million entries, and its
// backward pass beside itself.
func BenchmarkEach(b *testing.B) { bothTypes(b, each[float32], each[float64]) }

func each[T vec.Float](b *testing.B) {
	for _, length := range []int{3, 9, 64, 250, 1000} {
		src := random[T](testenv.Gaussian, 1_000_000/length, length)
		dst, grad := src.Clone(), random[T](testenv.HeavyTailed, src.Rows, length)
		for _, s := range []float64{0.5, 0.9} {
			b.Run(fmt.Sprintf("n=%d/s=%v", length, s), func(b *testing.B) {
				testenv.OneCore(b)
				forward := func() {
					if _, err := hoyer.ProjectRows(dst, src, s, nil); err != nil {
						b.Fatal(err)
					}
				}
				backward := func() {
					if err := hoyer.BackwardRows(dst, grad, src, s, nil); err != nil {
						b.Fatal(err)
					}
				}
				b.ReportMetric(testenv.Ratio(b, forward, job[T]{src: src, s: s}.into(b, dst)), "times-gsp")
				b.ReportMetric(testenv.Ratio(b, backward, forward), "backward/forward")
			})
		}
	}
}

// BenchmarkTypes sets float64 beside float32.
func BenchmarkTypes(b *testing.B) {
	for _, length := range []int{3, 9, 25, 64, 250, 1000} {
		b.Run(fmt.Sprint("n=", length), func(b *testing.B) {
			testenv.OneCore(b)
			single, double := random[float32](testenv.Gaussian, 1_000_000/length, length), random[float64](testenv.Gaussian, 1_000_000/length, length)
			ratio := testenv.Ratio(b, job[float64]{src: double, s: 0.9}.into(b, double.Clone()), job[float32]{src: single, s: 0.9}.into(b, single.Clone()))
			b.ReportMetric(ratio, "times-float32")
		})
	}
}

func BenchmarkAgainstPureGo(b *testing.B) {
	testenv.OneCore(b)
	src := random[float32](testenv.Gaussian, 1000, 1000)
	run := job[float32]{src: src, s: 0.9}.into(b, src.Clone())
	b.ReportMetric(1/testenv.Ratio(b, run, func() { testenv.WithSet("purego", run) }), "times-faster")
}

var sink float32

func BenchmarkHoyer(b *testing.B) {
	for _, n := range []int{1000, 1_000_000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			testenv.OneCore(b)
			x, y := random[float32](testenv.Gaussian, 1, n).Data, make([]float32, n)
			baseline, unit := func() { copy(y, x) }, "copies"
			if n == 1000 {
				baseline, unit = func() { sink = vec.Dot(x, y) }, "dots"
			}
			b.ReportMetric(testenv.Ratio(b, func() { hoyer.Project(y, x, 0.9, nil) }, baseline), unit)
		})
	}
}

func BenchmarkTwoCores(b *testing.B) {
	if runtime.NumCPU() < 2 {
		b.Skip("needs two cores")
	}
	for _, shape := range [][2]int{{1000, 1000}, {4096, 4096}, {200_000, 9}, {1, 16_000_000}} {
		b.Run(fmt.Sprintf("%dx%d", shape[0], shape[1]), func(b *testing.B) {
			testenv.OneCore(b)
			src := random[float32](testenv.Gaussian, shape[0], shape[1])
			run := job[float32]{src: src, s: 0.9}.into(b, src.Clone())
			on := func(cores int) func() { return func() { runtime.GOMAXPROCS(cores); run() } }
			b.ReportMetric(1/testenv.Ratio(b, on(2), on(1)), "times-faster")
			dst, half := src.Clone().Data, len(src.Data)/2
			halves := func() {
				runtime.GOMAXPROCS(2)
				parallel.For(2, 2, func(_, i int) { copy(dst[i*half:][:half], src.Data[i*half:]) })
			}
			b.ReportMetric(1/testenv.Ratio(b, halves, func() { copy(dst, src.Data) }), "copy-gains")
		})
	}
}

// BenchmarkTenTimes compares two sizes that are both beyond the caches.
func BenchmarkTenTimes(b *testing.B) {
	const rows, cols = 10_000, 1000
	for _, c := range []struct {
		name  string
		kind  testenv.Kind
		shape func(m vec.Matrix[float32], i int)
	}{
		{"gaussian", testenv.Gaussian, nil},
		{"sorted", testenv.Gaussian, func(m vec.Matrix[float32], i int) { slices.Sort(m.Row(i)) }},
		{"constant", testenv.Constant, nil},
		{"ties", testenv.Integers, nil},
		{"large-rows", testenv.Gaussian, func(m vec.Matrix[float32], i int) {
			if i%100 == 0 {
				vec.Scale(m.Row(i), 1e6, m.Row(i))
			}
		}},
	} {
		b.Run(c.name, func(b *testing.B) {
			testenv.OneCore(b)
			large := random[float32](c.kind, 10*rows, cols)
			for i := 0; c.shape != nil && i < large.Rows; i++ {
				c.shape(large, i)
			}
			dst := large.Clone()
			small := job[float32]{src: large.Slice(0, rows, 0, cols), s: 0.9}.into(b, dst.Slice(0, rows, 0, cols))
			b.ReportMetric(testenv.Ratio(b, job[float32]{src: large, s: 0.9}.into(b, dst), small), "times-longer")
			b.ReportMetric(testenv.Seconds(small)/testenv.Seconds(func() { copy(dst.Data, large.Data[:rows*cols]) }), "copies")
		})
	}
}

// BenchmarkScratch reports all that a first call allocates, against its input. The tied vectors
// have their target inside a jump.
func BenchmarkScratch(b *testing.B) {
	for _, c := range []struct {
		vectors, length int
		s               float64
		columns, tied   bool
	}{
		{1000, 4000, 0.3, false, false}, {1000, 4000, 0.5, false, false}, {1000, 4000, 0.9, false, false},
		{270, 1000, 0.55, false, false}, {1, 4_000_000, 0.55, false, false}, {400_000, 9, 0.9, false, false},
		{8, 125_000, 0.55, true, false}, {8, 125_000, 0.9, true, false}, {1000, 1000, 0.9, true, false},
		{2, 500_000, 0.9, false, true}, {2, 500_000, 0.9, true, true}, {8, 125_000, 0.9, true, true},
	} {
		b.Run(fmt.Sprintf("%dx%d/s=%v/columns=%v/tied=%v", c.vectors, c.length, c.s, c.columns, c.tied), func(b *testing.B) {
			src := random[float32](map[bool]testenv.Kind{false: testenv.Gaussian, true: testenv.Integers}[c.tied], c.vectors, c.length)
			if c.columns {
				src = vec.NewMatrix(c.length, c.vectors, src.Data)
			}
			run := job[float32]{src: src, s: c.s, columns: c.columns}.into(b, src.Clone())
			var before, after runtime.MemStats
			runtime.GC() // twice empties the pools
			runtime.GC()
			runtime.ReadMemStats(&before)
			run()
			runtime.ReadMemStats(&after)
			b.ReportMetric(float64(after.TotalAlloc-before.TotalAlloc)/float64(len(src.Data)*kernel.Size[float32]()), "inputs")
		})
	}
}
