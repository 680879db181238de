package project_test

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/project"
	"github.com/thresh/thresh/vec"
)

// The calls here go through forward and backward, which fail the test if an error leaves anything written.

// layoutsFor returns one layout in each direction that is a single call for so many vectors.
func layoutsFor(vectors, turn int) []layout {
	gaps, onto := turn%2 == 0, turn/2%2
	all := []layout{{byRows, gaps, onto}, {byCols, !gaps, onto}, {byVector, gaps, onto}}
	if vectors > 1 {
		return all[:2]
	}
	return all
}

// blames checks an error's kind and place, and that its text holds the format, whose %s is the vector's name.
func blames(t *testing.T, what any, err, kind error, l layout, vector int, format string) {
	t.Helper()
	name, places := "the vector", fault.Places(nil)
	if l.direction != byVector {
		name, places = fmt.Sprint([...]string{"row ", "column "}[l.direction], vector), fault.Places{"vector": vector}
	}
	text := fmt.Sprintf(format, name)
	if !errors.Is(err, kind) || !strings.Contains(err.Error(), text) || !maps.Equal(fault.PlacesOf(err), places) {
		t.Fatalf("%v, %v: got %q at %v, want %q", what, l, err, fault.PlacesOf(err), text)
	}
}

// spoiled returns x with the value in entry j of vector i, and with NaNs that a careless search
// would meet first: at the end of that vector, and at the start of the last.
func spoiled[T vec.Float](x vec.Matrix[T], i, j int, value float64, decoys bool) vec.Matrix[T] {
	x = x.Clone()
	if decoys {
		x.Row(i)[x.Cols-1] = T(math.NaN())
	}
	if decoys && i < x.Rows-1 {
		x.Row(x.Rows - 1)[0] = T(math.NaN())
	}
	x.Row(i)[j] = T(value)
	return x
}

func namesBadEntries[T vec.Float](t *testing.T) {
	r := testenv.Random(1)
	for _, size := range pathShapes() {
		good := gaussian[T](1, size)
		for _, s := range append(ordinarySets(size.length), spec{family: simplex}, spec{family: topK}, spec{topK, 0, 0, size.length}) {
			values := []float64{math.NaN(), math.Inf(1), masked}
			if !s.signed() {
				values = values[:2]
			}
			if testing.Short() || len(good.Data) > 10_000 {
				values = values[r.IntN(len(values)):][:1]
			}
			for _, value := range values {
				i, j := r.IntN(size.vectors), r.IntN(size.length)
				x, text := spoiled(good, i, j, value, r.IntN(2) == 0), fmt.Sprintf("project: entry %d of %%s is %v", j, value)
				if !s.signed() && j > 0 {
					x.Row(i)[0] = T(masked) // which is not to blame
				}
				for _, l := range layoutsFor(size.vectors, r.IntN(4)) {
					_, err := forward(t, l, x, s.set())
					blames(t, s, err, project.ErrNotFinite, l, i, text)
				}
				if s.family != topK {
					continue
				}
				index := slices.Repeat([]int{-1}, s.k*x.Rows)
				blames(t, "LargestRows", project.LargestRows(index, x, s.k), project.ErrNotFinite, layout{}, i, text)
				blames(t, "Largest", project.Largest(index[:s.k], x.Row(i)), project.ErrNotFinite, layout{direction: byVector}, i, text)
				if slices.ContainsFunc(index, func(j int) bool { return j != -1 }) {
					t.Fatalf("%v, k = %d: indices were written", size, s.k)
				}
			}
		}
	}
}

func TestErrorsNameTheFirstBadEntry(t *testing.T) {
	eachSetAndType(t, namesBadEntries[float32], namesBadEntries[float64])
}

func namesMaskedVectors[T vec.Float](t *testing.T) {
	r := testenv.Random(1)
	for _, size := range pathShapes() {
		good := gaussian[T](1, size)
		for _, c := range []struct {
			set  spec
			left int
			text string
		}{
			{spec{simplex, 1, 0, 0}, 0, "project: every entry of %s is -Inf"},
			{spec{sparse, 1, 0, 2}, 0, "project: every entry of %s is -Inf"},
			{spec{capped, 1, 0.4, 0}, 0, "project: every entry of %s is -Inf"},
			{spec{capped, 1, 0.4, 0}, 2, "project: %s has 2 entries that are not -Inf, but the set needs 3"},
		} {
			x, i := good.Clone(), r.IntN(size.vectors)
			if i < x.Rows-1 && r.IntN(2) == 0 {
				x.Row(x.Rows - 1)[0] = T(math.NaN())
			}
			for j := c.left; j < x.Cols; j++ {
				x.Row(i)[j] = T(masked)
			}
			for _, l := range layoutsFor(size.vectors, r.IntN(4)) {
				_, err := forward(t, l, x, c.set.set())
				blames(t, c.set, err, project.ErrNotFinite, l, i, c.text)
			}
		}
	}
}

