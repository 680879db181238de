package kernel

// Sets is the kernels of package project.
type Sets[T Float] interface {
	// MaskedExtent is the one-sided Extent, in which −Inf counts as the least finite T.
	MaskedExtent(x []T) (least, greatest T)
	// Clip writes a − hi − lo with the sign of x, but +0 if it is not positive, and limit if it
	// is more or within CapRoundings of it.
	Clip(dst, x []T, hi, lo, limit T, oneSided bool)
	// ClipSorted is Clip in place on columns, each at the threshold that meets the budget.
	// Each must have more than Full magnitudes that are not −Inf. See CheckShort.
	ClipSorted(x Block[T], scratch []T, to *Budget[T], oneSided bool)
	// Ascend moves each threshold toward the one at which L1 is the sum, or sets Idle if it
	// is within the tolerance. It reports whether any moved. From any threshold with an
	// excess, it goes to one at or under the root. A bold step may pass it by a rounding,
	// so only a few may be bold. Gain is 1, and Greatest must be set. A lone excess is made exact.
	Ascend(t *Table[T], sum, tolerance T, bold bool) (moved bool)
}

// Budget is a sum for some excesses to meet, none of which counts for more than Limit. It is
// Full·Limit + Rest, with 0 < Rest ≤ Limit. So the threshold lies under the magnitude that
// follows the Full greatest, the pivot, by at most Limit.
type Budget[T Float] struct {
	Full        int
	Rest, Limit T
	// A vector keeps the threshold 0, and its entries their bits, if no magnitude exceeds
	// Highest and the positive ones add up to between KeepFrom and KeepTo.
	Highest, KeepFrom, KeepTo T
}

// CapRoundings is how near to the limit an excess must come to be taken for it.
const CapRoundings = 2
