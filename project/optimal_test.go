package project_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/test/testenv"
	"github.com/thresh/thresh/project"
	"github.com/thresh/thresh/vec"
)

// total is a compensated sum.
type total struct{ high, low float64 }

func (s *total) add(v float64) {
	next := s.high + v
	taken := next - s.high
	s.low += (s.high - (next - taken)) + (v - taken)
	s.high = next
}

func (s total) value() float64 { return s.high + s.low }

// greatest marks the k greatest values, and the lower indices among equal ones.
func greatest(a []float64, k int) []bool {
	kept := make([]bool, len(a))
	if k = min(k, len(a)); k == 0 {
		return kept
	}
	sorted := slices.Clone(a)
	slices.Sort(sorted)
	last, ties := sorted[len(a)-k], 0
	for _, v := range sorted[len(a)-k:] {
		if v == last {
			ties++
		}
	}
	for j, v := range a {
		if kept[j] = v > last || v == last && ties > 0; v == last {
			ties--
		}
	}
	return kept
}

// competing returns the values that a threshold is applied to: magnitudes for a signed
// set, and −Inf for the entries that a set with k removes.
func competing[T vec.Float](s spec, x []T) []float64 {
	a := testenv.Float64(x, 1)
	for j := 0; j < len(a) && s.signed(); j++ {
		a[j] = math.Abs(a[j])
	}
	if s.family == sparse || s.family == topK {
		for j, kept := range greatest(a, s.k) {
			if !kept {
				a[j] = masked
			}
		}
	}
	return a
}

// capOf returns the most that an entry may be.
func capOf[T vec.Float](s spec) float64 {
	if s.family == capped {
		return float64(T(s.limit))
	}
	return math.Inf(1)
}

// excess returns by how many epsilons Σ|xᵢ| exceeds the set's sum.
func excess[T vec.Float](s spec, x []T) float64 {
	unit := kernel.Binade[float64](s.sum)
	sum := total{high: -s.sum / unit}
	for _, v := range x {
		sum.add(min(math.Abs(float64(v))/unit, 4))
	}
	if sum.value() == 0 {
		return 0
	}
	return sum.value() / (s.sum / unit) / kernel.Epsilon[T]()
}

// inSet reports whether x is in the set, its sum within so many epsilons.
func inSet[T vec.Float](s spec, x []T, epsilons float64) bool {
	if s.family == ball {
		return excess(s, x) <= epsilons
	}
	count, limit := 0, capOf[T](s)
	for _, v := range x {
		if v < 0 || float64(v) > limit {
			return false
		}
		if v != 0 {
			count++
		}
	}
	return (s.family != sparse || count <= s.k) && math.Abs(excess(s, x)) <= epsilons
}

// unchanged reports whether y is x, but for +0 where a is masked.
func unchanged[T vec.Float](x, y []T, a []float64) bool {
	for j, v := range x {
		if a[j] == masked {
			v = 0
		}
		if !sameBit(v, y[j]) {
			return false
		}
	}
	return true
}

// tolerance is the promised distance of an entry of y from the exact projection.
func tolerance[T vec.Float](y []T) float64 {
	return 32*kernel.Epsilon[T]()*float64(vec.MaxAbs(y)) + tiniest[T]()
}

// checkForm checks all that holds without rounding; a is competing(s, x). It reports whether
// y is settled by that, as for top k and for points of the set.
func checkForm[T vec.Float](s spec, x, y []T, a []float64) (settled bool, err error) {
	same := unchanged(x, y, a)
	if s.family == topK || s.sum > 0 && inSet(s, x, 15) {
		if !same {
			err = errors.New("the entries that stay have not kept their bits, or others are not +0")
		}
		return true, err
	}
	if same && inSet(s, y, 32) {
		return true, nil
	}
	limit := capOf[T](s)
	for j, v := range y {
		negative := s.signed() && x[j] < 0 && v != 0
		if v == 0 && sameBit(v, x[j]) && a[j] != masked && !s.signed() {
			continue // a zero is left as it is where the positive entries have the sum already
		}
		if !kernel.IsFinite(v) || math.Signbit(float64(v)) != negative || float64(v) > limit || a[j] == masked && v != 0 {
			return true, fmt.Errorf("entry %d, %v, became %v", j, x[j], v)
		}
	}
	return false, nil
}

