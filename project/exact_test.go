package project_test

import (
	"math"
	"math/big"
	"slices"
	"sort"
	"testing"

	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/vec"
)

func rational(v float64) *big.Rat { return new(big.Rat).SetFloat64(v) }

func minus(a, b *big.Rat) *big.Rat { return new(big.Rat).Sub(a, b) }

// exactly returns min(max(a − τ, 0), limit) for the τ that gives the sum, rounded once. That
// sum is linear in τ between the points at which an entry leaves 0 or reaches the limit.
func exactly(a []float64, sum, limit float64) []float64 {
	want, most := rational(sum), rational(min(limit, sum))
	values, bends := make([]*big.Rat, len(a)), []*big.Rat{}
	for j, v := range a {
		if v != masked {
			values[j] = rational(v)
			bends = append(bends, values[j], minus(values[j], most))
		}
	}
	slices.SortFunc(bends, (*big.Rat).Cmp)
	entry := func(v, threshold *big.Rat) *big.Rat {
		if v == nil || v.Cmp(threshold) <= 0 {
			return new(big.Rat)
		}
		return slices.MinFunc([]*big.Rat{minus(v, threshold), most}, (*big.Rat).Cmp)
	}
	surplus := func(threshold *big.Rat) *big.Rat {
		s := new(big.Rat).Neg(want)
		for _, v := range values {
			s.Add(s, entry(v, threshold))
		}
		return s
	}
	i := sort.Search(len(bends), func(i int) bool { return surplus(bends[i]).Sign() <= 0 })
	threshold := bends[i]
	if i > 0 {
		short, step := surplus(threshold), minus(threshold, bends[i-1])
		step.Mul(step, short).Quo(step, minus(short, surplus(bends[i-1])))
		threshold = minus(threshold, step)
	}
	y := make([]float64, len(a))
	for j, v := range values {
		y[j], _ = entry(v, threshold).Float64()
	}
	return y
}

// Each case is a few vectors, repeated until they fill the lanes of any kernel set.
func agreesWithRationals[T vec.Float](t *testing.T) {
	const distinct, copies = 3, 12
	all := layouts(1)
	for seed := uint64(0); seed < trials(25, 1000) && !t.Failed(); seed++ {
		r := testenv.Random(seed)
		n := 1 + r.IntN(1+r.IntN(int(trials(12, 40))))
		s, x := draw[T](r, family(seed)%families, shape{distinct, n}, r.IntN(3) == 0)
		var a, want [distinct][]float64
		for i := range a {
			a[i] = competing(s, x.Row(i))
			want[i] = exactly(a[i], s.sum, capOf[float64](s))
		}
		x = vec.NewMatrix(distinct*copies, n, slices.Repeat(x.Data, copies))
		onEachSet([]layout{{byVector, false, 0}, all[r.IntN(len(all))]}, func(kernels string, l layout) {
			y := projected(t, l, x, s)
			for i := range y.Rows {
				got, want := y.Row(i), want[i%distinct]
				settled, err := checkForm(s, x.Row(i), got, a[i%distinct])
				within := tolerance(got)
				near := func(g T, w float64) bool { return math.Abs(math.Abs(float64(g))-w) <= within }
				if err != nil || !settled && !slices.EqualFunc(got, want, near) {
					t.Errorf("seed %d, %s, %v, %v (%v)\nx = %v\ny = %v\nwant magnitudes %v", seed, kernels, s, l, err, x.Row(i), got, want)
					return
				}
			}
		})
	}
}

func TestAgreesWithRationalArithmetic(t *testing.T) {
	bothTypes(t, agreesWithRationals[float32], agreesWithRationals[float64])
}

// The check of large cases must accept the exact answer, and refuse one a little off.
func TestOptimalityCheckIsSharp(t *testing.T) {
	for seed := range trials(8, 200) {
		r := testenv.Random(seed)
		s, x := draw[float64](r, family(seed)%ball, shape{1, 1 + r.IntN(12)}, seed%2 == 0)
		a := competing(s, x.Data)
		y := exactly(a, s.sum, capOf[float64](s))
		if inSet(s, x.Data, 32) {
			continue
		}
		if err := checkOptimal(s, x.Data, y, a); err != nil {
			t.Errorf("seed %d, %v: %v", seed, s, err)
		}
		y[slices.Index(y, slices.Max(y))] -= 4 * tolerance(y)
		for _, wrong := range [][]float64{y, make([]float64, len(y))} {
			if checkOptimal(s, x.Data, wrong, a) == nil && s.sum > 100*tiniest[float64]() {
				t.Errorf("seed %d, %v: %v passes for %v", seed, s, wrong, x.Data)
			}
		}
	}
}

func knownAnswers[T vec.Float](t *testing.T) {
	hidden, minusZero := T(masked), T(math.Copysign(0, -1))
	for _, c := range []struct {
		set     spec
		x, want []T
	}{
		{spec{simplex, 1, 0, 0}, []T{hidden, 1, 0.5, -3}, []T{0, 0.75, 0.25, 0}},
		{spec{simplex, 1, 0, 0}, []T{0.1, 0.6, 0.3, 0}, []T{0.1, 0.6, 0.3, 0}},
		{spec{simplex, 1, 0, 0}, []T{minusZero, 1}, []T{minusZero, 1}},
		{spec{simplex, 1, 0, 0}, []T{minusZero, 2, -1}, []T{0, 1, 0}},
		{spec{simplex, 0, 0, 0}, []T{2, -1, hidden}, []T{0, 0, 0}},
		{spec{capped, 1, 0.5, 0}, []T{9, 1, 1, 0}, []T{0.5, 0.25, 0.25, 0}},
		{spec{capped, 1, math.Inf(1), 0}, []T{9, 1}, []T{1, 0}},
		{spec{capped, 0, 0, 0}, []T{9, 1}, []T{0, 0}},
		{spec{sparse, 1, 0, 2}, []T{3, 3, -9, 3}, []T{0.5, 0.5, 0, 0}},
		{spec{sparse, 1, 0, 3}, []T{hidden, -5, hidden, hidden}, []T{0, 1, 0, 0}},
		{spec{sparse, 0, 0, 0}, []T{1, 2}, []T{0, 0}},
		{spec{ball, 1, 0, 0}, []T{-2, 1.5, -0.5}, []T{-0.75, 0.25, 0}},
		{spec{ball, 0, 0, 0}, []T{-2, 1}, []T{0, 0}},
		{spec{topK, 0, 0, 2}, []T{-1, 2, 1, -1}, []T{-1, 2, 0, 0}},
		{spec{topK, 0, 0, 2}, []T{minusZero, minusZero, 1}, []T{minusZero, 0, 1}},
		{spec{topK, 0, 0, 0}, []T{-1, 2}, []T{0, 0}},
		{spec{topK, 0, 0, math.MaxInt}, []T{-1, 2}, []T{-1, 2}},
	} {
		const copies = 35
		x, within := vec.NewMatrix(copies, len(c.x), slices.Repeat(c.x, copies)), tolerance(c.want)
		near := func(g, w T) bool { return sameBit(g, w) || w != 0 && math.Abs(float64(g-w)) <= within }
		for _, l := range layouts(0) {
			if y := projected(t, l, x, c.set); !slices.EqualFunc(y.Data, slices.Repeat(c.want, copies), near) {
				t.Errorf("%v, %v: %v became %v, want %v", c.set, l, c.x, y.Row(0), c.want)
			}
		}
	}
}

func TestKnownAnswers(t *testing.T) { eachSetAndType(t, knownAnswers[float32], knownAnswers[float64]) }
