package kernel

// Projection is the kernels of gsp and hoyer. Below, a is the magnitude of an
// entry x: |x|, or x itself where the kernel is one-sided.
type Projection[T Float] interface {
	// Extent returns the least and the greatest a: NaN for both if x holds a
	// NaN or an infinity, and +Inf and −Inf if it is empty.
	Extent(x []T, oneSided bool) (least, greatest T)
	// Find returns the first index with a ≥ floor, or len(x).
	Find(x []T, floor T, oneSided bool) int

	// Sums returns the sums of the excess d of x over t.
	Sums(x []T, t Threshold[T]) Sums
	// WeightedSums is Sums under the weights w.
	WeightedSums(x, w []T, weightGain T, t Threshold[T]) Sums

	// Shrink writes scale·d with the sign of x (plus if one-sided or if x is
	// zero), and +0 where that is not positive. With stream it bypasses the
	// cache, and Fence must follow before another goroutine reads dst.
	Shrink(dst, x []T, t Threshold[T], scale T, stream bool)
	// WeightedShrink is Shrink under the weights w.
	WeightedShrink(dst, x, w []T, weightGain T, t Threshold[T], scale T, stream bool)
	// Fence completes the streamed writes.
	Fence()

	// Screen packs each a ≥ floor into dst, in order, and returns their number
	// and the greatest of Extent. It may scribble on all of dst, which must
	// have Slack more entries than x and lie apart from it.
	Screen(dst, x []T, floor T, oneSided bool) (kept int, greatest T)
	// WeightedScreen packs each a ≥ floor·w into dst and its weight into dstW.
	WeightedScreen(dst, dstW, x, w []T, floor T, oneSided bool) (kept int, greatest T)

	// Squares returns Σ(gain·x)², where no |gain·x| exceeds 2. In float32 it has
	// about ten bits more than the type.
	Squares(x []T, gain T) float64
	// Peak returns the first entry with a > 0 that maximizes a·Gain − Hi·(w′ − least),
	// or −1, and whether an entry with a ≤ 0 beats it.
	Peak(x, w []T, weightGain, least T, t Threshold[T]) (index int, beaten bool)

	// GradientSums sums over the entries with d > 0, for z = (a − centre)·Gain and
	// for g, which is grad times the sign of x.
	GradientSums(x, grad []T, t Threshold[T], centre T) GradientSums
	// Gradient writes onGrad·grad + sign(x)·(offset + onZ·z) at those entries, and
	// +0 at the others.
	Gradient(dst, x, grad []T, t Threshold[T], centre, onGrad, offset, onZ T)
}

// Slack is the room that Screen needs past its input's length: the widest
// vector register, in float32.
const Slack = 16

// Threshold defines the excess d ≥ 0 of an entry over a threshold that is held
// in two parts, so that it can have more digits than T. Without weights,
//
//	d = [(a − Hi)·Gain − Lo]₊,
//
// and with them, for w′ = weightGain·w,
//
//	d = [a·Gain − Hi·w′ − Lo·w′]₊.
//
// The gains are powers of two that keep the squares within the range of T.
// A NaN has no excess.
type Threshold[T Float] struct {
	// With a fifth field, the compiler would keep it out of registers.
	Hi, Lo, Gain T
	OneSided     bool
}

// Sums is Σ1, Σd and Σd² over the entries with d > 0; with weights it is Σw′²,
// Σw′d and Σd².
type Sums struct{ Count, L1, Squares float64 }

// Fall returns ratio² − count, which over ‖d‖₂ is the derivative of the ratio
// Σw′d/‖d‖₂ in the threshold. Within 16 roundings of the count it is zero: where
// the excesses are tiny and tied, rounding would make a huge slope.
func Fall[T Float](ratio, count float64) float64 {
	if fall := ratio*ratio - count*(1-16*Epsilon[T]()); fall < 0 {
		return fall
	}
	return 0
}

// GradientSums is Σz, Σz², Σg and Σzg.
type GradientSums struct{ Z, ZZ, G, ZG float64 }
