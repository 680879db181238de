package rank

import (
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// quickselect returns the threshold of a rank among finite magnitudes, and moves
// those under it to the front.
func quickselect[T vec.Float](a []T, rank int) Threshold[T] {
	for lo, hi := 0, len(a); ; {
		pivot := a[lo+kernel.Spot(hi-lo+rank, hi-lo)]
		below := lo + moveBelow(a[lo:hi], pivot)
		switch {
		case rank <= below:
			hi = below
		case below > lo && rank > below+1:
			// The pivot's ties take a pass of their own, which can wait until it
			// is the answer or the least that is left.
			lo = below
		default:
			lo = below + moveBelow(a[below:hi], next(pivot))
			if rank <= lo {
				return Threshold[T]{pivot, int64(below), int64(lo - below)}
			}
		}
	}
}

// moveBelow moves the entries under limit to the front, without a branch that
// could be mispredicted, and returns their number.
func moveBelow[T vec.Float](a []T, limit T) (count int) {
	for i, v := range a {
		a[i], a[count] = a[count], v
		below := 0
		if v < limit {
			below = 1
		}
		count += below
	}
	return count
}
