package gsp_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/thresh/thresh/gsp"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/vec"
)

// The rows that a sample leaves out may be unlike those that it draws.
func TestMisleadingSampleCostsOnlyTime(t *testing.T) {
	seeds := uint64(6)
	if testing.Short() {
		seeds = 1
	}
	for seed := range seeds {
		p := problem[float32]{src: rowsOf(gaussian[float32](seed, 100, 256)), s: 0.9}
		r := testenv.Random(seed)
		for _, x := range p.src {
			if r.IntN(6) == 0 {
				clear(x[1:])
			} else if r.IntN(12) == 0 {
				vec.Scale(x, 1e6, x)
			}
		}
		dst, result, _ := p.solve(asRows, false)
		if err := p.check(dst, result); err != nil {
			t.Errorf("seed %d: %v", seed, err)
		}
	}
}

func TestSameBitsOnAnyNumberOfCores(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for i, shape := range [][2]int{{500, 700}, {40000, 9}, {1, 300_000}, {20, 20_000}} {
		for j, option := range []string{"plain", "ties", "relative", "weights", "weights each"} {
			if testing.Short() && (i != j || i > 1) {
				continue
			}
			kind, r := testenv.Gaussian, testenv.Random(3)
			if option == "ties" || option == "relative" {
				kind = testenv.Integers
			}
			p := problem[float32]{src: rowsOf(vec.NewMatrix(shape[0], shape[1], testenv.Values[float32](r, kind, shape[0]*shape[1]))), s: 0.9}
			p.opts.Relative = option == "relative"
			if option == "weights" {
				p.opts.Weights = evenWeights[float32](r, shape[1])
			}
			for option == "weights each" && len(p.opts.WeightsEach) < shape[0] {
				p.opts.WeightsEach = append(p.opts.WeightsEach, evenWeights[float32](r, shape[1]))
			}
			for layout := range layouts {
				runtime.GOMAXPROCS(1)
				one, r1, err := p.solve(layout, false)
				if err != nil || math.Abs(p.meanSparsity(one)-p.s) > testenv.Promise[float32]() {
					t.Fatalf("%v, %s, layout %d: sparsity %v, %v", shape, option, layout, p.meanSparsity(one), err)
				}
				runtime.GOMAXPROCS(3)
				if three, r3, err := p.solve(layout, layout == asRows); err != nil || r1 != r3 || p.distance(one, three, 1) != 0 {
					t.Errorf("%v, %s, layout %d: %+v on one core, %+v on three", shape, option, layout, r1, r3)
				}
			}
		}
	}
}

// evenWeights are from 0.5 to 1.5.
func evenWeights[T vec.Float](r *rand.Rand, n int) []T {
	w := make([]T, n)
	for j := range w {
		w[j] = T(0.5 + r.Float64())
	}
	return w
}

func TestRepeatedCallAllocatesNothing(t *testing.T) {
	shapes := [][2]int{{3, 10}, {100, 1000}, {5000, 9}}
	if testing.Short() {
		shapes = [][2]int{{3, 10}, {50, 200}}
	}
	for _, shape := range shapes {
		src := gaussian[float32](4, shape[0], shape[1])
		dst, ties := src.Clone(), vec.NewMatrix(src.Rows, src.Cols, testenv.Values[float32](testenv.Random(4), testenv.Integers, len(src.Data)))
		weighted := &gsp.Options[float32]{Weights: randomWeights[float32](testenv.Random(1), src.Cols), Relative: true}
		from, to := rowsOf(src), rowsOf(dst)
		met := func(r gsp.Result, err error) {
			if err != nil || math.Abs(r.Sparsity-0.9) > testenv.Promise[float32]() {
				t.Fatalf("%v: %+v, %v", shape, r, err)
			}
		}
		testenv.NoAllocations(t, fmt.Sprint(shape), func() {
			met(gsp.ProjectRows(dst, src, 0.9, nil))
			met(gsp.ProjectRows(dst, ties, 0.9, nil))
			met(gsp.ProjectRows(dst, src, 0.9, weighted))
			met(gsp.ProjectCols(dst, src, 0.9, nil))
			met(gsp.Project(to, from, 0.9, nil))
		})
	}
}