func TestErrorsNameAVectorWithTooManyMasked(t *testing.T) {
	eachSetAndType(t, namesMaskedVectors[float32], namesMaskedVectors[float64])
}

func backwardNamesBadVectors[T vec.Float](t *testing.T) {
	r := testenv.Random(1)
	for _, size := range pathShapes() {
		good := gaussian[T](1, size)
		for _, s := range ordinarySets(size.length) {
			operands := []vec.Matrix[T]{good, projected(t, layout{}, good, s)}
			i, bad := r.IntN(size.vectors), r.IntN(2)
			operands[bad] = spoiled(operands[bad], i, r.IntN(size.length), []float64{math.NaN(), math.Inf(1), masked}[r.IntN(3)], false)
			if i < size.vectors-1 && r.IntN(2) == 0 {
				operands[1-bad] = spoiled(operands[1-bad], size.vectors-1, 0, math.NaN(), false)
			}
			for _, l := range layoutsFor(size.vectors, r.IntN(4)) {
				_, err := backward(t, l, operands[0], operands[1], s.set())
				blames(t, s, err, project.ErrNotFinite, l, i, "%s")
			}
		}
	}
}

func TestBackwardNamesTheFirstBadVector(t *testing.T) {
	eachSetAndType(t, backwardNamesBadVectors[float32], backwardNamesBadVectors[float64])
}

// In the last vector one entry of the gradient is the greatest T and the others are the least.
func gradientOverflows[T vec.Float](t *testing.T) {
	for _, size := range pathShapes() {
		grad, s := gaussian[T](1, size), spec{family: simplex, sum: float64(size.length)}
		y := vec.NewMatrix(size.vectors, size.length, slices.Repeat([]T{1}, len(grad.Data)))
		last := grad.Row(grad.Rows - 1)
		for j := range last {
			last[j] = T(math.Copysign(kernel.Largest[T](), 0.5-float64(j)))
		}
		for _, l := range layoutsFor(size.vectors, size.length) {
			_, err := backward(t, l, grad, y, s.set())
			blames(t, size, err, project.ErrOverflow, l, grad.Rows-1, "%s")
		}
	}
}

func TestGradientTooLargeForTheType(t *testing.T) {
	eachSetAndType(t, gradientOverflows[float32], gradientOverflows[float64])
}

// A sum beyond float32 is no fault while enough entries share it.
func TestSumTooLargeForTheType(t *testing.T) {
	for _, size := range pathShapes()[:trials(3, 8)] {
		for _, s := range []spec{{simplex, 8e38, 0, 0}, {capped, 8e38, 7e38, 0}, {sparse, 8e38, 0, 3}} {
			x := gaussian[float32](1, size)
			holdsOnEachSet(t, 1, s, x, layout{})
			for j := 2; j < x.Cols; j++ {
				x.Row(x.Rows - 1)[j] = float32(masked)
			}
			onEachSet(layoutsFor(size.vectors, size.length), func(kernels string, l layout) {
				_, err := forward(t, l, x, s.set())
				blames(t, fmt.Sprint(kernels, s, size), err, project.ErrOverflow, l, x.Rows-1, "%s")
			})
		}
		holdsOnEachSet(t, 1, spec{ball, 1e300, 0, 0}, gaussian[float32](1, size), layout{})
	}
}

func TestBadParameters(t *testing.T) {
	x, nan, inf := gaussian[float32](1, shape{1, 4}), math.NaN(), math.Inf(1)
	for _, c := range []struct {
		set  project.Set
		text string
	}{
		{project.Set{}, ""},
		{project.Simplex(-1), "the sum is -1"}, {project.Simplex(nan), "the sum is NaN"}, {project.Simplex(inf), "the sum is +Inf"},
		{project.L1Ball(-1), "the radius is -1"}, {project.L1Ball(nan), "the radius is NaN"}, {project.L1Ball(inf), "the radius is +Inf"},
		{project.CappedSimplex(-1, 1), "the sum is -1"}, {project.CappedSimplex(1, -1), "the limit is -1"}, {project.CappedSimplex(1, nan), "the limit is NaN"},
		{project.SparseSimplex(nan, 1), "the sum is NaN"}, {project.SparseSimplex(1, -1), "k is -1"}, {project.TopK(-1), "k is -1"},
		// These have no point of length 4.
		{project.CappedSimplex(1, 0.25-1e-7), ""}, {project.CappedSimplex(1, 0), ""}, {project.SparseSimplex(1, 0), ""},
	} {
		for _, l := range layouts(1) {
			_, forth := forward(t, l, x, c.set)
			_, back := backward(t, l, x, x, c.set)
			for _, err := range []error{forth, back} {
				if !errors.Is(err, project.ErrParameter) || !strings.HasPrefix(err.Error(), "project: "+c.text) {
					t.Fatalf("%+v, %v: got %v, want %q", c.set, l, err, c.text)
				}
			}
		}
	}
	for i, err := range []error{project.Largest(make([]int, 5), x.Data), project.LargestRows(make([]int, 5), x, 5), project.LargestRows(nil, x, -1)} {
		if !errors.Is(err, project.ErrParameter) {
			t.Errorf("call %d with a bad k: got %v", i, err)
		}
	}
}

