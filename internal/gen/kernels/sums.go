package kernels

import (
	"math"
	"slices"

	"github.com/thresh/thresh/internal/gen/simd"
	"github.com/thresh/thresh/internal/kernel"
)

var (
	oneArray, twoArrays = []string{"x"}, []string{"x", "w"}
	infinity            = math.Inf(1)
	top                 = reduced(kernel.Top, simd.Max, 0)
)

var plainSums = gathering{
	name: "sums", formula: "Σ1, Σd and Σd² over d = a·gain − hi − lo > 0, and the greatest a", arrays: oneArray,
	totals: []total{counter(kernel.Count), sum(kernel.L1), sum(kernel.Squares), top},
	wanted: busy, skip: skipIdle, keeps: true, begin: sums, twice: true,
}

var gatherings = slices.Concat(
	plainSums.kernels(),
	[]simd.Kernel{{
		Name: "sumsAlone", Formula: plainSums.formula,
		Params: "x *T, n int, scratch *T, gain, hi, lo, sign T", Results: "count, l1, squares T", Body: plainSums.alone,
	}},
	gathering{
		name: "weightedSums", formula: "Σw², Σwd and Σd² over d = a·gain − hi·w − lo·w > 0, and the greatest a", arrays: twoArrays,
		totals: []total{sum(kernel.Count), sum(kernel.L1), sum(kernel.Squares), top},
		begin:  weightedSums,
	}.kernels(),
	gathering{
		name: "peaks", formula: "the greatest a·gain − hi·(w − least): of the entries with a > 0, with its w, and of all", arrays: twoArrays,
		totals: []total{
			{fields: []kernel.Field{kernel.Best, kernel.BestWeight}, start: []float64{-infinity, 0}, join: joinPeaks},
			reduced(kernel.All, simd.Max, -infinity),
		},
		wanted: hasExited, skip: skipSmooth, begin: peaks, rereads: true,
	}.kernels(),
	gathering{
		name: "lengths", formula: "Σ(a·gain)² in two parts, and the greatest and the least a", arrays: oneArray,
		totals: []total{
			{fields: []kernel.Field{kernel.Norm, kernel.NormLow}, start: []float64{0, 0}, join: joinInTwoParts},
			top, reduced(kernel.Bottom, simd.Min, infinity),
		},
		begin: lengths,
	}.kernels(),
	gathering{
		name: "gradientSums", formula: "Σz, Σz², Σg and Σzg over d > 0, for z = a·gain − centre and g = sign(x)·w", arrays: twoArrays,
		totals: []total{sum(kernel.SumZ), sum(kernel.SumZZ), sum(kernel.SumG), sum(kernel.SumZG)},
		begin:  gradientSums,
	}.kernels(),
)

func busy(k *simd.Builder, field fields) simd.Mask { return isZero(k, field(kernel.Idle)) }

// skipIdle looks at the high 32 bits of the field.
func skipIdle(k *simd.Builder, v vector, label string) {
	at := v.addr(kernel.Idle)
	at.Offset += k.Size - 4
	k.JumpIf(k.LoadIndex(at), simd.Greater, 0, label)
}

func skipSmooth(k *simd.Builder, v vector, label string) {
	k.JumpIf(k.Count(hasExited(k, v.field)), simd.Equal, 0, label)
}

// hasExited is for vectors with weights.
func hasExited(k *simd.Builder, field fields) simd.Mask {
	return k.Where(k.ByType(kernel.ExitSquares32, kernel.ExitSquares64), simd.AtLeast, field(kernel.Squares))
}

// extend takes the entries a into a running maximum or minimum.
func extend(k *simd.Builder, bound simd.Vec, op simd.Op, a simd.Vec, p simd.Part) {
	k.Update(bound, op, k.Inside(p, a, bound))
}

func sums(t *threshold, field fields) intake {
	k := t.k
	t.load(field)
	return func(acc []simd.Vec, e entries) {
		count, l1, squares, top := acc[0], acc[1], acc[2], acc[3]
		a := t.magnitude(e.x)
		k.Update(top, simd.Max, a)
		d := k.MulSub(a, t.gain, t.hi)
		inside := k.Within(e.part, k.Where(d, simd.NotAtMost, t.lo))
		d = k.Keep(inside, k.Sub(d, t.lo))
		k.Increment(count, inside, t.tick)
		k.Update(l1, simd.Add, d)
		k.AddProduct(squares, d, d)
	}
}

