package kernel

// Rank is the kernels of package rank.
type Rank[T Float] interface {
	// Band packs each magnitude in [lo, hi] into dst, in order, and returns
	// their number, the number that are at least lo, and the greatest as Extent
	// does. It may scribble on all of dst, which must have Slack more entries
	// than x and lie apart from it.
	Band(dst, x []T, lo, hi T) (inside, reaching int, greatest T)
	// Match returns the first index with |x| = a, or len(x).
	Match(x []T, a T) int
	// Cut writes x where |x| ≥ floor, and +0 elsewhere.
	Cut(dst, x []T, floor T)
}

// Slack is the room that Band needs past its input's length.
const Slack = MostLanes