// n·(1/n) is under 1 for some n, such as 49, and for many more once the limit is a float32.
func TestLimitMayBeARoundedShare(t *testing.T) {
	for _, n := range []int{3, 7, 25, 49, 98, 161} {
		s := spec{capped, 1, 1 / float64(n), 0}
		holdsOnEachSet(t, 1, s, gaussian[float32](1, shape{2, n}), layouts(0)[:3]...)
		holdsOnEachSet(t, 1, s, gaussian[float64](1, shape{2, n}), layouts(0)[:3]...)
	}
}

func TestEmptyShapes(t *testing.T) {
	none, hollow := vec.NewMatrix[float64](0, 5, nil), vec.NewMatrix[float64](3, 0, nil)
	for _, l := range layouts(1) {
		for _, s := range append(ordinarySets(5), spec{family: simplex}, spec{family: capped}, spec{family: sparse}) {
			projected(t, l, none, s)
			_, err := backward(t, l, none, none, s.set())
			must(t, err)
			var want error
			if !s.signed() && s.sum > 0 {
				want = project.ErrParameter
			}
			if _, err := forward(t, l, hollow, s.set()); !errors.Is(err, want) {
				t.Errorf("%v, %v, on vectors of no entries: got %v, want %v", s, l, err, want)
			}
		}
	}
	must(t, project.Largest[float64](nil, nil), project.LargestRows(nil, none, 2), project.LargestRows(nil, hollow, 0))
}

func TestMistakesPanic(t *testing.T) {
	set, all := project.Simplex(1), gaussian[float64](1, shape{8, 7})
	a, shifted, b, c := all.Slice(0, 3, 0, 7), all.Slice(1, 4, 0, 7), gaussian[float64](2, shape{3, 7}), gaussian[float64](3, shape{3, 5})
	short := vec.Matrix[float64]{Rows: 3, Cols: 7, Data: make([]float64, 20), Stride: 7}
	lengths, shapes, overlap := []string{"7", "5"}, []string{"3×7", "3×5"}, []string{"overlap"}
	for i, m := range []struct {
		call  func() error
		words []string
	}{
		{func() error { return project.Vector(a.Row(0), c.Row(0), set) }, lengths},
		{func() error { return project.Vector(nil, c.Row(0), set) }, []string{"0", "5"}},
		{func() error { return project.Rows(a, c, set) }, shapes},
		{func() error { return project.Cols(c, a, set) }, shapes},
		{func() error { return project.Rows(a, short, set) }, []string{"3×7", "20"}},
		{func() error { return project.Backward(a.Row(0), c.Row(0), b.Row(0), set) }, lengths},
		{func() error { return project.Backward(a.Row(0), b.Row(0), c.Row(0), set) }, lengths},
		{func() error { return project.BackwardRows(a, b, c, set) }, shapes},
		{func() error { return project.BackwardCols(a, c, b, set) }, shapes},
		{func() error { return project.LargestRows(make([]int, 5), a, 2) }, []string{"5", "3", "2"}},
		{func() error { return project.LargestRows(make([]int, 6), short, 2) }, []string{"3×7", "20"}},
		{func() error { return project.Vector(all.Data[1:8], all.Data[:7], set) }, overlap},
		{func() error { return project.Rows(a, shifted, set) }, overlap},
		{func() error { return project.Cols(shifted, a, set) }, overlap},
		{func() error { return project.Backward(all.Data[1:8], all.Data[:7], b.Row(0), set) }, overlap},
		{func() error { return project.BackwardRows(a, b, shifted, set) }, overlap},
		{func() error { return project.BackwardCols(a, shifted, b, set) }, overlap},
	} {
		text, _ := testenv.Panics(func() { _ = m.call() })
		if !strings.HasPrefix(text, "project: ") || slices.ContainsFunc(m.words, func(word string) bool { return !strings.Contains(text, word) }) {
			t.Errorf("mistake %d: the panic is %q, want %q in it", i, text, m.words)
		}
	}
	must(t, project.Rows(all.Slice(0, 8, 0, 3), all.Slice(0, 8, 3, 6), set)) // side by side is no overlap
}
