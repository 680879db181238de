package rank

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

// A narrower selects among entries that are at hand. Each round packs those in a window
// that should hold the answer, until so few are left that a kernel compares them all.
type narrower[T vec.Float] struct {
	buffers [2][]T
	turn    int // of the buffer that is filled next
	few     [kernel.Few]T
	spare   [kernel.Few + kernel.Slack]T
	read    int // entries, for tests
}

// guide is a way to choose a window. One that fails gives way to the next.
type guide uint8

const (
	interpolation guide = iota // as if the entries were spread evenly between their bounds
	sampling
	pivoting // one entry of a sample, which is sure to be dropped or to be the answer
)

// window is the magnitudes from lo to hi.
type window[T vec.Float] struct{ lo, hi T }

func everything[T vec.Float]() window[T] { return window[T]{T(math.Inf(-1)), T(math.Inf(1))} }

// find returns the threshold of a rank among the magnitudes of x, which lie within the
// bounds and are not NaN.
func (s *narrower[T]) find(k kernel.Fused[T], x []T, rank int, bounds window[T], oneSided bool) Threshold[T] {
	below, by := 0, interpolation
	s.turn = 0
	for len(x) > kernel.Few && bounds.lo < bounds.hi {
		if !kernel.IsFinite(bounds.hi - bounds.lo) {
			by = max(by, sampling)
		}
		w := s.choose(k, x, rank-below, bounds, by, oneSided)
		under := s.pack(k, x, w, oneSided)
		switch held := len(s.packed()); {
		case rank-below <= under:
			w, by = window[T]{bounds.lo, previous(w.lo)}, sampling
			under = s.pack(k, x, w, oneSided)
		case rank-below > under+held:
			w, by = window[T]{next(w.hi), bounds.hi}, sampling
			under = s.pack(k, x, w, oneSided)
		case 4*held > 3*len(x):
			by++
		default:
			by = interpolation
		}
		x, bounds, below = s.packed(), w, below+under
		s.turn = 1 - s.turn
	}
	if len(x) > kernel.Few {
		return Threshold[T]{bounds.lo, int64(below), int64(len(x))}
	}
	fromTop := len(x) + 1 - (rank - below)
	a, _ := k.Order(&s.few, copy(s.few[:], x), fromTop, fromTop, oneSided)
	ties, reaching, _ := k.Band(s.spare[:], x, a, a, oneSided)
	return Threshold[T]{a, int64(below + len(x) - reaching), int64(ties)}
}

func (s *narrower[T]) packed() []T { return s.buffers[s.turn] }

// pack fills a buffer with a window, and returns how many entries lie under it.
func (s *narrower[T]) pack(k kernel.Fused[T], x []T, w window[T], oneSided bool) (under int) {
	packed, over := Between(k, s.packed(), x, w.lo, w.hi, oneSided)
	s.buffers[s.turn], s.read = packed, s.read+len(x)
	return len(x) - len(packed) - over
}

// choose returns a window that reaches two standard deviations to either side of the rank.
func (s *narrower[T]) choose(k kernel.Fused[T], x []T, rank int, bounds window[T], by guide, oneSided bool) window[T] {
	const deviations = 2
	n, w := float64(len(x)), bounds
	quantile := (float64(rank) - 0.5) / n
	if by == interpolation {
		// A twentieth more allows for a density that is not quite even.
		margin, width := (deviations*math.Sqrt(n*quantile*(1-quantile))+2)/n+quantile*(1-quantile)/5, bounds.hi-bounds.lo
		if quantile > margin {
			w.lo += T(quantile-margin) * width
		}
		if quantile+margin < 1 {
			w.hi = min(bounds.lo+T(quantile+margin)*width, w.hi)
		}
		return w
	}
	for i, step := 0, len(x); i < kernel.Few; i++ {
		s.few[i] = x[(uint64(i)*uint64(step)+uint64(step)/2)/kernel.Few]
	}
	centre := kernel.Few*(1-quantile) + 0.5 // from the top
	margin := deviations*math.Sqrt(kernel.Few*quantile*(1-quantile)) + 1
	high, low := int(centre-margin+0.5), int(centre+margin+0.5)
	if by >= pivoting {
		high = min(max(int(centre), 1), kernel.Few)
		low = high
	}
	atLow, atHigh := k.Order(&s.few, kernel.Few, min(low, kernel.Few), max(high, 1), oneSided)
	if low <= kernel.Few {
		w.lo = atLow
	}
	if high >= 1 {
		w.hi = atHigh
	}
	return w
}
