package rank

import (
	"math"
	"slices"

	"github.com/thresh/thresh/internal/active"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// Index returns the first index with |x| = a, or len(x).
func Index[T vec.Float](x []T, a T) int { return active.Fused[T]().Match(x, a) }

// AppendIndices appends to list every index with |x| = a, in order.
func AppendIndices[T vec.Float](list []int, x []T, a T) []int {
	k := active.Fused[T]()
	for j := k.Match(x, a); j < len(x); j += 1 + k.Match(x[j+1:], a) {
		list = append(list, j)
	}
	return list
}

// KeepFrom writes x where |x| ≥ floor, and +0 elsewhere. dst may be x.
func KeepFrom[T vec.Float](dst, x []T, floor T) {
	active.Fused[T]().Cut(dst, x, floor, T(math.Inf(1)), 0, false)
}

// KeepOver writes x where |x| > floor, and +0 elsewhere. dst may be x.
func KeepOver[T vec.Float](dst, x []T, floor T) { KeepFrom(dst, x, next(floor)) }

// Over returns the magnitudes of x that exceed floor, in order. It reuses buffer,
// which lies apart from x, if that is large enough.
func Over[T vec.Float](buffer, x []T, floor T) []T {
	buffer, _ = Between(active.Fused[T](), buffer, x, next(floor), T(math.Inf(1)), false)
	return buffer
}

// Between is Over for the magnitudes from lo to hi. It also counts those over hi.
func Between[T vec.Float](k kernel.Fused[T], buffer, x []T, lo, hi T, oneSided bool) (packed []T, over int) {
	packed = buffer[:0]
	for len(x) > 0 {
		part, n := x[:min(len(x), 4*piece)], len(packed)
		packed = slices.Grow(packed, len(part)+kernel.Slack)
		inside, reaching, _ := k.Band(packed[n:cap(packed)], part, lo, hi, oneSided)
		packed, over, x = packed[:n+inside], over+reaching-inside, x[len(part):]
	}
	return packed, over
}

// NonZeros returns how many entries of a finite x are not zero, and the least of
// their magnitudes, or +Inf.
func NonZeros[T vec.Float](x []T) (count int, least T) {
	s := kernel.Get[T, Selector[T]](&selectors)
	defer kernel.Put[T](&selectors, s)
	least = T(math.Inf(1))
	for part := range slices.Chunk(x, piece) {
		s.band.packed = Over(s.band.packed, part, 0)
		low, _ := active.Fused[T]().Extent(s.band.packed, false)
		count += len(s.band.packed)
		least = min(least, low)
	}
	return count, least
}

func next[T vec.Float](a T) T     { return kernel.Next(a, T(math.Inf(1))) }
func previous[T vec.Float](a T) T { return kernel.Next(a, T(math.Inf(-1))) }
