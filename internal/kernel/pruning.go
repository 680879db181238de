package kernel

// Pruning is the kernels that rank and count a layer's weights.
type Pruning[T Float] interface {
	// Norms returns the number of entries that are not zero, Σ|x| and Σx².
	// It scales nothing, and a NaN makes both sums NaN.
	Norms(x []T) Sums
	// Band packs each magnitude in [lo, hi] into dst, in order, and returns
	// their number, the number that are at least lo, and the greatest as Extent
	// does. It may scribble on all of dst, which must have Slack more entries
	// than x and lie apart from it.
	Band(dst, x []T, lo, hi T) (inside, reaching int, greatest T)
	// Match returns the first index with |x| = a, or len(x).
	Match(x []T, a T) int
}
