package vec_test

import (
	"math"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/vec"
)

// random returns a matrix with gaps between its rows.
func random[T vec.Float](seed uint64, rows, cols int) vec.Matrix[T] {
	return vec.NewMatrix(rows, cols+2, testenv.Values[T](testenv.Random(seed), testenv.Gaussian, rows*(cols+2))).Slice(0, rows, 1, cols+1)
}

func transposed[T vec.Float](a vec.Matrix[T]) vec.Matrix[T] {
	t := random[T](0, a.Cols, a.Rows)
	vec.Transpose(t, a)
	return t
}

func products[T vec.Float](t *testing.T) {
	shapes := [][3]int{{0, 3, 2}, {3, 0, 2}, {2, 3, 0}, {1, 1, 1}, {7, 5, 3}, {13, 70, 9}, {50, 17, 65}, {3, 20, 1100}, {1, 5, 3}, {1, 37, 1100}, {1, 4200, 2}}
	if !testing.Short() {
		shapes = append(shapes, [3]int{101, 430, 530}, [3]int{430, 49, 100})
	}
	for _, shape := range shapes {
		m, n, depth := shape[0], shape[1], shape[2]
		a, b := random[T](1, m, depth), random[T](2, depth, n)
		at, bt := transposed(a), transposed(b)
		check := func(name string, right vec.Matrix[T], old, alpha float64, run func(dst vec.Matrix[T])) {
			dst, before := random[T](3, m, right.Rows), random[T](3, m, right.Rows)
			run(dst)
			for i := range m {
				for j := i % 3; j < right.Rows; j += 1 + right.Rows/100*2 {
					want := old * float64(before.Row(i)[j])
					size := math.Abs(want)
					for l, v := range a.Row(i) {
						p := alpha * float64(v) * float64(right.Row(j)[l])
						want, size = want+p, size+math.Abs(p)
					}
					if got := float64(dst.Row(i)[j]); !(math.Abs(got-want) <= float64(depth+2)*kernel.Epsilon[T]()*size) {
						t.Fatalf("%s %v: entry (%d, %d) is %v, want %v", name, shape, i, j, got, want)
					}
				}
				if gap := i*dst.Stride + dst.Cols; gap < len(dst.Data) && dst.Data[gap] != before.Data[gap] {
					t.Fatalf("%s %v wrote between rows", name, shape)
				}
			}
		}
		check("Mul", bt, 0, 1, func(c vec.Matrix[T]) { vec.Mul(c, a, b) })
		check("MulT", bt, 0, 1, func(c vec.Matrix[T]) { vec.MulT(c, a, bt) })
		check("TMul", bt, 0, 1, func(c vec.Matrix[T]) { vec.TMul(c, at, b) })
		check("AddMul", bt, 1, -2, func(c vec.Matrix[T]) { vec.AddMul(c, -2, a, b) })
		check("AddMulT", bt, 1, -2, func(c vec.Matrix[T]) { vec.AddMulT(c, -2, a, bt) })
		check("AddTMul", bt, 1, -2, func(c vec.Matrix[T]) { vec.AddTMul(c, -2, at, b) })
		check("Gram", a, 0, 1, func(c vec.Matrix[T]) {
			if vec.Gram(c, a); !slices.Equal(c.Clone().Data, transposed(c).Clone().Data) {
				t.Errorf("Gram %v is not symmetric", shape)
			}
		})
	}
}

func TestProducts(t *testing.T) {
	testenv.EachSet(t, func(t *testing.T) {
		products[float32](t)
		products[float64](t)
	})
}

