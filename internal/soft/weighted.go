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
	return Weights[T]{Gain: T(gain), Norm: math.Sqrt(k.Squares(w, T(gain))), Least: float64(least) * gain}, true
}

// Density returns one minus the sparsity of a form with the given ratio.
func (w *Weights[T]) Density(ratio float64) float64 { return (ratio - w.Least) / (w.Norm - w.Least) }

// Ratio is the inverse of Density.
func (w *Weights[T]) Ratio(density float64) float64 { return w.Least + density*(w.Norm-w.Least) }

// WeightedThreshold sets f to the form at t ≥ 0 of a vector with weights and a
// positive Top, and reports whether it did. It does not when the vector has
// exited; then Exit does.
func (v *Vector[T]) WeightedThreshold(k kernel.Fused[T], f *Form[T], t Level) bool {
	v.setThreshold(f, t)
	f.kind, f.flat, f.trapped = shrunk, false, false
	f.Sums = v.sums(k, f.threshold)
	return f.Squares > kernel.LeastSquares[T]()
}

func (v *Vector[T]) setThreshold(f *Form[T], t Level) {
	f.Level, f.gain = t, 1/kernel.Unit[T](float64(v.Top))
	f.threshold = kernel.Threshold[T]{Hi: T(kernel.HighestThreshold[T]()), Gain: T(f.gain), OneSided: v.OneSided}
	if hi := t.Hi * f.gain; hi < kernel.HighestThreshold[T]() {
		f.threshold.Hi, f.threshold.Lo = T(hi), T(hi-float64(T(hi))+t.Lo*f.gain)
	} else {
		f.Level = Level{Hi: min(kernel.HighestThreshold[T]()/f.gain, math.MaxFloat64)}
	}
}

// Exit sets f to the form of a weighted vector in which no entry exceeds t, which
// may be +Inf. It needs the whole vector, not its survivors.
func (v *Vector[T]) Exit(k kernel.Fused[T], f *Form[T], t Level, w *Weights[T]) {
	v.setThreshold(f, t)
	f.peak, f.trapped = k.Peak(v.X, v.W, v.WeightGain, T(w.Least), f.threshold)
	f.kind, f.flat, f.Sums = exited, true, kernel.Sums{Count: 1, L1: v.weight(f.peak), Squares: 1}
}

// Peak returns the entry that an exited form keeps, or −1 for any other form.
func (f *Form[T]) Peak() int {
	if f.kind != exited {
		return -1
	}
	return f.peak
}

// Trapped reports that the true form lies on a light entry whose magnitude is not
// positive, where the vector would vanish. f is then the best form on the others.
func (f *Form[T]) Trapped() bool { return f.trapped }

func (v *Vector[T]) weight(j int) float64 { return float64(v.W[j]) * float64(v.WeightGain) }
