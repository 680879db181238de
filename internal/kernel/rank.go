package kernel

// Rank is the kernels of package rank.
type Rank[T Float] interface {
	// Band packs each magnitude in [lo, hi] into dst, in order, and returns
	// their number, the number that are at least lo, and the greatest as Extent
	// does. It may scribble on all of dst, which must have Slack more entries
	// than x and lie apart from it.
	Band(dst, x []T, lo, hi T, oneSided bool) (inside, reaching int, greatest T)
	// Match returns the first index with |x| = a, or len(x).
	Match(x []T, a T) int
	// Cut writes x where the magnitude is in [lo, hi], and fill elsewhere.
	Cut(dst, x []T, lo, hi, fill T, oneSided bool)
	// Order returns two order statistics of the magnitudes of x[:n], none of which is NaN.
	// The greatest has the rank 1.
	Order(x *[Few]T, n, first, second int, oneSided bool) (atFirst, atSecond T)
	// Indices lists first + places[j] for each j with |x[j]| ≥ floor. Those are whole numbers
	// under MostPlaces. spare has Slack more entries than x.
	Indices(index []int, x, places, spare []T, first int, floor T) (count int)
	// KeepSorted replaces all but the k ≥ 1 greatest magnitudes of each column by fill. Of
	// equal ones it keeps the first. It raises each floor to the least of those magnitudes.
	KeepSorted(s *Short[T], k int, fill T)
}

const (
	// Slack is the room that Band needs past its input's length.
	Slack = MostLanes
	// Few is the most entries that Order takes.
	Few = 2 * MostLanes
	// MostPlaces bounds the numbers of Indices.
	MostPlaces = 1 << 23
)
