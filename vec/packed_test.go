package vec_test

import (
	"math"
	"runtime"
	"slices"
	"sync"
	"testing"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/vec"
)

// pruned returns a matrix with about that share of zeros. If uneven, the rows go from empty to
// twice as dense.
func pruned[T vec.Float](seed uint64, rows, cols int, zeros float64, uneven bool) vec.Matrix[T] {
	w, r := random[T](seed, rows, cols), testenv.Random(seed+1)
	for i := range rows {
		density := 1 - zeros
		if uneven {
			density *= 2 * r.Float64()
		}
		for j := range w.Row(i) {
			if r.Float64() >= density {
				w.Row(i)[j] = 0
			}
		}
	}
	return w
}

func sameEntries[T vec.Float](a, b vec.Matrix[T]) bool {
	return a.Rows == b.Rows && a.Cols == b.Cols && slices.Equal(a.Clone().Data, b.Clone().Data)
}

func checkPacked[T vec.Float](t *testing.T, w vec.Matrix[T], samples int) {
	t.Helper()
	p, a := vec.Pack(w), random[T](7, samples, w.Cols)
	if rows, cols := p.Dims(); rows != w.Rows || cols != w.Cols || !sameEntries(p.Dense(), w) {
		t.Fatalf("%d×%d does not come back", w.Rows, w.Cols)
	}
	dst, before := random[T](3, samples, w.Rows), random[T](3, samples, w.Rows)
	vec.MulTPacked(dst, a, p)
	for i := range samples {
		for j := i % 2; j < w.Rows; j += 1 + samples/20*2 {
			var want, size float64
			for l, v := range w.Row(j) {
				term := float64(v) * float64(a.Row(i)[l])
				want, size = want+term, size+math.Abs(term)
			}
			if got := float64(dst.Row(i)[j]); !(math.Abs(got-want) <= 40*kernel.Epsilon[T]()*size) {
				t.Fatalf("%d×%d on %d rows: entry (%d, %d) is %v, want %v", w.Rows, w.Cols, samples, i, j, got, want)
			}
		}
		if gap := i*dst.Stride + dst.Cols; gap < len(dst.Data) && dst.Data[gap] != before.Data[gap] {
			t.Fatalf("%d×%d on %d rows: a gap in dst was written", w.Rows, w.Cols, samples)
		}
	}
}

func packedProducts[T vec.Float](t *testing.T) {
	shapes := [][2]int{{0, 0}, {0, 3}, {3, 0}, {1, 1}, {1, 700}, {17, 5}, {130, 257}, {530, 40}}
	if !testing.Short() {
		shapes = append(shapes, [2]int{1300, 300}, [2]int{256, 1000})
	}
	for i, shape := range shapes {
		for j, zeros := range []float64{0, 0.5, 0.9, 0.995, 1} {
			w := pruned[T](uint64(i), shape[0], shape[1], zeros, (i+j)%2 == 1)
			for _, samples := range []int{0, 1, 2 + j, 9 + 7*i + j, 129 + 8*j} {
				checkPacked(t, w, samples)
			}
		}
	}
}

func TestPackedProducts(t *testing.T) {
	testenv.EachSet(t, func(t *testing.T) {
		packedProducts[float32](t)
		packedProducts[float64](t)
	})
}

func FuzzPacked(f *testing.F) {
	f.Add(uint16(300), uint16(200), uint8(70), uint8(200), uint64(1))
	f.Fuzz(func(t *testing.T, rows, cols uint16, samples, zeros uint8, seed uint64) {
		checkPacked(t, pruned[float32](seed, int(rows%600), int(cols%600), float64(zeros)/255, seed%2 == 0), int(samples))
		checkPacked(t, pruned[float64](seed, int(cols%300), int(rows%300), float64(zeros)/255, seed%2 == 0), int(samples))
	})
}

func TestPackedRowHasTheSameBitsInAnyBatchAndOnAnyCores(t *testing.T) {
	testenv.EachSet(t, func(t *testing.T) {
		w, a := vec.Pack(pruned[float32](1, 900, 500, 0.7, true)), random[float32](2, 150, 500)
		all := vec.NewMatrix[float32](150, 900, nil)
		vec.MulTPacked(all, a, w)
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
		var calls sync.WaitGroup
		for _, cores := range []int{1, 3} {
			runtime.GOMAXPROCS(cores)
			for _, n := range []int{1, 2, 4, 5, 40, 150} {
				calls.Go(func() {
					some := vec.NewMatrix[float32](n, 900, nil)
					if vec.MulTPacked(some, a.Slice(150-n, 150, 0, 500), w); !sameEntries(some, all.Slice(150-n, 150, 0, 900)) {
						t.Errorf("%d rows on %d cores differ", n, cores)
					}
				})
			}
			calls.Wait()
		}
	})
}