// checkOptimal checks that |y| is near min(max(a − τ, 0), limit) for the τ that gives the set's sum.
// Each entry confines τ to an interval. The sum falls as τ rises, so the right τ lies in all
// of them if the sums at the ends of their intersection lie on both sides of the set's.
func checkOptimal[T vec.Float](s spec, x, y []T, a []float64) error {
	if settled, err := checkForm(s, x, y, a); settled {
		return err
	}
	// Measured from the least entry that stays, and in units of the result, nothing cancels or overflows.
	_, exponent := math.Frexp(max(float64(vec.MaxAbs(y)), tiniest[T]()))
	origin, unit := slices.Max(a), math.Ldexp(0.5, exponent)
	for j, v := range y {
		if v != 0 {
			origin = min(origin, a[j])
		}
	}
	const rounding = 0x1p-51 // of this check
	within, limit, sum := tolerance(y)/unit+2*rounding, capOf[float64](s)/unit, s.sum/unit
	low, high, room := -math.MaxFloat64, math.MaxFloat64, 0.0
	for j, v := range y {
		if a[j] == masked {
			continue
		}
		room++
		size, height := math.Abs(float64(v))/unit, (a[j]-origin)/unit
		if size > within {
			high = min(high, height-size+within)
		}
		if size < limit-within {
			low = max(low, height-size-within)
		}
		if low > high {
			return fmt.Errorf("entry %d, %v, became %v, which fits no threshold of the entries before it", j, x[j], v)
		}
	}
	var most, least total
	for _, v := range a {
		height := (v - origin) / unit
		most.add(min(max(height-low, 0), limit, 1e30))
		least.add(min(max(height-high, 0), limit, 1e30))
	}
	sum = min(sum, room*limit) // the limit may be a rounding too low
	slack := rounding * sum
	if s.family == capped {
		// An entry far below the origin may be due that much, and each of its ties a denormal
		// step. A sum that is nearly a multiple of the limit counts as one.
		slack += within + (tiedUnder(a, origin)-1)*(tiniest[T]()/unit) + 0x1p-50*sum
	}
	if !(least.value()-sum <= slack && sum-slack <= most.value()) {
		return fmt.Errorf("the threshold is wrong: the sum is off by %.4g epsilons", excess(s, y))
	}
	return nil
}

// tiedUnder returns how many entries equal the greatest that is under a level.
func tiedUnder(a []float64, level float64) (count float64) {
	next := masked
	for _, v := range a {
		if v < level && v > next {
			next, count = v, 0
		}
		if v == next && v != masked {
			count++
		}
	}
	return max(count, 1)
}

// holdsOnEachSet projects x on each kernel set, and checks every vector.
func holdsOnEachSet[T vec.Float](t *testing.T, seed uint64, s spec, x vec.Matrix[T], in ...layout) {
	t.Helper()
	a := make([][]float64, x.Rows)
	for i := range a {
		a[i] = competing(s, x.Row(i))
	}
	onEachSet(in, func(kernels string, l layout) {
		y := projected(t, l, x, s)
		for i := range a {
			if err := checkOptimal(s, x.Row(i), y.Row(i), a[i]); err != nil {
				t.Errorf("seed %d, %s, %v, %v, vector %d of %d: %v\nx = %s\ny = %s", seed, kernels, s, l, i, x.Rows, err, brief(x.Row(i)), brief(y.Row(i)))
				return
			}
		}
	})
}

// onEachSet lets the kernel sets share a case, which costs more to prepare than to project.
func onEachSet(in []layout, f func(kernels string, l layout)) {
	for _, kernels := range testenv.Sets() {
		for _, l := range in {
			testenv.WithSet(kernels, func() { f(kernels, l) })
		}
	}
}

func optimalAt[T vec.Float](seeds uint64, shapes ...shape) func(*testing.T) {
	return func(t *testing.T) {
		all := layouts(1)
		for i, size := range shapes {
			for seed := uint64(i) * seeds; seed < uint64(i+1)*seeds && !t.Failed(); seed++ {
				r := testenv.Random(seed)
				s, x := draw[T](r, family(seed)%families, size, r.IntN(3) == 0)
				holdsOnEachSet(t, seed, s, x, all[r.IntN(len(all))])
			}
		}
	}
}

