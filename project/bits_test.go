package project_test

import (
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/project"
	"github.com/thresh/thresh/vec"
)

// member fills x with a point whose sum is within 14 epsilons of the given one. It has zeros
// of both signs, and at most k other entries.
func member[T vec.Float](r *rand.Rand, x []T, sum float64, k int, signed bool) {
	weights, spread := make([]float64, len(x)), float64(r.IntN(3)*3)
	for range k {
		weights[r.IntN(len(x))] = math.Exp(spread * r.NormFloat64())
	}
	var all total
	for _, w := range weights {
		all.add(w)
	}
	sum *= 1 + float64(12*(r.IntN(3)-1))*kernel.Epsilon[T]()
	for j, w := range weights {
		if x[j] = T(w / all.value() * sum); (signed || w == 0) && r.IntN(2) == 0 {
			x[j] = -x[j]
		}
	}
}

// In half the cases every third row is outside the set, so that members share their strips with others.
func membersComeBack[T vec.Float](t *testing.T) {
	all, seed := layouts(1), uint64(0)
	for _, size := range pathShapes() {
		for range trialsAt(size, 1, 6000) {
			for f := range families {
				seed++
				r, x := testenv.Random(seed), gaussian[T](seed, size)
				s := spec{family: f, sum: [...]float64{1, 0.3, 1e-20, kernel.Largest[T]() / 2}[r.IntN(4)], k: 1 + r.IntN(size.length)}
				for i := range x.Rows {
					if i%3 < 2 || seed%2 == 1 {
						member(r, x.Row(i), s.sum, s.k, s.signed())
						s.limit = max(s.limit, s.sum/float64(size.length), float64(slices.Max(x.Row(i))))
					}
				}
				holdsOnEachSet(t, seed, s, x, all[r.IntN(len(all))])
			}
		}
	}
}

func TestPointsOfTheSetComeBackBitForBit(t *testing.T) {
	bothTypes(t, membersComeBack[float32], membersComeBack[float64])
}

// Equal entries round a running sum the same way at each step.
func TestUniformPointsComeBack(t *testing.T) {
	for _, n := range []int{3, 49, 154, 1000} {
		s := spec{family: simplex, sum: 1}
		holdsOnEachSet(t, 0, s, vec.NewMatrix(1, n, slices.Repeat([]float32{1 / float32(n)}, n)), layout{})
		holdsOnEachSet(t, 0, s, vec.NewMatrix(1, n, slices.Repeat([]float64{1 / float64(n)}, n)), layout{})
	}
}

// A result must itself count as a point of the set, or the ball's gradient would take it for an inner one.
func twice[T vec.Float](t *testing.T) {
	all, seed := layouts(1), uint64(0)
	for _, size := range pathShapes() {
		for range trialsAt(size, 5, 30_000) {
			seed++
			r := testenv.Random(seed)
			s, x := draw[T](r, family(seed)%families, size, false)
			first, second := all[r.IntN(len(all))], all[r.IntN(len(all))]
			onEachSet([]layout{first}, func(kernels string, l layout) {
				y := projected(t, l, x, s)
				z := projected(t, second, y, s)
				for i := 0; i < y.Rows && !t.Failed(); i++ {
					if !sameBits(y.Row(i), z.Row(i)) {
						t.Errorf("seed %d, %s, %v, %v, vector %d of %d: the sum was off by %.4g epsilons\nx = %s\ny = %s\nz = %s",
							seed, kernels, s, l, i, y.Rows, excess(s, y.Row(i)), brief(x.Row(i)), brief(y.Row(i)), brief(z.Row(i)))
					}
				}
			})
		}
	}
}

func TestProjectingTwiceChangesNothing(t *testing.T) { bothTypes(t, twice[float32], twice[float64]) }

func sameOnAnyCores[T vec.Float](t *testing.T) {
	for i, size := range []shape{{12_000, 9}, {110, 1000}, {1, 140_000}} {
		x, grad := gaussian[T](1, size), gaussian[T](2, size)
		if i == 1 {
			x.Data = testenv.Values[T](testenv.Random(1), testenv.Integers, len(x.Data))
		}
		xt, y, back := transposed(x), x.Clone(), x.Clone()
		gradT, yt, backT := transposed(grad), xt.Clone(), xt.Clone()
		for _, s := range ordinarySets(size.length) {
			onEachSet([]layout{{}}, func(kernels string, _ layout) {
				var results [2][]T
				var indices [2][]int
				for run, cores := range []int{1, 3} {
					runtime.GOMAXPROCS(cores)
					set := s.set()
					must(t, project.Rows(y, x, set), project.Cols(yt, xt, set))
					must(t, project.BackwardRows(back, grad, y, set), project.BackwardCols(backT, gradT, yt, set))
					results[run] = slices.Concat(y.Data, yt.Data, back.Data, backT.Data)
					if s.family == topK {
						indices[run] = make([]int, s.k*x.Rows)
						must(t, project.LargestRows(indices[run], x, s.k))
					}
				}
				if !sameBits(results[0], results[1]) || !slices.Equal(indices[0], indices[1]) {
					t.Errorf("%s, %v, %v: one core and three disagree", kernels, s, size)
				}
			})
		}
	}
}

func TestSameBitsOnAnyNumberOfCores(t *testing.T) {
	if testing.Short() {
		t.Skip("needs inputs large enough for several cores")
	}
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	bothTypes(t, sameOnAnyCores[float32], sameOnAnyCores[float64])
}

func must(t testing.TB, errs ...error) {
	t.Helper()
	for _, err := range errs {
		if err != nil {
			t.Fatal(err)
		}
	}
}
