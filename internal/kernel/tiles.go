package kernel

import "math"

// Tiles is the kernels that project many short vectors at once, each in a lane
// of a register and under a threshold of its own.
type Tiles[T Float] interface {
	// GatherTile makes vectors the columns of dst, and ScatterTile is its reverse.
	GatherTile(dst Block[T], vectors [][]T)
	ScatterTile(vectors [][]T, src Block[T])

	// TileWeigh scales each column of the weights by a power of two, so that its
	// greatest is from 1 to 2, and writes the WeightRows above them. It reports
	// whether each is finite, not negative and not all zero.
	TileWeigh(w Block[T]) bool
	// TileScales writes the tile's Scales. If relative, each rate is multiplied
	// by the norm of its column.
	TileScales(t *Tile[T], relative bool) Census
	// TileSums sums the densities of the columns at μ. Without weights they lack
	// the factor β. A trapped column whose density exceeds limit is only counted.
	TileSums(t *Tile[T], mu Multiplier[T], limit T) TileSums
	// TileForms writes the FormRows that describe each column at μ, at the scale
	// that fits it best, and returns the greatest mark.
	TileForms(forms Block[T], t *Tile[T], mu Multiplier[T], limit T) (mark T)
	// TileSolve is TileForms with each column, which has no weights, at the
	// threshold that gives it the target's ratio.
	TileSolve(forms Block[T], t *Tile[T], target Target[T]) (mark T)
	// TileShrink writes the columns of t.X in those forms, which it uses up. They
	// may have more entries than the forms were made from, as long as those are
	// under the threshold.
	TileShrink(dst Block[T], t *Tile[T], forms Block[T])
}

// Tile is vectors of one length, as the columns of X.
//
// A column has exited when no entry exceeds its threshold. It then keeps only its
// peak: the first entry with a > 0 that maximizes a − threshold·w. It is trapped
// if an entry with a ≤ 0 beats that.
type Tile[T Float] struct {
	X Block[T]
	// W has no Data, or WeightRows and then the weights. If Shared, it has Slack
	// equal columns that stand for all.
	W                Block[T]
	Scales           Block[T] // ScaleRows for each column
	Shared, OneSided bool
	// Next, if not empty, is where the next tile's entries start. TileSums prefetches
	// as many as it reads, so that memory works while it computes.
	Next []T
}

// Weighted reports whether the tile has weights.
func (t *Tile[T]) Weighted() bool { return t.W.Data != nil }

// Check panics unless the parts of the tile fit one another.
func (t *Tile[T]) Check() {
	t.X.Need(t.X.Rows, t.X.Cols)
	t.Scales.Need(ScaleRows, t.X.Cols)
	if t.Shared {
		t.W.Need(WeightRows+t.X.Rows, Slack)
	} else if t.Weighted() {
		t.W.Need(WeightRows+t.X.Rows, t.X.Cols)
	}
}

// The rows above a tile's weights.
const (
	WeightLeast = iota
	WeightBeta  // 1/(‖w‖₂ − least)
	WeightRows
)

// The rows of a tile's scales. A column is worked on in multiples of its unit.
const (
	ScaleTop    = iota // the greatest a, at least 0
	ScaleUnit          // Unit(top)
	ScaleGain          // 1/unit
	ScaleRateHi        // the threshold is (RateHi + RateLo)·μ units
	ScaleRateLo
	ScaleRows
)

// Headroom is the greatest entry of a vector in its unit. Its square and a sum of
// many are far from overflow, and so an excess far under it still has a square.
func Headroom[T Float]() float64 { return Pick[T](0x1p40, 0x1p400) }

// Unit returns the power of two in which a vector with that top is worked on.
func Unit[T Float](top float64) float64 {
	return max(Binade[T](top), LeastNormal[T]()*Headroom[T]()) / Headroom[T]()
}

// LeastSquares is the Σd², in units, at which a vector counts as exited. It
// leaves the type's digits above the denormals.
func LeastSquares[T Float]() float64 { return Pick[T](0x1p-100, 0x1p-900) }

// HighestThreshold bounds a threshold, in units, so that it can multiply a weight.
func HighestThreshold[T Float]() float64 { return 1 / LeastNormal[T]() }

// Multiplier is μ = (Hi + Lo)·Unit, which may be beyond the range of T.
type Multiplier[T Float] struct{ Hi, Lo, Unit T }

// NewMultiplier returns the multiplier hi + lo, which may be +Inf.
func NewMultiplier[T Float](hi, lo float64) Multiplier[T] {
	if hi == 0 {
		return Multiplier[T]{Unit: 1}
	}
	unit := math.Min(Binade[T](hi), HighestThreshold[T]())
	if hi/unit > HighestThreshold[T]() {
		return Multiplier[T]{Hi: T(HighestThreshold[T]()), Unit: T(unit)}
	}
	rounded := T(hi / unit)
	return Multiplier[T]{rounded, T(hi/unit - float64(rounded) + lo/unit), T(unit)}
}

// Census is what TileScales finds.
type Census struct {
	Top               float64 // the greatest a, at least 0; NaN if an entry is not finite
	Positive, NonZero int     // the columns with an a > 0, and those that are not all zero
}

// TileSums describes the thresholded columns of a tile that have an a > 0.
type TileSums struct {
	Density float64 // Σβ·(ratio − least)
	Squares float64 // the sum of the squares of those terms
	Slope   float64 // the derivative of Density in μ/Unit
	Capped  int     // the trapped columns that were only counted
}

// Target is what TileSolve makes of each column.
type Target[T Float] struct {
	Ratio     T // ℓ₁/ℓ₂
	Tolerance T // of the ratio of a result
	// A column whose own ratio exceeds Ratio by KeepFrom to KeepTo is not thresholded.
	KeepFrom, KeepTo T
	Norm             T // of a result, or 0 for the best
}

// The rows of forms. An entry of magnitude a and weight w becomes
//
//	[a·Gain + MinusHi·w + MinusLo·w]₊·Scale·Unit,
//
// except that the first with a = Peak and w = PeakWeight stays as it is. Peak is
// NaN in a column that keeps several entries.
const (
	FormUnit = iota
	FormGain
	FormMinusHi
	FormMinusLo
	FormScale
	FormPeak
	FormPeakWeight
	FormMark
	FormRows
)

// The marks of a form, which is otherwise 0.
const (
	MarkTrapped = 1 // the column is trapped, and keeps its peak
	MarkOpen    = 2 // the form is not the answer, which the caller must find
)

// TileWidth returns how many vectors of that length make a tile that stays in the
// first-level cache: whole registers of them.
func TileWidth[T Float](length int) int {
	const tileBytes, most = 12 << 10, 512
	return min(most, max(1, tileBytes/Size[T]()/(length+2)/Slack)*Slack)
}
