package soft

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
)

// Weights is what sparsity needs to know of a vector's weights w, scaled by
// Gain, a power of two that brings the greatest near 1.
type Weights[T kernel.Float] struct {
	Gain        T
	Norm, Least float64 // the ratio of a form lies between Least and Norm
	Equal       bool    // the weights are as good as none
}

// Unweighted returns the Weights of n ones.
func Unweighted[T kernel.Float](n int) Weights[T] {
	return Weights[T]{Gain: 1, Norm: math.Sqrt(float64(n)), Least: 1, Equal: true}
}

// Weigh measures w, and reports whether it is finite, not negative and not all
// zero.
func Weigh[T kernel.Float](k kernel.Fused[T], w []T) (Weights[T], bool) {
	least, greatest := k.Extent(w, true)
	if !(least >= 0 && greatest > 0) {
		return Weights[T]{}, false
	}
	if least == greatest {
		return Unweighted[T](len(w)), true
	}
	gain := 1 / kernel.Binade[T](float64(greatest))
	sums := k.Sums(w, kernel.Threshold[T]{Gain: T(gain)})
	return Weights[T]{Gain: T(gain), Norm: math.Sqrt(sums.Squares), Least: float64(least) * gain}, true
}

// Density returns one minus the sparsity of a form with the given ratio.
func (w *Weights[T]) Density(ratio float64) float64 { return (ratio - w.Least) / (w.Norm - w.Least) }

// Ratio is the inverse of Density.
func (w *Weights[T]) Ratio(density float64) float64 { return w.Least + density*(w.Norm-w.Least) }

// WeightedThreshold sets f to the form at t ≥ 0 of a vector with weights and a
// positive Top, and reports whether it did. It does not when no entry, or too
// little of any, exceeds the threshold; then ThresholdByHand does.
func (v *Vector[T]) WeightedThreshold(k kernel.Fused[T], f *Form[T], t Level) bool {
	f.kind, f.flat, f.Level, f.gain = shrunk, false, t, 1/kernel.Binade[T](float64(v.Top))
	hi := T(t.Hi * f.gain)
	if !(hi < 0x1p60) {
		return false
	}
	f.threshold = kernel.Threshold[T]{Hi: hi, Lo: T(t.Hi*f.gain - float64(hi) + t.Lo*f.gain), Gain: T(f.gain), OneSided: v.OneSided}
	f.Sums = k.WeightedSums(v.X, v.W, v.WeightGain, f.threshold)
	// The scale that fits best is at most √n/√Squares times the top.
	return f.Squares > 0x1p-60 && (float64(v.Top) < 0x1p60 || v.BestScale(k, f) < kernel.Largest[T]())
}

// ThresholdByHand is WeightedThreshold for any t, +Inf included, in float64
// and without the kernels. It needs the whole vector, not its survivors.
func (v *Vector[T]) ThresholdByHand(f *Form[T], t Level) {
	peak, best := v.peak(t, math.Inf(-1))
	if f.Level, f.refuge = t, -1; best <= 0 {
		if v.size(peak) <= 0 {
			f.refuge = peak
			peak, _ = v.peak(t, 0)
		}
		v.keepOnly(f, peak)
		return
	}
	f.kind, f.flat, f.Sums, f.gain = byHand, false, kernel.Sums{}, 1/kernel.Binade[float64](best)
	for j := range v.X {
		if d, w := v.excess(j, t)*f.gain, v.weight(j); d > 0 {
			f.Count += w * w
			f.L1 += w * d
			f.Squares += d * d
		}
	}
}

// peak returns the greatest entry of a − t·w among those with a size above least.
func (v *Vector[T]) peak(t Level, least float64) (peak int, best float64) {
	peak = -1
	// An entry under the bar loses by more than rounding, which is quick to tell.
	bar, weights, gain, oneSided := math.Inf(-1), v.W[:len(v.X)], float64(v.WeightGain), v.OneSided
	for j, x := range v.X {
		size := float64(x)
		if !oneSided {
			size = math.Abs(size)
		}
		if size-t.Hi*(float64(weights[j])*gain) < bar || size <= least ||
			peak >= 0 && x == v.X[peak] && weights[j] == weights[peak] {
			continue
		}
		if d := v.excess(j, t); peak < 0 || d > best || d == best && v.beats(j, peak, t) {
			peak, best, bar = j, d, d-0x1p-48*(2*t.Hi+math.Abs(d))-0x1p-1022
		}
	}
	return peak, best
}