// smo cuts its batches by the number of cores, and relies on this.
func oneRowAmongOthers[T vec.Float](t *testing.T) {
	a, b := random[T](1, 2, 1100), random[T](2, 1100, 21)
	both, row, column := random[T](3, 2, 21), random[T](3, 1, 21), vec.NewMatrix[T](21, 1, nil)
	first := a.Slice(0, 1, 0, a.Cols)
	vec.AddMul(both, 0.3, a, b)
	if vec.AddMul(row, 0.3, first, b); !slices.Equal(row.Row(0), both.Row(0)) {
		t.Errorf("%T: AddMul rounds a single row differently", T(0))
	}
	vec.MulT(both, a, transposed(b))
	if vec.MulT(column, transposed(b), first); !slices.Equal(column.Data, both.Row(0)) {
		t.Errorf("%T: MulT rounds a single column differently", T(0))
	}
}

func TestOneRowOrColumnHasTheBitsOfABatch(t *testing.T) {
	testenv.EachSet(t, func(t *testing.T) {
		oneRowAmongOthers[float32](t)
		oneRowAmongOthers[float64](t)
	})
}

func TestSameBitsOnAnyNumberOfCores(t *testing.T) {
	if testing.Short() {
		t.Skip("needs products large enough for several cores")
	}
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	testenv.EachSet(t, func(t *testing.T) {
		a, b, large := random[float32](1, 200, 700), random[float32](2, 77, 700), random[float32](3, 601, 1403)
		var results [2][]float32
		for i := range results {
			runtime.GOMAXPROCS(1 + 2*i)
			tall, wide, gram := vec.NewMatrix[float32](200, 77, nil), vec.NewMatrix[float32](77, 200, nil), vec.NewMatrix[float32](200, 200, nil)
			vec.MulT(tall, a, b)
			vec.MulT(wide, b, a)
			vec.Gram(gram, a)
			combined, dots := vec.NewMatrix[float32](1, large.Cols, nil), vec.NewMatrix[float32](1, large.Rows, nil)
			vec.Mul(combined, a.Slice(0, 1, 0, large.Rows), large)
			vec.MulT(dots, combined, large)
			results[i] = slices.Concat(tall.Data, wide.Data, gram.Data, combined.Data, dots.Data)
		}
		if !slices.Equal(results[0], results[1]) {
			t.Error("one core and three disagree")
		}
	})
}

func TestMistakesPanic(t *testing.T) {
	a, b := random[float64](1, 4, 4), random[float64](2, 4, 3)
	short := a.Clone()
	short.Data = short.Data[:15]
	testenv.EachSet(t, func(t *testing.T) {
		for name, mistake := range map[string]func(){
			"shapes":     func() { vec.Mul(a.Clone(), a, b) },
			"overlap":    func() { vec.Mul(b, a, b) },
			"short data": func() { vec.MulT(a, short, short) },
			"stride":     func() { vec.Gram(a, vec.Matrix[float64]{Rows: 4, Cols: 2, Data: b.Data, Stride: math.MaxInt/2 + 1}) },
			"in place":   func() { vec.Transpose(a, a) },
			"data":       func() { vec.NewMatrix(2, 2, b.Data) },
			"dot":        func() { vec.Dot(a.Row(0), b.Row(0)) },
			"shifted":    func() { vec.Scale(a.Data[1:5], 2, a.Data[:4]) },
		} {
			if text, _ := testenv.Panics(mistake); !strings.HasPrefix(text, "vec: ") {
				t.Errorf("%s: the panic is %q", name, text)
			}
		}
	})
}

func TestNothingEscapesOrAllocates(t *testing.T) {
	a, c := random[float32](1, 20, 30), vec.NewMatrix[float32](20, 20, nil)
	one, weights, wide := random[float32](2, 1, 100), random[float32](3, 1, 20), random[float32](4, 20, 100)
	testenv.NoAllocations(t, "vec", func() {
		var x, y [40]float32
		vec.Axpy(y[:], vec.Dot(x[:], y[:]), x[:], y[:])
		vec.Scale(y[:], vec.MaxAbs(x[:]), x[:])
		vec.MulT(c, a, a)
		vec.Gram(c, a)
		vec.Mul(one, weights, wide)
		vec.MulT(weights, one, wide)
	})
}