func weightedSums(t *threshold, field fields) intake {
	k := t.k
	t.load(field)
	return func(acc []simd.Vec, e entries) {
		count, l1, squares, top := acc[0], acc[1], acc[2], acc[3]
		a := t.magnitude(e.x)
		k.Update(top, simd.Max, a)
		d := k.Op(simd.Max, t.zero, t.weightedExcess(a, e.w)) // zero past the end
		k.AddProduct(count, k.Keep(k.Where(d, simd.Greater, t.zero), e.w), e.w)
		k.AddProduct(l1, e.w, d)
		k.AddProduct(squares, d, d)
	}
}

func peaks(t *threshold, field fields) intake {
	k, least, lowest := t.k, field(kernel.Least), t.k.ByType(kernel.LowestEntry32, kernel.LowestEntry64)
	t.gain = field(kernel.Gain)
	t.hi = field(kernel.Hi)
	return func(acc []simd.Vec, e entries) {
		best, weight, all := acc[0], acc[1], acc[2]
		value, positive := t.value(k.Op(simd.Max, k.Mul(t.magnitude(e.x), t.gain), lowest), e.w, least)
		extend(k, all, simd.Max, value, e.part)
		value = k.Select(positive, value, k.Const(-infinity))
		k.SetWhere(weight, k.Where(value, simd.Greater, best), e.w)
		k.Update(best, simd.Max, value)
	}
}

func joinPeaks(k *simd.Builder, a, b []simd.Vec) []simd.Vec {
	weight := k.Select(k.Where(b[0], simd.Greater, a[0]), b[1], a[1])
	return []simd.Vec{k.Op(simd.Max, a[0], b[0]), weight}
}

// addPositive returns a + b, and what its rounding loses (Dekker).
func addPositive(k *simd.Builder, a, b simd.Vec) (rounded, lost simd.Vec) {
	rounded = k.Add(a, b)
	return rounded, k.Sub(k.Op(simd.Min, a, b), k.Sub(rounded, k.Op(simd.Max, a, b)))
}

func joinInTwoParts(k *simd.Builder, a, b []simd.Vec) []simd.Vec {
	low := k.Add(a[1], b[1])
	high, lost := addPositive(k, a[0], b[0])
	return []simd.Vec{high, k.Add(low, lost)}
}

// lengths adds to the low part what the square and the sum each lose to rounding.
func lengths(t *threshold, field fields) intake {
	k, gain := t.k, field(kernel.Gain)
	return func(acc []simd.Vec, e entries) {
		high, low, top, bottom := acc[0], acc[1], acc[2], acc[3]
		a := t.magnitude(e.x)
		k.Update(top, simd.Max, a)
		extend(k, bottom, simd.Min, a, e.part)
		a = k.Mul(a, gain)
		square := k.Mul(a, a)
		rounded, lost := addPositive(k, high, square)
		k.Set(high, rounded)
		k.SubProduct(square, a, a)
		k.Update(low, simd.Add, k.Sub(lost, square))
	}
}

// support holds what the kernels of the gradient share.
type support struct {
	*threshold
	centre simd.Vec
}

func newSupport(t *threshold, field fields) support {
	t.load(field)
	return support{t, field(kernel.Centre)}
}

// centred returns z, and the lanes with d > 0.
func (s support) centred(e entries) (simd.Vec, simd.Mask) {
	a := s.magnitude(e.x)
	inside := s.k.Within(e.part, s.k.Where(s.excess(a), simd.Greater, s.zero))
	return s.k.MulSub(a, s.gain, s.centre), inside
}

// withSign multiplies v by the sign of x.
func (s support) withSign(v, x simd.Vec) simd.Vec { return s.k.Op(simd.Xor, v, s.signOf(x)) }

func gradientSums(t *threshold, field fields) intake {
	k, s := t.k, newSupport(t, field)
	return func(acc []simd.Vec, e entries) {
		g := s.withSign(e.w, e.x)
		z, inside := s.centred(e)
		z = k.Keep(inside, z)
		g = k.Keep(inside, g)
		k.Update(acc[0], simd.Add, z)
		k.AddProduct(acc[1], z, z)
		k.Update(acc[2], simd.Add, g)
		k.AddProduct(acc[3], z, g)
	}
}
