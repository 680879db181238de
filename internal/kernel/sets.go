package kernel

// Sets is the kernels of package project.
type Sets[T Float] interface {
	// MaskedExtent is the one-sided Extent, in which −Inf counts as the least finite T.
	MaskedExtent(x []T) (least, greatest T)
	// Clip writes a − hi − lo with the sign bit of x if it is two-sided, but +0 if it is not positive,
	// and limit, which is positive, if it is more or within CapRoundings of it.
	Clip(dst, x []T, hi, lo, limit T, oneSided bool)
	// ClipSorted is Clip in place on columns, each at the threshold that meets the budget.
	// It raises each floor to just under that threshold, or to −Limit if the column is kept. One
	// with no more than Full magnitudes that are not −Inf gets rubbish, and keeps its floor.
	ClipSorted(s *Short[T], to *Budget[T])
	// ClipFew is Clip at the threshold at which the excesses have the sum, which is also the limit. Its
	// time grows with the square of the length. It returns Σ[a]₊, and writes nothing if that is from
	// keepFrom to keepTo or is not finite, or if no magnitude is.
	ClipFew(dst, x []T, sum, keepFrom, keepTo T, oneSided bool) (positives T, done bool)
	// MaxPool cuts each row of x into chunks of so many entries, a multiple of Lanes, and writes a
	// register for each: the greatest magnitude in each lane, or that of a masked or a zero entry
	// if there is none. It returns the MaskedExtent or the two-sided Extent of x, which is not empty.
	MaxPool(dst []T, x Block[T], chunk int, oneSided bool) (least, greatest T)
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

// CheckPool panics unless the arguments of MaxPool fit one another.
func CheckPool[T Float](dst []T, x *Block[T], chunk, lanes int) {
	x.Need(max(x.Rows, 1), max(x.Cols, 1))
	if chunk < 1 || chunk%lanes != 0 || len(dst) < x.Rows*((x.Cols-1)/chunk+1)*lanes {
		panic("vec: there is no room for the pool")
	}
}
