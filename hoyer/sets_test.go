package hoyer_test

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/thresh/thresh/hoyer"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/vec"
)

// simplexBySorting is the textbook method, measured from the largest entry.
func simplexBySorting(a []float64, total float64) []float64 {
	sorted := slices.SortedFunc(slices.Values(a), func(p, q float64) int { return cmp.Compare(q, p) })
	var t, sum float64
	for i, v := range sorted {
		if sum += v - sorted[0]; v-sorted[0] > (sum-total)/float64(i+1) {
			t = (sum - total) / float64(i+1)
		}
	}
	y := make([]float64, len(a))
	for j, v := range a {
		y[j] = max(v-sorted[0]-t, 0)
	}
	return y
}

func agreeWithSorting[T vec.Float](t *testing.T) {
	for seed := range uint64(270) {
		r := testenv.Random(seed)
		n := 1 + r.IntN(1+r.IntN(200))
		if seed < 18 && !testing.Short() {
			n = 20000
		}
		x, y := testenv.Values[T](r, testenv.Kind(seed)%testenv.Kinds, n), make([]T, n)
		total := math.Pow(10, 16*r.Float64()-10)
		agree := func(what string, err error, want []float64, within float64) {
			within *= kernel.Epsilon[T]() * float64(vec.MaxAbs(want))
			for j := range y {
				if err != nil || !(math.Abs(float64(y[j])-want[j]) <= within) {
					t.Fatalf("%s, seed %d: entry %d is %v, want %v (%v)", what, seed, j, y[j], want[j], err)
				}
			}
		}
		a := testenv.Float64(x, 1)
		agree("simplex", hoyer.ProjectSimplex(y, x, total), simplexBySorting(a, total), kernel.Pick[T](32, 1e4))

		var l1 float64
		order := make([]int, n)
		for j := range a {
			a[j], order[j] = math.Abs(a[j]), j
			l1 += a[j]
		}
		want := simplexBySorting(a, total)
		for j, v := range x {
			if want[j] = math.Copysign(want[j], float64(v)); l1 <= total {
				want[j] = float64(v)
			}
		}
		agree("ball", hoyer.ProjectL1Ball(y, x, total), want, kernel.Pick[T](32, 1e4))

		k := r.IntN(n + 2)
		slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(a[j], a[i]) })
		want = testenv.Float64(x, 1)
		for _, j := range order[min(k, n):] {
			want[j] = 0
		}
		copy(y, x)
		agree("top k", hoyer.ProjectTopK(y, y, k), want, 0)
	}
}

func TestSimplexBallAndTopKAgreeWithSorting(t *testing.T) {
	testenv.EachSet(t, func(t *testing.T) {
		agreeWithSorting[float32](t)
		agreeWithSorting[float64](t)
	})
}

func TestSimplexAndBallAtTheEdges(t *testing.T) {
	y := make([]float64, 2)
	expect(t, "zeros", hoyer.ProjectSimplex(y, []float64{0, 0}, 1), y, 0.5, 0.5)
	expect(t, "tiny", hoyer.ProjectSimplex(y, []float64{1e-320, 0}, 1), y, 0.5, 0.5)
	expect(t, "huge", hoyer.ProjectSimplex(y, []float64{-1.7e308, 1.7e308}, 1), y, 0, 1)
	masked, z := []float32{-math.MaxFloat32, 0x1p-30, 0x2p-30, 0x3p-30}, make([]float32, 4)
	err := hoyer.ProjectSimplex(z, masked, 0x3p-30)
	expect(t, "a masked entry", err, testenv.Float64(z, 0x1p30), 0, 0, 1, 2)
	if err := hoyer.Project(z, masked, 0.5, &hoyer.Options{NonNegative: true}); err != nil || math.Abs(hoyer.Sparsity(z)-0.5) > 2e-6 || z[2] >= z[3] {
		t.Errorf("a masked entry: got %v, %v", z, err)
	}
	expect(t, "no sum", hoyer.ProjectSimplex(y, []float64{1, 2}, 0), y, 0, 0)
	expect(t, "zeros in a ball", hoyer.ProjectL1Ball(y, []float64{0, 0}, 1), y, 0, 0)
	expect(t, "huge in a ball", hoyer.ProjectL1Ball(y, []float64{-1.7e308, 1.7e308}, 1), y, -0.5, 0.5)
}

func TestMaskedLogitsBecomeZero(t *testing.T) {
	masked := math.Inf(-1)
	x := []float64{masked, 1, 0.5, masked, -3}
	expect(t, "masked", hoyer.ProjectSimplex(x, x, 1), x, 0, 0.75, 0.25, 0, 0)
	for _, x := range [][]float64{{masked, masked}, {masked, math.Inf(1)}, {masked, math.NaN()}} {
		if err := hoyer.ProjectSimplex(x, x, 1); !errors.Is(err, hoyer.ErrNotFinite) || x[0] != masked {
			t.Errorf("%v: %v", x, err)
		}
	}
}

func TestNormsMayBeRoundedToTheType(t *testing.T) {
	for n := 2; n < 50; n++ {
		x := slices.Repeat([]float32{1}, n)
		if err := hoyer.ProjectNorms(x, x, float64(n), float64(float32(math.Sqrt(float64(n)))), nil); err != nil || slices.Min(x) < 1-2e-7 || slices.Max(x) > 1+2e-7 {
			t.Errorf("%d ones: %v, %v", n, x, err)
		}
	}
}