func TestPackedKeepsNothingOfAnEarlierCall(t *testing.T) {
	testenv.EachSet(t, func(t *testing.T) {
		w, spoilt := vec.Pack(pruned[float32](1, 40, 300, 0.8, true)), vec.NewMatrix[float32](128, 300, nil)
		for i := range spoilt.Data {
			spoilt.Data[i] = float32(math.NaN())
		}
		for _, n := range []int{1, 3, 5, 20} {
			vec.MulTPacked(vec.NewMatrix[float32](128, 40, nil), spoilt, w)
			got := vec.NewMatrix[float32](n, 40, nil)
			if vec.MulTPacked(got, random[float32](2, n, 300), w); slices.ContainsFunc(got.Data, kernel.IsNaN) {
				t.Errorf("%d rows get a NaN", n)
			}
		}
	})
}

func TestPackedServesEverySet(t *testing.T) {
	w, a := pruned[float32](1, 70, 600, 0.9, true), random[float32](2, 70, 600)
	want, got := vec.NewMatrix[float32](70, 70, nil), vec.NewMatrix[float32](70, 70, nil)
	vec.MulT(want, a, w)
	for _, packer := range testenv.Sets() {
		var p vec.Packed[float32]
		testenv.WithSet(packer, func() { p = vec.Pack(w) })
		for _, set := range testenv.Sets() {
			testenv.WithSet(set, func() { vec.MulTPacked(got, a, p) })
			if vec.Axpy(got.Data, -1, want.Data, got.Data); !(vec.MaxAbs(got.Data) < 1e-4) {
				t.Errorf("packed for %s, it is off by %v on %s", packer, vec.MaxAbs(got.Data), set)
			}
		}
	}
}

func TestPackedZerosMeetNoNaN(t *testing.T) {
	testenv.EachSet(t, func(t *testing.T) {
		w := pruned[float64](1, 40, 300, 0.8, true)
		for _, samples := range []int{1, 3, 70} {
			a, dst := random[float64](2, samples, 300), vec.NewMatrix[float64](samples, 40, nil)
			a.Row(0)[0], a.Row(0)[299] = math.NaN(), math.NaN()
			vec.MulTPacked(dst, a, vec.Pack(w))
			for i, v := range dst.Data {
				if want := i < 40 && (w.Row(i)[0] != 0 || w.Row(i)[299] != 0); math.IsNaN(v) != want {
					t.Fatalf("of %d rows, entry %d is %v", samples, i, v)
				}
			}
		}
	})
}

func TestPackedProductDoesNotAllocate(t *testing.T) {
	w := vec.Pack(pruned[float32](1, 600, 500, 0.8, false))
	for _, samples := range []int{1, 7, 100} {
		a, dst := random[float32](2, samples, 500), random[float32](3, samples, 600)
		testenv.NoAllocations(t, "MulTPacked", func() { vec.MulTPacked(dst, a, w) })
	}
}

func TestPackedMistakesPanic(t *testing.T) {
	square := random[float32](1, 4, 4)
	w := vec.Pack(square)
	for name, call := range map[string]func(){
		"a's columns":   func() { vec.MulTPacked(random[float32](1, 2, 4), random[float32](1, 2, 5), w) },
		"dst's rows":    func() { vec.MulTPacked(random[float32](1, 3, 4), random[float32](1, 2, 4), w) },
		"overlap":       func() { vec.MulTPacked(square, square, w) },
		"a zero Packed": func() { vec.MulTPacked(random[float32](1, 4, 4), square, vec.Packed[float32]{}) },
		"short data":    func() { vec.Pack(vec.Matrix[float32]{Rows: 2, Cols: 2, Stride: 2, Data: []float32{1}}) },
	} {
		func() {
			defer func() {
				if message, _ := recover().(string); message[:min(4, len(message))] != "vec:" {
					t.Errorf("%s: the panic is %q", name, message)
				}
			}()
			call()
		}()
	}
}
