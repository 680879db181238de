package magnitude

import (
	"math"
	"slices"

	"github.com/thresh/thresh/hoyer"
	"github.com/thresh/thresh/internal/active"
	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/soft"
	"github.com/thresh/thresh/vec"
)

// The threshold is found as in Floyd and Rivest's selection: a sample suggests a
// narrow band of magnitudes, one pass gathers the candidates in it, and the
// threshold is selected among those.

const (
	// piece is the number of weights that a kernel is given at a time. With its
	// output it fits the first-level cache.
	piece = 2048
	// leastSampled is the size of layer below which the band is everything.
	leastSampled = 4 * piece
	// firstDeviations is the band's half-width, in standard deviations of the
	// threshold's rank in the sample. It misses about one layer in 400.
	firstDeviations = 3.0
)

// A band counts a layer's candidates up to hi. Those at its two ends are only
// counted, since in a quantized layer they can be most of the weights.
type band[T vec.Float] struct {
	lo, hi            T
	below, atLo, atHi int
	between           []T
}

func (b *band[T]) add(magnitudes []T) {
	// In this form the compiler needs no branch, which ties would mispredict.
	n, lo, hi := len(b.between), b.lo, b.hi
	between := slices.Grow(b.between, len(magnitudes))[:n+len(magnitudes)]
	atLo := 0
	for _, a := range magnitudes {
		var aboveLo, belowHi int
		if a > lo {
			aboveLo = 1
		}
		if a < hi {
			belowHi = 1
		}
		between[n] = a
		n += aboveLo & belowHi
		atLo += 1 - aboveLo
	}
	b.atHi += len(magnitudes) - atLo - (n - len(b.between))
	b.atLo += atLo
	b.between = between[:n]
}

// draw samples about n^(2/3)/2 of a layer's n magnitudes, which balances the cost
// of the sample against that of the band.
func (c *Cut[T]) draw(layer Layer[T]) {
	units, length := layer.Dims()
	n := units * length
	c.sample = c.sample[:0]
	if n <= leastSampled {
		return
	}
	step := 2 * int(math.Cbrt(float64(n)))
	c.places = c.places[:0]
	for start := 0; start+step <= n; start += step {
		c.places = append(c.places, start+soft.Spot(start, step))
	}
	// Read together, the weights' cache misses overlap.
	drawn := slices.Grow(c.sample, len(c.places))[:len(c.places)]
	layer.Gather(drawn, c.places)
	c.sample = drawn[:0]
	for _, w := range drawn {
		if a := math.Abs(float64(w)); a <= math.MaxFloat64 {
			c.sample = append(c.sample, T(a))
		}
	}
}

// guess returns a band that likely holds the given quantile of the magnitudes.
func (c *Cut[T]) guess(quantile, deviations float64) (lo, hi T) {
	m := float64(len(c.sample))
	margin := deviations * (math.Sqrt(m*quantile*(1-quantile)) + 1)
	lo, hi = 0, T(math.Inf(1))
	if rank := m*quantile - margin; rank >= 1 {
		lo = c.smallest(c.sample, int(rank))
	}
	if rank := m*quantile + margin; rank < m {
		hi = c.smallest(c.sample, int(rank)+1)
	}
	return lo, hi
}

// gather fills the band and the peaks, and returns the number of candidates.
func (c *Cut[T]) gather(layer Layer[T], lo, hi T) (candidates int, finite bool) {
	k, b := active.Fused[T](), &c.band
	*b = band[T]{lo: lo, hi: hi, between: b.between[:0]}
	c.scratch = kernel.Aligned(c.scratch, piece+kernel.Slack)
	for i := range c.peaks {
		unit, peak := layer.Unit(i), T(0)
		for part := range slices.Chunk(unit, piece) {
			inside, reaching, top := k.Band(c.scratch, part, lo, hi)
			if kernel.IsNaN(top) {
				return 0, false
			}
			b.add(c.scratch[:inside])
			b.below += len(part) - reaching
			peak = max(peak, top)
		}
		c.peaks[i] = peak
		candidates += len(unit)
		if peak > 0 {
			b.withdraw(peak)
			candidates--
		}
	}
	return candidates, true
}

// withdraw takes back a magnitude of the unit that was added last.
func (b *band[T]) withdraw(a T) {
	switch {
	case a < b.lo:
		b.below--
	case a == b.lo:
		b.atLo--
	case a == b.hi:
		b.atHi--
	case a < b.hi:
		last := len(b.between) - 1
		j := last
		for b.between[j] != a {
			j--
		}
		b.between[j] = b.between[last]
		b.between = b.between[:last]
	}
}

// settle sets the threshold to the candidate of the given rank, from 1, and
// counts its ties. It reports false if that lies outside the band.
func (c *Cut[T]) settle(rank int) bool {
	b := &c.band
	throughLo := b.below + b.atLo
	underHi := throughLo + len(b.between)
	var ties, through int // through counts the candidates up to and at the threshold
	switch {
	case rank <= b.below || rank > underHi+b.atHi:
		return false
	case rank <= throughLo:
		c.threshold, ties, through = b.lo, b.atLo, throughLo
	case rank > underHi:
		c.threshold, ties, through = b.hi, b.atHi, underHi+b.atHi
	default:
		c.threshold = c.smallest(b.between, rank-throughLo)
		through = underHi
		for part := range slices.Chunk(b.between, piece) {
			equal, reaching, _ := active.Fused[T]().Band(c.scratch, part, c.threshold, c.threshold)
			ties += equal
			through -= reaching - equal
		}
	}
	c.ties = quota{kept: int64(through - rank), total: int64(ties)}
	return true
}

// smallest returns the finite magnitude of the given rank, from 1.
func (c *Cut[T]) smallest(magnitudes []T, rank int) T {
	n, k := len(magnitudes), active.Fused[T]()
	c.scratch = kernel.Aligned(c.scratch, n+piece+kernel.Slack)
	largest, packed := c.scratch[:n], c.scratch[n:]
	_ = hoyer.ProjectTopK(largest, magnitudes, n-rank+1) // fails only if one is not finite
	least, positive := T(math.Inf(1)), 0
	for part := range slices.Chunk(largest, piece) {
		count, _ := k.Screen(packed, part, kernel.Next[T](0, 1), false)
		low, _ := k.Extent(packed[:count], false)
		least, positive = min(least, low), positive+count
	}
	if positive < n-rank+1 {
		return 0
	}
	return least
}
