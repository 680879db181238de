package rank

import (
	"math"
	"slices"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/vec"
)

const (
	// leastSampled is the number of entries up to which the band is everything.
	leastSampled = 4 * piece
	// firstDeviations is the band's half-width, in standard deviations of the
	// threshold's rank in the sample. It misses about one time in 400.
	firstDeviations = 3.0
)

// A Threshold is the magnitude of some rank, with the number of entries under it
// and the number at it.
type Threshold[T vec.Float] struct {
	Magnitude   T
	Below, Ties int64
}

// A Selector is the memory of a selection. Its zero value is ready.
type Selector[T vec.Float] struct {
	band   Band[T]
	sample []T
	places []int
}

// Select returns the threshold of a rank among n entries. gather fills dst with
// the entries at the places. pass adds all the entries to a band and reports
// whether they are finite; it is called again if the band misses. If it withdraws
// so many that fewer than rank are left, the threshold is the largest of those.
func (s *Selector[T]) Select(n, rank int, gather func(dst []T, places []int), pass func(*Band[T]) bool) (t Threshold[T], finite bool) {
	s.draw(n, gather)
	// Each miss makes the band four times as wide, until it holds everything.
	for deviations := firstDeviations; ; deviations *= 4 {
		s.band.reset(s.guess(float64(rank)/float64(n), deviations))
		if !pass(&s.band) {
			return t, false
		}
		s.band.flush()
		if t, inside := s.band.threshold(min(int64(rank), s.band.total)); inside {
			return t, true
		}
	}
}

// draw samples about n^(2/3)/2 of n magnitudes, which balances the cost of the
// sample against that of the band.
func (s *Selector[T]) draw(n int, gather func(dst []T, places []int)) {
	s.sample = s.sample[:0]
	s.places = s.places[:0]
	if n <= leastSampled {
		return
	}
	step := 2 * int(math.Cbrt(float64(n)))
	for start := 0; start+step <= n; start += step {
		s.places = append(s.places, start+kernel.Spot(start, step))
	}
	// Read together, the entries' cache misses overlap.
	drawn := slices.Grow(s.sample, len(s.places))[:len(s.places)]
	gather(drawn, s.places)
	s.sample = drawn[:0]
	for _, v := range drawn {
		if a := math.Abs(float64(v)); a <= math.MaxFloat64 {
			s.sample = append(s.sample, T(a))
		}
	}
}

// guess returns a band that likely holds the given quantile of the magnitudes.
func (s *Selector[T]) guess(quantile, deviations float64) (lo, hi T) {
	m := float64(len(s.sample))
	margin := deviations * (math.Sqrt(m*quantile*(1-quantile)) + 1)
	lo, hi = 0, T(math.Inf(1))
	skipped := 0
	if rank := m*quantile - margin; rank >= 1 {
		t := quickselect(s.sample, int(rank))
		lo, skipped = t.Magnitude, int(t.Below)
	}
	if rank := m*quantile + margin; rank < m {
		hi = quickselect(s.sample[skipped:], int(rank)+1-skipped).Magnitude
	}
	return lo, hi
}