// Columns that are long, or lie far apart, take their own ways into the cache.
func TestColumnsAgreeWithRows(t *testing.T) {
	for _, shape := range [][2]int{{1100, 70}, {200, 2100}, {3000, 3}, {9000, 40}} {
		if testing.Short() && shape[0]*shape[1] > 100_000 {
			continue
		}
		for _, kind := range []testenv.Kind{testenv.Gaussian, testenv.Integers, testenv.MostlyZero} {
			m := vec.NewMatrix(shape[0], shape[1], testenv.Values[float32](testenv.Random(7), kind, shape[0]*shape[1]))
			rows, back := vec.NewMatrix[float32](m.Cols, m.Rows, nil), vec.NewMatrix[float32](m.Cols, m.Rows, nil)
			vec.Transpose(rows, m)
			opts := &gsp.Options[float32]{NonNegative: kind == testenv.MostlyZero}
			_, rowsErr := gsp.ProjectRows(rows, rows, 0.95, opts)
			_, colsErr := gsp.ProjectCols(m, m, 0.95, opts)
			if rowsErr != nil || colsErr != nil || !(problem[float32]{}.meanSparsity(rowsOf(rows)) > 0.95-testenv.Promise[float32]()) {
				t.Fatalf("%v, kind %d: %v, %v, or too dense", shape, kind, rowsErr, colsErr)
			}
			vec.Transpose(back, m)
			differ := 0
			for i := range rows.Rows {
				if vec.Axpy(back.Row(i), -1, rows.Row(i), back.Row(i)); !(vec.MaxAbs(back.Row(i)) < 2e-4) {
					differ++
				}
			}
			// Among ties, one vector makes up for the rounding of all.
			if differ > 1 || differ > 0 && kind != testenv.Integers {
				t.Errorf("%v, kind %d: %d vectors differ", shape, kind, differ)
			}
		}
	}
}

// solves checks one call against the slow reference.
func solves[T vec.Float](t *testing.T, name string, p problem[T], layout int) {
	t.Helper()
	dst, r, err := p.solve(layout, false)
	if err == nil {
		err = p.check(dst, r)
	}
	if err != nil {
		t.Errorf("%s in %T: %v", name, T(0), err)
	}
}

func longVectors[T vec.Float](t *testing.T) {
	n := 1_100_000 / kernel.Size[T]()
	x := gaussian[T](8, 1, n).Data
	solves(t, "plain", problem[T]{src: [][]T{x}, s: 0.9}, asRows)
	if testing.Short() {
		return
	}
	solves(t, "dense", problem[T]{src: [][]T{x}, s: 0.4}, asRows)
	solves(t, "sorted", problem[T]{src: [][]T{slices.Sorted(slices.Values(x))}, s: 0.8}, asRows)
	solves(t, "weighted", problem[T]{[][]T{x}, 0.9, gsp.Options[T]{Weights: randomWeights[T](testenv.Random(2), n)}}, asRows)
}

func TestLongVectorsGoInPieces(t *testing.T) {
	longVectors[float32](t)
	longVectors[float64](t)
}

// An output beyond the caches is written past them, and must be what it is in place.
func TestStreamedOutput(t *testing.T) {
	if testing.Short() {
		t.Skip("the input is 25 MB")
	}
	for _, weights := range [][]float64{nil, slices.Repeat([]float64{1, 1.5, 2}, 667)} {
		src := vec.NewMatrix(1600, 2001, slices.Repeat(gaussian[float64](9, 16, 2001).Data, 100))
		dst, opts := vec.NewMatrix[float64](src.Rows, src.Cols, nil), &gsp.Options[float64]{Weights: weights}
		_, apartErr := gsp.ProjectRows(dst, src, 0.9, opts)
		r, err := gsp.ProjectRows(src, src, 0.9, opts)
		if apartErr != nil || err != nil || math.Abs(r.Sparsity-0.9) > 1e-9 || !slices.Equal(dst.Data, src.Data) {
			t.Errorf("the outputs differ: %+v, %v, %v", r, apartErr, err)
		}
	}
}

// Short vectors of many lengths are regrouped, which must not show in the answer.
func TestRaggedListsKeepTheirPlaces(t *testing.T) {
	for seed := range uint64(8) {
		r := testenv.Random(seed)
		p := problem[float64]{s: 0.8 + 0.19*r.Float64(), opts: gsp.Options[float64]{Relative: seed&1 != 0, NonNegative: seed == 6}}
		for i := range 150 + 1200*int(seed/7) {
			n := r.IntN(12) + 150*(i%40/39)
			p.src = append(p.src, testenv.Values[float64](r, testenv.Kind(seed/2%3), n))
			if seed&2 != 0 {
				p.opts.WeightsEach = append(p.opts.WeightsEach, randomWeights[float64](r, n))
			}
		}
		solves(t, fmt.Sprint("seed ", seed), p, asList)
		p.src[100], p.src[70] = []float64{math.NaN()}, []float64{1, 2, math.Inf(1)}
		p.opts.WeightsEach = nil
		if _, _, err := p.solve(asList, false); err == nil || !strings.Contains(err.Error(), "entry 2 of vector 70 ") {
			t.Errorf("seed %d: got %v, want the first fault", seed, err)
		}
	}
}
