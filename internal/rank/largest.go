package rank

import (
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

var selectors kernel.Pool

// KeepLargest writes the k ≥ 0 entries of x of largest magnitude, and +0 elsewhere.
// Of equal ones it keeps the first. dst may be x. If an entry is not finite, it
// writes nothing and reports false.
func KeepLargest[T vec.Float](dst, x []T, k int) (finite bool) {
	switch {
	case 0 < k && k < len(x):
		s := kernel.Get[T, Selector[T]](&selectors)
		defer kernel.Put[T](&selectors, s)
		return s.keepLargest(dst, x, k)
	case !kernel.IsFinite(vec.MaxAbs(x)):
		return false
	case k == 0:
		clear(dst)
	default:
		copy(dst, x)
	}
	return true
}

func (s *Selector[T]) keepLargest(dst, x []T, k int) (finite bool) {
	gather := func(sample []T, places []int) {
		for i, at := range places {
			sample[i] = x[at]
		}
	}
	pass := func(b *Band[T]) bool { return !kernel.IsNaN(b.Add(x)) }
	removed := len(x) - k
	t, finite := s.Select(len(x), removed, gather, pass)
	if !finite {
		return false
	}
	split := 0
	if keptTies := int(t.Below+t.Ties) - removed; keptTies > 0 {
		split = s.afterTies(x, t.Magnitude, keptTies)
		s.band.kernels.Cut(dst[:split], x[:split], t.Magnitude)
	}
	s.band.kernels.Cut(dst[split:], x[split:], next(t.Magnitude))
	return true
}

// afterTies returns the index that follows the count-th entry of magnitude a.
func (s *Selector[T]) afterTies(x []T, a T, count int) (end int) {
	for ; len(x)-end > piece; end += piece {
		ties, _, _ := s.band.kernels.Band(s.band.packed, x[end:][:piece], a, a)
		if ties >= count {
			break
		}
		count -= ties
	}
	for ; count > 0; end++ {
		if x[end] == a || x[end] == -a {
			count--
		}
	}
	return end
}
