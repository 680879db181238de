// Package kernel holds the types of the fused kernels: those that serve one
// algorithm and must stay replaceable, so that no user may name them.
//
// Every method panics if its slices do not fit one another. Unless it says
// otherwise, a destination may be exactly one of the sources.
package kernel

// Float is the type of an entry.
type Float interface{ float32 | float64 }

// Key opens the fused kernels of a set. Only Access does.
type Key struct{ secret *byte }

// Access is the key, which code outside the module cannot reach.
var Access = Key{new(byte)}

// Check panics unless k is Access.
func (k Key) Check() {
	if k != Access {
		panic("thresh: the fused kernels are internal")
	}
}

// Fused is the kernels behind the algorithms. Below, a is the size of an entry
// x: |x|, or x itself where the kernel is one-sided.
type Fused[T Float] interface {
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

	// Copy copies src to dst, which lie apart.
	Copy(dst, src Block[T])
	// Transpose writes the transpose of src to dst, which lie apart.
	Transpose(dst, src Block[T])

	// PanelWidth is the number of columns in a packed panel.
	PanelWidth() int
	// Product sets c to alpha·a·b, or adds that to it. panels holds b as
	// ⌈c.Cols/PanelWidth⌉ blocks, each a.Cols rows of PanelWidth entries.
	Product(c, a Block[T], panels []T, alpha T, add bool)

	// Combine adds Σⱼ coef[j]·data[start[j]:][:len(dst)] to dst, which lies
	// apart from those rows.
	Combine(dst, coef, data []T, start []int)

	// Sweep is one Gauss-Seidel pass over the rows of x: for k in order,
	//
	//	x[k] = max(floor, gain[k] ∘ (b[k] − Σⱼ g[k][j]·x[j])).
	//
	// A gain without Data is all ones. It returns the squared norm of the
	// change. It is fastest when the rows of x start on 64-byte boundaries.
	Sweep(x, b, g, gain Block[T], floor T) float64

	// Step adds delta·h to the gradient s, and returns the first index at which
	// x violates optimality most under the penalty lambda·|x|, with the
	// violation; or −1 and 0 if there is none. That is |s + λ| where x > 0,
	// |s − λ| where x < 0, and |s| − λ, or −s − λ if nonNegative, where x = 0.
	Step(s, h, x []T, delta, lambda T, nonNegative bool) (index int, violation T)

	// Multiply sets dst to x∘y.
	Multiply(dst, x, y []T)
	// Rectify writes +0 where x < 0, and x elsewhere.
	Rectify(dst, x []T)
	// Gate writes x where gate > 0, and +0 elsewhere.
	Gate(dst, x, gate []T)
	// Cut writes x where |x| ≥ floor, and +0 elsewhere.
	Cut(dst, x []T, floor T)
	// Adam moves the weights w and the moments m and v by the gradient g.
	Adam(w, m, v, g []T, p Adam[T])

	// Widen converts half-precision numbers exactly.
	Widen(dst []float32, src []uint16, format Half)
	// Narrow rounds to the nearest half-precision number, ties to even.
	Narrow(dst []uint16, src []float32, format Half)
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

// Adam is one step of that optimizer:
//
//	m = Beta1·m + (1 − Beta1)·g,  v = Beta2·v + (1 − Beta2)·g²,
//	w = Keep·w − Rate·m/(√v + Epsilon).
//
// The caller folds the bias correction into Rate; Keep is 1 without weight
// decay. A moment below Negligible becomes zero, as denormals are slow.
type Adam[T Float] struct{ Beta1, Beta2, Rate, Epsilon, Keep T }

// Negligible is the size below which Adam drops a moment.
const Negligible = 0x1p-100

// Half is a 16-bit floating-point format.
type Half int

// The half-precision formats.
const (
	Float16  Half = iota // IEEE 754 binary16
	BFloat16             // the upper half of a float32
)
