package hoyer

import (
	"github.com/thresh/thresh/internal/fault"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/rank"
	"github.com/thresh/thresh/vec"
)

// ProjectTopK sets dst to x with all but its k entries of largest magnitude
// removed. Its derivative passes a gradient at the entries that were kept.
func ProjectTopK[T vec.Float](dst, x []T, k int) error {
	kernel.NeedPair(pkg, dst, x)
	if err := fault.NonNegative(pkg, "k", k); err != nil {
		return err
	}
	if !rank.KeepLargest(dst, x, k) {
		return notFinite(x)
	}
	return nil
}