func (v *Vector[T]) keepOnly(f *Form[T], j int) {
	f.kind, f.flat, f.peak, f.Sums = lightest, true, j, kernel.Sums{Count: 1, L1: v.weight(j), Squares: 1}
}

// ToExit returns how far the threshold can rise before nothing exceeds it, if the
// entries that are left are in proportion to their weights, and otherwise +Inf.
func (f *Form[T]) ToExit() float64 {
	if f.flat || !(f.Count*f.Squares-f.L1*f.L1 < 64*kernel.Epsilon[T]()*f.L1*f.L1) {
		return math.Inf(1)
	}
	return f.L1 / f.Count / f.gain
}

// Stranded reports that the true form lies on a light entry whose size is not
// positive, where the vector would vanish. f is then the best form on the others.
func (f *Form[T]) Stranded() bool { return f.kind == lightest && f.refuge >= 0 }

// Refuge returns the true form of a vector that is stranded in f.
func (v *Vector[T]) Refuge(f *Form[T]) (refuge Form[T]) {
	v.keepOnly(&refuge, f.refuge)
	return refuge
}

func (v *Vector[T]) weight(j int) float64 { return float64(v.W[j]) * float64(v.WeightGain) }

// excess returns entry j of a − t·w.
func (v *Vector[T]) excess(j int, t Level) float64 {
	w := v.weight(j)
	if w == 0 {
		return v.size(j)
	}
	return math.FMA(-t.Hi, w, v.size(j)) - t.Lo*w
}

// beats decides between two entries whose excesses have rounded to one value.
func (v *Vector[T]) beats(j, other int, t Level) bool {
	larger, heavier := v.size(j)-v.size(other), v.weight(j)-v.weight(other)
	if heavier == 0 {
		return larger > 0
	}
	margin := larger - t.Hi*heavier
	return margin > 0 || margin == 0 && heavier < 0
}

// WriteArc writes, at its best scale, the point with the given ratio on the arc
// from one form to a sparser one, and reports whether that is not zero. With
// keep, a scale as good as zero takes the place of zero. It overwrites scratch,
// which is twice as long as the vector.
func (v *Vector[T]) WriteArc(k kernel.Fused[T], dst, scratch []T, from, to *Form[T], ratio float64, keep bool) bool {
	p, q := scratch[:len(dst)], scratch[len(dst):]
	v.Write(k, p, from, 1/math.Sqrt(from.Squares), false)
	v.Write(k, q, to, 1/math.Sqrt(to.Squares), false)
	unit := kernel.Binade[T](float64(v.Top))
	var wp, wq, ap, aq, pp, pq, qq float64
	for j := range p {
		if x, y := math.Abs(float64(p[j])), math.Abs(float64(q[j])); x+y > 0 {
			w, a := v.weight(j), v.size(j)/unit
			wp, wq, ap, aq = wp+w*x, wq+w*y, ap+a*x, aq+a*y
			pp, pq, qq = pp+x*x, pq+x*y, qq+y*y
		}
	}
	squares := func(c float64) float64 { return (1-c)*(1-c)*pp + 2*c*(1-c)*pq + c*c*qq }
	// The ratio of (1 − c)·p + c·q rises at most once before it falls.
	c := 0.0
	for step := 0.5; step > 0x1p-54; step /= 2 {
		if next := c + step; (1-next)*wp+next*wq > ratio*math.Sqrt(squares(next)) {
			c = next
		}
	}
	if ratio <= to.Ratio() {
		c = 1
	}
	scale := ((1-c)*ap + c*aq) / squares(c)
	if keep && scale <= 0 {
		scale = kernel.Epsilon[T]()
	}
	for j := range dst {
		dst[j] = v.Signed(j, ((1-c)*math.Abs(float64(p[j]))+c*math.Abs(float64(q[j])))*scale*unit)
	}
	return scale > 0
}
