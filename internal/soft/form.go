package soft

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
)

// Vector is a vector that is ready to be thresholded.
type Vector[T kernel.Float] struct {
	X          []T
	W          []T // the weights, or nil
	Top        T   // the greatest magnitude
	WeightGain T   // from Weigh; thresholds apply to WeightGain·W
	OneSided   bool
	Pieces     *Pieces[T] // nil unless the vector is Long
}

// Form is the direction of a vector at some threshold. Its sums are those of a
// positive multiple d of that direction.
type Form[T kernel.Float] struct {
	kernel.Sums
	Level     Level
	gain      float64 // d is gain·[a − t·w]₊
	peak      int     // the entry that an exited form keeps
	threshold kernel.Threshold[T]
	kind      kind
	flat      bool // a small move of the threshold changes nothing
	trapped   bool
}

type kind uint8

const (
	shrunk kind = iota // the excesses over the threshold
	tied               // spread over the greatest entries; L1 is the ratio
	exited             // weighted, and 1-sparse because no entry has an excess
)

// Ratio returns w·u for the unit vector u of the form.
func (f *Form[T]) Ratio() float64 { return f.L1 / math.Sqrt(f.Squares) }

// RatioAndSlope also returns the derivative of the ratio in μ, where the
// threshold is rate·μ.
func (f *Form[T]) RatioAndSlope(rate float64) (ratio, slope float64) {
	inverse := 1 / math.Sqrt(f.Squares)
	ratio = f.L1 * inverse
	if f.flat {
		return ratio, 0
	}
	return ratio, kernel.Fall[T](ratio, f.Count) * inverse * (f.gain * rate)
}

// Gain returns the factor between the excess over the threshold and d.
func (f *Form[T]) Gain() float64 { return f.gain }

// Threshold returns the threshold of a form that is not tied, for the kernels.
func (f *Form[T]) Threshold() kernel.Threshold[T] { return f.threshold }

// IsTied reports whether the form was chosen among equal entries.
func (f *Form[T]) IsTied() bool { return f.kind == tied }

// Single makes f the form that keeps the first of the greatest entries.
func (f *Form[T]) Single() { f.tie(1) }

func (f *Form[T]) tie(ratio float64) {
	f.Sums, f.kind, f.flat, f.trapped = kernel.Sums{Count: 1, L1: ratio, Squares: 1}, tied, true, false
}

// Extent returns the least and the greatest magnitude, or NaN if an entry is not
// finite.
func (v *Vector[T]) Extent(k kernel.Fused[T]) (least, greatest T) {
	if v.Pieces != nil {
		return v.Pieces.extent(k, v)
	}
	return k.Extent(v.X, v.OneSided)
}

func (v *Vector[T]) sums(k kernel.Fused[T], t kernel.Threshold[T]) kernel.Sums {
	switch {
	case v.Pieces != nil:
		return v.Pieces.sums(k, v, t)
	case v.W != nil:
		return k.WeightedSums(v.X, v.W, v.WeightGain, t)
	}
	return k.Sums(v.X, t)
}

func (v *Vector[T]) shrink(k kernel.Fused[T], dst []T, t kernel.Threshold[T], scale T, stream bool) {
	switch {
	case v.Pieces != nil:
		v.Pieces.shrink(k, v, dst, t, scale, stream)
	case v.W != nil:
		k.WeightedShrink(dst, v.X, v.W, v.WeightGain, t, scale, stream)
	default:
		k.Shrink(dst, v.X, t, scale, stream)
	}
}

