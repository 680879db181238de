package soft

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
)

// Vector is a vector that is ready to be thresholded.
type Vector[T kernel.Float] struct {
	X          []T
	W          []T // the weights, or nil
	Top        T   // the greatest size
	WeightGain T   // from Weigh; thresholds apply to WeightGain·W
	OneSided   bool
}

// Form is the direction of a vector at some threshold. Its sums are those of a
// positive multiple d of that direction.
type Form[T kernel.Float] struct {
	kernel.Sums
	Level     Level
	kind      kind
	flat      bool    // a small move of the threshold changes nothing
	gain      float64 // d is gain·[a − t·w]₊
	peak      int     // the entry that a weighted 1-sparse form keeps
	refuge    int     // see Stranded
	threshold kernel.Threshold[T]
}

type kind uint8

const (
	shrunk   kind = iota // by the kernels
	tied                 // spread over the greatest entries; L1 is the ratio
	byHand               // weighted, and too small or large for the kernels
	lightest             // weighted and 1-sparse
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
	return ratio, (ratio*ratio - f.Count) * inverse * (f.gain * rate)
}

// IsTied reports whether the form was chosen among equal entries.
func (f *Form[T]) IsTied() bool { return f.kind == tied }

// Exited reports whether no entry of a weighted vector exceeds its threshold.
func (f *Form[T]) Exited() bool { return f.kind == lightest }

// Single makes f the form that keeps the first of the greatest entries.
func (f *Form[T]) Single() { f.tie(1) }

func (f *Form[T]) tie(ratio float64) {
	f.Sums, f.kind, f.flat = kernel.Sums{Count: 1, L1: ratio, Squares: 1}, tied, true
}

// Threshold sets f to the form at t of a vector without weights. Once only the
// greatest entries are left the direction stays as it is, so a higher t is
// lowered to there.
func (v *Vector[T]) Threshold(k kernel.Fused[T], f *Form[T], t Level) {
	top := float64(v.Top)
	gap := (top - t.Hi) - t.Lo
	f.kind, f.flat = shrunk, false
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
	f.Sums = k.Sums(v.X, f.threshold)
}

// lastLevel is a threshold that only the greatest entries exceed.
func (v *Vector[T]) lastLevel() Level {
	return Level{Hi: float64(kernel.Next(v.Top, T(math.Inf(-1))))}
}

// size returns the size of entry j.
func (v *Vector[T]) size(j int) float64 {
	if v.OneSided {
		return float64(v.X[j])
	}
	return math.Abs(float64(v.X[j]))
}

// Signed returns y ≥ 0 with the sign that entry j has in a projection.
func (v *Vector[T]) Signed(j int, y float64) T {
	if out := T(y); out > 0 && v.X[j] < 0 && !v.OneSided {
		return -out
	} else if out > 0 {
		return out
	}
	return 0
}

// BestScale returns the multiple of the form's d that is nearest to the vector:
// a·d/d·d. It is not positive if zero is nearest.
func (v *Vector[T]) BestScale(k kernel.Fused[T], f *Form[T]) float64 {
	switch {
	case f.kind == tied:
		return float64(v.Top) * f.L1
	case f.kind == lightest:
		return v.size(f.peak)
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
	switch {
	case f.kind == tied:
		v.writeTied(k, dst, f.L1, scale)
	case f.kind == lightest:
		y := v.Signed(f.peak, scale)
		clear(dst)
		dst[f.peak] = y
	case f.kind == byHand:
		for j := range dst {
			dst[j] = v.Signed(j, v.excess(j, f.Level)*f.gain*scale)
		}
	case v.W == nil:
		k.Shrink(dst, v.X, f.threshold, T(scale), stream)
	default:
		k.WeightedShrink(dst, v.X, v.W, v.WeightGain, f.threshold, T(scale), stream)
	}
}

// Streamed reports whether an output of that many entries is so much larger
// than a cache that writing past the cache is faster. In place it never is.
func Streamed[T kernel.Float](entries int, inPlace bool) bool {
	return !inPlace && entries >= 24<<20/kernel.Size[T]()
}

// Gain returns the factor between the excess over the threshold and d.
func (f *Form[T]) Gain() float64 { return f.gain }
