package factor

import (
	"math"

	"github.com/thresh/thresh/vec"
)

// ZerosTolerance returns how near a fit comes to a share of zeros, where the patterns allow
// it: within 0.01, and within a tenth of the non-zeros.
func ZerosTolerance(target float64) float64 { return min(0.01, (1-target)/10) }

// MissesZeros reports whether a share is further than that from its target. A share of
// whole entries may lie on the limit, which rounding must not turn into a miss.
func MissesZeros(share, target float64) bool {
	return math.Abs(share-target) > ZerosTolerance(target)*(1+1e-9)
}

// Erased counts the components that are all zero.
func Erased[T vec.Float](components vec.Matrix[T]) (n int) {
	for k := range components.Rows {
		if vec.MaxAbs(components.Row(k)) == 0 {
			n++
		}
	}
	return n
}
