package purego

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
)

// judge reports whether the vector meets the ratio, and whether it is near enough to it
// at the threshold zero.
func (r *record[T]) judge(to *kernel.Target[T]) (met, kept bool) {
	unit := T(to.Ratio * r[kernel.Squares])
	miss := plusProduct(-T(unit*to.Ratio), r[kernel.L1], r[kernel.L1])
	unit *= 2
	return abs(miss) < unit*to.Tolerance, r[kernel.Hi] == 0 && miss >= unit*to.KeepFrom && miss <= unit*to.KeepTo
}

func (fused[T]) Approach(t *kernel.Table[T], to *kernel.Target[T], bold bool) (moved bool) {
	t.Check(1)
	for i := range t.Vectors {
		r := recordOf(t, i)
		met, kept := r.judge(to)
		level, top := twoParts[T]{r[kernel.Hi], r[kernel.Lo]}, T(r[kernel.Top]*r[kernel.Gain])
		enough := r[kernel.Count] >= to.Fewest
		tied := enough && top-level.hi-level.lo < top*T(kernel.Epsilon[T]()/4)
		if r[kernel.Idle] != 0 || met || kept || tied || !(top > 0) {
			r[kernel.Idle] = 1
			continue
		}
		from := min(level.hi, top)
		next := twoParts[T]{hi: from - (top/2+abs(from))/3}
		if enough {
			next = level.plus(r.stepOnSupport(to.Ratio, bold))
		}
		if level.hi > 0 && next.hi <= 0 {
			next = twoParts[T]{}
		}
		r[kernel.Hi], r[kernel.Lo] = next.hi, next.lo
		moved = true
	}
	return moved
}

func (r *record[T]) stepOnSupport(ratio T, bold bool) T {
	count, l1 := r[kernel.Count], r[kernel.L1]
	product := T(count * r[kernel.Squares])
	spread := max(plusProduct(product, -l1, l1), product*T(kernel.SpreadRoundings*kernel.Epsilon[T]()))
	step := plusProduct(l1, -ratio, sqrt(spread/plusProduct(count, -ratio, ratio)))
	wanted := T(ratio*ratio) * r[kernel.Squares]
	if far := plusProduct(-wanted, l1, l1) / plusProduct(wanted, l1, l1); bold && far > kernel.FarFrom && count > kernel.FarCount {
		step = max(step, far*sqrt(spread)*(2*kernel.FarStep))
	}
	return step / count
}

func (fused[T]) Settle(t *kernel.Table[T], to *kernel.Target[T]) (open bool) {
	t.Check(1)
	for i := range t.Vectors {
		r := recordOf(t, i)
		met, kept := r.judge(to)
		met = met && r[kernel.Count] >= to.Fewest && r.binds(to)
		r[kernel.Open] = 0
		r[kernel.Scale], r[kernel.Unit], r[kernel.Peak] = r.bestScale(), 1/r[kernel.Gain], T(math.NaN())
		if !(met || kept && r[kernel.Gain] >= 1) || !r.fits() || !(r[kernel.Scale] > kernel.LeastScale) {
			r[kernel.Open], open = 1, true
		}
		if to.Norm > 0 {
			r[kernel.Scale], r[kernel.Unit] = 1/sqrt(r[kernel.Squares]), to.Norm
		}
		r[kernel.Centre] = r[kernel.Hi] + (r[kernel.Lo] + r[kernel.L1]/r[kernel.Count])
	}
	return open
}

// binds reports whether the vector is known to be far from the ratio at the threshold zero.
func (r *record[T]) binds(to *kernel.Target[T]) bool {
	hi, l1 := r[kernel.Hi], r[kernel.L1]
	sum := plusProduct(l1, hi, r[kernel.Count])
	bound := to.Ratio + (to.KeepTo + to.Tolerance)
	return hi < 0 || sum*sum > bound*bound*plusProduct(r[kernel.Squares], hi, l1+sum)
}

func (fused[T]) Coefficients(t *kernel.Table[T], bestScale bool) {
	t.Check(1)
	for i := range t.Vectors {
		r := recordOf(t, i)
		count, g := r[kernel.Count], r[kernel.SumG]
		gain := T(1 / kernel.Binade[T](float64(r[kernel.L1]/count)))
		z, meanD := r[kernel.SumZ]*gain, r[kernel.L1]/count*gain
		meanZ := z / count
		zz, zg := plusProduct(r[kernel.SumZZ]*gain*gain, -meanZ, z), plusProduct(r[kernel.SumZG]*gain, -meanZ, g)
		var along, onD T
		if zz > 0 {
			along = zg / zz
		}
		if bestScale {
			onD = plusProduct(zg, meanD, g) / (r[kernel.Squares] * gain * gain)
		}
		onGrad := T(r[kernel.Scale]*r[kernel.Gain]) * r[kernel.Unit]
		if zz > 0 && count == 2 {
			onGrad = 0
		}
		onZ := plusProduct(onD, -onGrad, along)
		r[kernel.OnGrad], r[kernel.OnZ], r[kernel.ZGain] = onGrad, onZ, gain
		r[kernel.Offset] = plusProduct(plusProduct(onD*meanD, -onGrad, g/count), -onZ, meanZ)
	}
}