// Threshold sets f to the form at t of a vector without weights. Once only the
// greatest entries are left the direction stays as it is, so a higher t is
// lowered to there.
func (v *Vector[T]) Threshold(k kernel.Fused[T], f *Form[T], t Level) {
	top := float64(v.Top)
	gap := (top - t.Hi) - t.Lo
	f.kind, f.flat, f.trapped = shrunk, false, false
	if gap <= math.Abs(top)*kernel.Epsilon[T]()+kernel.LeastNormal[T]() {
		if last := v.lastLevel(); !t.Less(last) {
			t, gap, f.flat = last, top-last.Hi, true
		}
	}
	f.Level, f.gain = t, 1/kernel.Binade[T](gap)
	hi := T(t.Hi)
	f.threshold = kernel.Threshold[T]{
		Hi: hi, Lo: T((t.Hi - float64(hi) + t.Lo) * f.gain), Gain: T(f.gain), OneSided: v.OneSided,
	}
	f.Sums = v.sums(k, f.threshold)
}

// lastLevel is a threshold that only the greatest entries exceed.
func (v *Vector[T]) lastLevel() Level {
	return Level{Hi: float64(kernel.Next(v.Top, T(math.Inf(-1))))}
}

// Magnitude returns the magnitude a of entry j.
func (v *Vector[T]) Magnitude(j int) float64 {
	if v.OneSided {
		return float64(v.X[j])
	}
	return math.Abs(float64(v.X[j]))
}

// Signed returns y ≥ 0 with the sign that entry j has in a projection.
func (v *Vector[T]) Signed(j int, y float64) T {
	switch out := T(y); {
	case !(out > 0):
		return 0
	case v.X[j] < 0 && !v.OneSided:
		return -out
	default:
		return out
	}
}

// BestScale returns the multiple of the form's d that is nearest to the vector:
// a·d/d·d. It is not positive if zero is nearest.
func (v *Vector[T]) BestScale(k kernel.Fused[T], f *Form[T]) float64 {
	switch {
	case f.kind == tied:
		return float64(v.Top) * f.L1
	case f.kind == exited:
		return v.Magnitude(f.peak)
	case f.L1 == 0: // only entries without weight are left, and t may be infinite
		return 1 / f.gain
	case f.Level.Hi >= 0:
		// On the support a = d/gain + t·w.
		return 1/f.gain + f.Level.Hi*(f.L1/f.Squares)
	case !v.OneSided:
		// Those two terms would cancel. Every entry is in the support.
		var whole Form[T]
		v.Threshold(k, &whole, Level{})
		return f.gain / whole.gain * (whole.Squares/whole.gain - f.Level.Hi*whole.L1) / f.Squares
	}
	var product float64
	for _, x := range v.X {
		if d := (float64(x) - f.Level.Hi) - f.Level.Lo; d > 0 {
			product += float64(x) * (d * f.gain)
		}
	}
	return product / f.Squares
}

// Write writes scale·d with the vector's signs. dst may be v.X.
func (v *Vector[T]) Write(k kernel.Fused[T], dst []T, f *Form[T], scale float64, stream bool) {
	switch f.kind {
	case tied:
		v.writeTied(k, dst, f.L1, scale)
	case exited:
		y := v.Signed(f.peak, scale)
		clear(dst)
		dst[f.peak] = y
	default:
		v.shrink(k, dst, f.threshold, T(scale), stream)
	}
}

// WriteBest is Write at the best scale, for a threshold that is not negative.
func (v *Vector[T]) WriteBest(k kernel.Fused[T], dst []T, f *Form[T], stream bool) {
	scale := v.BestScale(k, f)
	if scale <= kernel.Largest[T]() {
		v.Write(k, dst, f, scale, stream)
		return
	}
	// Tiny excesses of large weighted entries need a scale beyond the type.
	v.Write(k, dst, f, 1+f.Level.Hi*f.gain*(f.L1/f.Squares), false)
	for j := range dst {
		dst[j] *= T(1 / f.gain)
	}
}

// Streamed reports whether an output of that many entries is so much larger
// than a cache that writing past the cache is faster. In place it never is.
func Streamed[T kernel.Float](entries int, inPlace bool) bool {
	return !inPlace && entries >= 24<<20/kernel.Size[T]()
}
