package rank

import (
	"math"
	"slices"

	"github.com/thresh/thresh/internal/active"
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
	// OneSided takes the entries themselves for their magnitudes. They may then be −Inf.
	OneSided bool
	Cores    int // that Kth and Keep may use

	band     Band[T]
	team     []Band[T]
	narrower narrower[T]
	sample   []T
	places   []int
	Lister[T]
}

// Select returns the threshold of a rank among n entries. gather fills dst with
// the entries at the places. pass adds all the entries to a band and reports
// whether they are finite; it is called again if the band misses. If it withdraws
// so many that fewer than rank are left, the threshold is the largest of those.
func (s *Selector[T]) Select(n, rank int, gather func(dst []T, places []int), pass func(*Band[T]) bool) (t Threshold[T], finite bool) {
	s.draw(n, gather)
	// Each miss makes the band four times as wide, until it holds everything.
	for deviations := firstDeviations; ; deviations *= 4 {
		lo, hi := s.guess(float64(rank)/float64(n), deviations)
		s.band.reset(lo, hi, s.OneSided)
		if !pass(&s.band) {
			return t, false
		}
		s.band.flush()
		if t, inside := s.band.threshold(&s.narrower, min(int64(rank), s.band.total)); inside {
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
		if math.Abs(float64(v)) <= math.MaxFloat64 || v < 0 && s.OneSided {
			s.sample = append(s.sample, v)
		}
	}
}

// guess returns a band that likely holds the given quantile of the magnitudes.
func (s *Selector[T]) guess(quantile, deviations float64) (lo, hi T) {
	m := float64(len(s.sample))
	margin := deviations * (math.Sqrt(m*quantile*(1-quantile)) + 1)
	k, all := active.Fused[T](), everything[T]()
	if lo, hi = all.lo, all.hi; !s.OneSided {
		lo = 0
	}
	if rank := m*quantile - margin; rank >= 1 {
		lo = s.narrower.find(k, s.sample, int(rank), all, s.OneSided).Magnitude
	}
	if rank := m*quantile + margin; rank < m {
		hi = s.narrower.find(k, s.sample, int(rank)+1, all, s.OneSided).Magnitude
	}
	return lo, hi
}
