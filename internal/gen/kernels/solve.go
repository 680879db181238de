package kernels

import (
	"math"

	"github.com/thresh/thresh/internal/gen/simd"
	"github.com/thresh/thresh/internal/kernel"
)

const targetParams = tableParams + ", ratio, tolerance, fewest, keepFrom, keepTo, norm T"

// These kernels take vectors that each have a ratio to meet to their forms, and to
// their gradients.
var solving = []simd.Kernel{
	{
		Name: "approach", Formula: "moves each threshold to where its present support has the ratio",
		Params: targetParams + ", farCount T", Results: "moved int", Body: approach,
	},
	{
		Name: "settle", Formula: "the scale and the centre of each form; settled counts those that are the answer",
		Params: targetParams, Results: "settled int", Body: settle,
	},
	{
		Name: "coefficients", Formula: "the gradient's terms, from its sums; moves is 1 if the scale is the best, or 0",
		Params: tableParams + ", moves T", Body: coefficients,
	},
}

// marked returns 1 in the lanes of either mask, and 0 in the others.
func marked(k *simd.Builder, a, b simd.Mask) simd.Vec {
	one := k.Const(1)
	return k.Select(a, one, k.Keep(b, one))
}

func isZero(k *simd.Builder, v simd.Vec) simd.Mask { return k.Where(v, simd.Equal, k.Const(0)) }

// judge returns the lanes that meet the ratio, and those that are near enough to it at
// the threshold zero. Near the ratio r, the miss is (l1² − r²·squares)/(2r·squares).
func judge(b band) (met, kept simd.Mask) {
	k := b.k
	ratio, l1 := k.Scalar("ratio"), b.load(kernel.L1)
	unit := k.Mul(ratio, b.load(kernel.Squares))
	miss := k.MulSub(l1, l1, k.Mul(unit, ratio))
	unit = k.Add(unit, unit)
	met = k.Where(k.Mul(unit, k.Scalar("tolerance")), simd.Greater, magnitude(k, miss, k.SignBit()))
	return met, k.Both(isZero(k, b.load(kernel.Hi)), between(k, k.Mul(unit, k.Scalar("keepFrom")), miss, k.Mul(unit, k.Scalar("keepTo"))))
}

// plus returns a + d (Knuth's two-sum, and then Dekker's).
func (a twoParts) plus(k *simd.Builder, d simd.Vec) twoParts {
	hi := k.Add(a.hi, d)
	fromD := k.Sub(hi, a.hi)
	lo := k.Add(k.Add(k.Sub(a.hi, k.Sub(hi, fromD)), k.Sub(d, fromD)), a.lo)
	sum := k.Add(hi, lo)
	return twoParts{sum, k.Sub(lo, k.Sub(sum, hi))}
}

// approach solves on the support, as Thom and Palm do:
//
//	step = (l1 − ratio·√((count·squares − l1²)/(count − ratio²)))/count.
//
// From under the root that rises to it, and the last step is exact. A support that is too
// small for the ratio is widened. No step passes over zero from above.
func approach(k *simd.Builder) {
	moved := k.Number(0)
	eachBand(k, func(b band, present simd.Mask) {
		k.IfAtLeast(k.Count(isZero(k, b.load(kernel.Idle))), 1, func() {
			met, kept := judge(b)
			idle := marked(k, met, kept)
			t, top := twoParts{b.load(kernel.Hi), b.load(kernel.Lo)}, k.Mul(b.load(kernel.Top), b.load(kernel.Gain))
			enough := k.Where(b.load(kernel.Count), simd.AtLeast, k.Scalar("fewest"))
			k.Comment("If enough entries are left within a rounding of the top, they are tied.")
			depth := k.Sub(k.Sub(top, t.hi), t.lo)
			k.SetWhere(idle, k.Both(enough, k.Where(k.Mul(top, k.ByType(0x1p-25, 0x1p-54)), simd.Greater, depth)), k.Const(1))
			moves := all(k, present, isZero(k, k.Add(idle, b.load(kernel.Idle))), positive(k, top))
			b.store(kernel.Idle, k.Select(moves, k.Const(0), k.Const(1)))
			k.AddInt(moved, k.Count(moves))

			k.IfAtLeast(k.Count(moves), 1, func() {
				wider := widenSupport(k, t.hi, top)
				next := t.plus(k, stepOnSupport(k, b.load(kernel.Count), b.load(kernel.L1), b.load(kernel.Squares), true))
				next = twoParts{k.Select(enough, next.hi, wider), k.Keep(enough, next.lo)}
				passes := k.Both(positive(k, t.hi), k.Where(k.Const(0), simd.AtLeast, next.hi))
				b.store(kernel.Hi, k.Select(moves, k.Select(passes, k.Const(0), next.hi), t.hi))
				b.store(kernel.Lo, k.Select(moves, k.Select(passes, k.Const(0), next.lo), t.lo))
			}, nil)
		}, nil)
	})
	k.ReturnInt("moved", moved)
}

