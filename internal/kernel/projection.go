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

	// ColumnSums thresholds each column of x as a vector of its own.
	ColumnSums(x Block[T], t ColumnThreshold[T]) ColumnSums
	// ColumnForms writes the FormRows rows that describe each thresholded column,
	// at the scale that fits it best.
	ColumnForms(forms, x Block[T], t ColumnThreshold[T])
	// ColumnShrink writes the columns of x in those forms, which it uses up. x
	// may be the columns that they were made from with more entries, as long as
	// those are under the threshold.
	ColumnShrink(dst, x, forms Block[T], oneSided bool)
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

// ColumnThreshold is the threshold Hi + Lo ≥ 0. A column whose greatest a is
// below Exit, the least positive T above the threshold, has exited: it is
// 1-sparse.
type ColumnThreshold[T Float] struct {
	Hi, Lo, Exit T
	OneSided     bool
}

// The rows that ColumnForms writes. An entry of size a becomes
//
//	[(a·Gain + MinusHi) − Lo]₊·Scale·Unit,
//
// and once one has been positive, Later takes the place of Scale. Later is Scale,
// or zero in a column that keeps only the first of its greatest entries.
const (
	FormTop  = iota // the greatest a, at least 0
	FormUnit        // the binade of that
	FormGain        // its inverse
	FormMinusHi
	FormLo
	FormScale
	FormLater
	FormRows
)

// ColumnSums describes the thresholded columns of a block.
type ColumnSums struct {
	Excess   float64 // Σ(ℓ₁/ℓ₂ − 1) over the columns that have not exited
	Slope    float64 // the derivative of Excess in the threshold
	NextExit float64 // the least top of a column with several entries left, or +Inf
	Top      float64 // the greatest a, at least 0; NaN if an entry is not finite
	Positive float64 // how many columns have an a > 0
	NonZero  float64 // how many columns are not all zero
}