func TestOptimalAtEveryShortLength(t *testing.T) {
	var shapes []shape
	for n := 1; n <= 135; n += int(trials(uint64(n), 1)) {
		shapes = append(shapes, shape{int(trials(18, 33)) + n%7, n})
	}
	seeds := trials(5, 10)
	bothTypes(t, optimalAt[float32](seeds, shapes...), optimalAt[float64](seeds, shapes...))
}

func TestOptimalOnLongerVectors(t *testing.T) {
	shapes, seeds := []shape{{1, 257}, {5, 300}}, trials(5, 100)
	if !testing.Short() {
		shapes = append(shapes, shape{18, 200}, shape{1, 4099})
	}
	bothTypes(t, optimalAt[float32](seeds, shapes...), optimalAt[float64](seeds, shapes...))
}

func TestOptimalOnLargeInputs(t *testing.T) {
	if testing.Short() {
		t.Skip("it projects millions of entries")
	}
	shapes := []shape{{11_000, 3}, {1100, 32}, {270, 129}, {40, 1000}, {5, 8200}, {1, 32_768}, {1, 65_537}}
	bothTypes(t, optimalAt[float32](10, shapes...), optimalAt[float64](10, shapes...))
	shapes = []shape{{2, 70_000}, {1, 200_001}}
	bothTypes(t, optimalAt[float32](5, shapes...), optimalAt[float64](5, shapes...))
}

func everyLayout[T vec.Float](t *testing.T) {
	for seed, size := range pathShapes()[:trials(4, 5)] {
		for _, s := range ordinarySets(size.length) {
			holdsOnEachSet(t, uint64(seed), s, gaussian[T](uint64(seed), size), layouts(1)...)
		}
	}
}

func TestEveryLayout(t *testing.T) { bothTypes(t, everyLayout[float32], everyLayout[float64]) }

// Near a vertex, many tiny entries stand beside a threshold that is far under the greatest.
func nearAVertex[T vec.Float](t *testing.T) {
	const rows = 20
	for seed := range trials(6, 300) {
		r := testenv.Random(seed)
		n, tops := 4<<r.IntN(8), 1+r.IntN(3)
		x, tail := vec.NewMatrix[T](rows, n, nil), kernel.Epsilon[T]()*math.Pow(1000, r.Float64())
		for i := range rows {
			row, noise := x.Row(i), float64(r.IntN(2))
			for j := range row {
				if row[j] = T(tail * (1 + noise*r.NormFloat64())); j < tops {
					row[j] = T(1/float64(tops) - tail*float64(n)*r.Float64())
				}
			}
		}
		s := spec{family(seed) % topK, 1, 1 / float64(tops), n - 1}
		holdsOnEachSet(t, seed, s, x, layout{})
		onEachSet([]layout{{}}, func(kernels string, l layout) {
			y := projected(t, l, x, s)
			for i := range rows {
				if !inSet(s, y.Row(i), 32) {
					t.Fatalf("seed %d, %s, %v: the sum is off by %.4g epsilons", seed, kernels, s, excess(s, y.Row(i)))
				}
			}
		})
	}
}

func TestSumsNearAVertex(t *testing.T) { bothTypes(t, nearAVertex[float32], nearAVertex[float64]) }

func TestThresholdUnderTheLeastNumber(t *testing.T) {
	x := vec.NewMatrix(9, 2, slices.Repeat([]float64{-math.MaxFloat64}, 18))
	for _, sum := range []float64{1e291, 2e292, 2e293, 1e300} {
		holdsOnEachSet(t, 0, spec{family: simplex, sum: sum}, x, layouts(0)...)
	}
}

func TestLimitThatTheTypeHasRoundedDown(t *testing.T) {
	limit, y := float32(1.0/25), make([]float32, 25)
	must(t, project.Vector(y, y, project.CappedSimplex(1, float64(limit))))
	if slices.Min(y) != limit || slices.Max(y) != limit {
		t.Errorf("got %v", y)
	}
}