// stepOnSupport takes the spread to be no less than its own rounding, which makes the
// step fall short where the sums cannot tell it.
//
// Far from the root the support changes much, and that step is too short. Over an
// exponential tail, the squared ratio falls by e with each standard deviation of the
// excesses. So it goes at least FarStep·log(times) of those, for a squared ratio that is
// so many times too high; 2(times − 1)/(times + 1) stands for the logarithm.
func stepOnSupport(k *simd.Builder, count, l1, squares simd.Vec, mayBeBold bool) simd.Vec {
	ratio, spread := k.Scalar("ratio"), k.Mul(count, squares)
	least := k.Mul(spread, k.ByType(kernel.SpreadRoundings*0x1p-23, kernel.SpreadRoundings*0x1p-52))
	k.SubProduct(spread, l1, l1)
	spread = k.Op(simd.Max, spread, least)
	room, step := k.Copy(count), k.Copy(l1)
	k.SubProduct(room, ratio, ratio)
	k.SubProduct(step, ratio, k.Sqrt(k.Div(spread, room)))
	if !mayBeBold {
		return k.Div(step, count)
	}
	many := k.Where(count, simd.Greater, k.Scalar("farCount"))
	k.IfAtLeast(k.Count(many), 1, func() {
		wanted := k.Mul(k.Mul(ratio, ratio), squares)
		far := k.Div(k.MulSub(l1, l1, wanted), k.MulAdd(l1, l1, wanted))
		isFar := k.Both(many, k.Where(far, simd.Greater, k.Const(kernel.FarFrom)))
		far = k.Mul(k.Mul(far, k.Sqrt(spread)), k.Const(2*kernel.FarStep))
		k.SetWhere(step, isFar, k.Op(simd.Max, far, step))
	}, nil)
	return k.Div(step, count)
}

// widenSupport returns a threshold that is well under hi: by a third of its distance from
// −top/2, or of the top's if that is less.
func widenSupport(k *simd.Builder, hi, top simd.Vec) simd.Vec {
	from := k.Op(simd.Min, hi, top)
	return k.Sub(from, k.Mul(k.MulAdd(top, k.Const(0.5), magnitude(k, from, k.SignBit())), k.Const(1.0/3)))
}

