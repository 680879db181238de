package rank

import (
	"slices"

	"github.com/thresh/thresh/internal/active"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// piece is the number of entries that a kernel is given at a time. With its
// output it fits the first-level cache.
const piece = 2048

// A Band holds the magnitudes between lo and hi, and counts the others. Those at
// its two ends are only counted, since in quantized data they can be most.
type Band[T vec.Float] struct {
	kernels  kernel.Fused[T]
	oneSided bool

	lo, hi          T
	overLo, underHi T // the ends, each moved inward to the next T

	total, below, atLo, atHi int64
	between                  []T

	// Magnitudes in [lo, hi] wait at the front of packed, so that many short
	// additions share one flush.
	packed  []T
	pending int
}

func (b *Band[T]) reset(lo, hi T, oneSided bool) {
	*b = Band[T]{
		kernels:  active.Fused[T](),
		oneSided: oneSided,
		lo:       lo,
		hi:       hi,
		overLo:   next(lo),
		underHi:  previous(hi),
		between:  b.between[:0],
		packed:   kernel.Aligned(b.packed, piece+kernel.Slack),
	}
}

// Add adds the entries of x. It returns their greatest magnitude, or NaN if one is
// not finite.
func (b *Band[T]) Add(x []T) (greatest T) {
	for part := range slices.Chunk(x, piece) {
		if b.pending+len(part) > piece {
			b.flush()
		}
		inside, reaching, top := b.kernels.Band(b.packed[b.pending:], part, b.lo, b.hi, b.oneSided)
		greatest = max(greatest, top)
		b.pending += inside
		b.total += int64(len(part))
		b.below += int64(len(part) - reaching)
	}
	return greatest
}

// flush counts the pending magnitudes that lie at an end, and holds the others.
func (b *Band[T]) flush() {
	n := len(b.between)
	room := slices.Grow(b.between, b.pending+kernel.Slack)
	between, overLo, _ := b.kernels.Band(room[n:cap(room)], b.packed[:b.pending], b.overLo, b.underHi, true)
	b.between = room[:n+between]
	b.atLo += int64(b.pending - overLo)
	b.atHi += int64(overLo - between)
	b.pending = 0
}

// join adds what another band with the same ends has been given.
func (b *Band[T]) join(other *Band[T]) {
	other.flush()
	b.total += other.total
	b.below += other.below
	b.atLo += other.atLo
	b.atHi += other.atHi
	b.between = append(b.between, other.between...)
}

// Withdraw takes back one entry of magnitude a, from those that were added last.
func (b *Band[T]) Withdraw(a T) {
	b.total--
	switch {
	case a < b.lo:
		b.below--
	case a == b.lo:
		b.atLo--
	case a == b.hi:
		b.atHi--
	case a < b.hi:
		b.flush()
		last := len(b.between) - 1
		j := last
		for b.between[j] != a {
			j--
		}
		b.between[j] = b.between[last]
		b.between = b.between[:last]
	}
}

// threshold returns the threshold of a rank, and whether that lies in the band.
// At rank 0 it is zero. Nothing may be pending.
func (b *Band[T]) threshold(s *narrower[T], rank int64) (t Threshold[T], inside bool) {
	throughLo := b.below + b.atLo
	underHi := throughLo + int64(len(b.between))
	switch {
	case rank <= b.below || rank > underHi+b.atHi:
		return t, rank == 0
	case rank <= throughLo:
		return Threshold[T]{b.lo, b.below, b.atLo}, true
	case rank > underHi:
		return Threshold[T]{b.hi, underHi, b.atHi}, true
	}
	t = s.find(b.kernels, b.between, int(rank-throughLo), window[T]{b.lo, b.hi}, true)
	t.Below += throughLo
	return t, true
}