// settle leaves a vector open unless it is sure of it: ties, a scale that cancels, a
// top out of range, and an input that may be near enough as it is.
func settle(k *simd.Builder) {
	settled := k.Number(0)
	eachBand(k, func(b band, present simd.Mask) {
		met, kept := judge(b)
		kept = k.Both(kept, k.Where(b.load(kernel.Gain), simd.AtLeast, k.Const(1))) // no entry underflows
		met = all(k, met, k.Where(b.load(kernel.Count), simd.AtLeast, k.Scalar("fewest")), binds(b))
		scale := bestScale(b)
		sure := all(k, present, positive(k, marked(k, met, kept)), fits(b, b.load(kernel.Top)), k.Where(scale, simd.Greater, k.Const(kernel.LeastScale)))
		b.store(kernel.Open, k.Select(sure, k.Const(0), k.Const(1)))
		k.AddInt(settled, k.Count(sure))

		k.IfAtLeast(k.Count(positive(k, k.Scalar("norm"))), 1, func() {
			b.store(kernel.Scale, k.Div(k.Const(1), k.Sqrt(b.load(kernel.Squares))))
			b.store(kernel.Unit, k.Scalar("norm"))
		}, func() {
			b.store(kernel.Scale, scale)
			b.store(kernel.Unit, unitOf(b))
		})
		b.store(kernel.Peak, k.Const(math.NaN()))
		b.store(kernel.Centre, k.Add(b.load(kernel.Hi), k.Add(b.load(kernel.Lo), k.Div(b.load(kernel.L1), b.load(kernel.Count)))))
	})
	k.ReturnInt("settled", settled)
}

// binds returns the lanes that are known to be far from the ratio at the threshold zero.
// One with a negative threshold has been there. The ratio of another is at least that of
// its support.
func binds(b band) simd.Mask {
	k := b.k
	hi, l1 := b.load(kernel.Hi), b.load(kernel.L1)
	sum := k.MulAdd(hi, b.load(kernel.Count), l1)
	squares := k.MulAdd(hi, k.Add(l1, sum), b.load(kernel.Squares))
	bound := k.Add(k.Scalar("ratio"), k.Add(k.Scalar("keepTo"), k.Scalar("tolerance")))
	far := k.Where(k.Mul(sum, sum), simd.Greater, k.Mul(k.Mul(bound, bound), squares))
	return positive(k, marked(k, far, k.Where(k.Const(0), simd.Greater, hi)))
}

// coefficients takes out the signs. Let u be the unit result and α its norm, which is
// given or a·u. On the support u is a constant plus a multiple of z − mean(z) that keeps
// its length, and d is z plus a constant. So the gradient is
//
//	onD·d + onGrad·(g − mean(g) − along·(z − mean(z))),
//
// where onGrad = α/‖d‖, along is the regression of g on z, and onD = g·d/d·d if α moves.
// On two entries u cannot move. The bracket is then zero, and is left out, since onGrad
// would magnify its rounding.
func coefficients(k *simd.Builder) {
	eachBand(k, func(b band, _ simd.Mask) {
		count, g := b.load(kernel.Count), b.load(kernel.SumG)
		meanD := k.Div(b.load(kernel.L1), count)
		gain := reciprocal(k, meanD)
		scaled := func(f kernel.Field) simd.Vec { return k.Mul(b.load(f), gain) }
		b.store(kernel.ZGain, gain)
		meanD = k.Mul(meanD, gain)
		z, zz, zg := scaled(kernel.SumZ), k.Mul(scaled(kernel.SumZZ), gain), scaled(kernel.SumZG)
		meanZ := k.Div(z, count)
		k.SubProduct(zz, meanZ, z)
		k.SubProduct(zg, meanZ, g)
		along := k.Keep(positive(k, zz), k.Div(zg, zz))
		onD := k.Keep(positive(k, k.Scalar("moves")), k.Div(k.MulAdd(meanD, g, zg), k.Mul(scaled(kernel.Squares), gain)))
		onGrad := k.Mul(k.Mul(b.load(kernel.Scale), b.load(kernel.Gain)), b.load(kernel.Unit))
		k.SetWhere(onGrad, k.Both(positive(k, zz), k.Where(count, simd.Equal, k.Const(2))), k.Const(0))
		offset := k.Mul(onD, meanD)
		k.SubProduct(offset, onGrad, k.Div(g, count))
		k.SubProduct(onD, onGrad, along)
		k.SubProduct(offset, onD, meanZ)
		b.store(kernel.OnGrad, onGrad)
		b.store(kernel.Offset, offset)
		b.store(kernel.OnZ, onD)
	})
}
