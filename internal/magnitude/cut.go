// Package magnitude holds the rules of pruning by magnitude: a cut of one layer,
// a cut of many, and N:M patterns. They see a layer one unit at a time, so that
// package prune can run them on a slice, and the command on a layer that it
// holds in half precision or reads from a file. A [Meter] describes the weights
// before and after.
//
// A unit's peak is its first largest weight, unless all are zero. No rule
// removes a peak. The other weights are the candidates.
package magnitude

import (
	"math"
	"math/bits"
	"slices"

	"github.com/thresh/thresh/internal/kernel"
	"github.com/thresh/thresh/internal/rank"
	"github.com/thresh/thresh/vec"
)

// A Layer gives a layer's weights.
type Layer[T vec.Float] interface {
	// Dims returns the number of units, and of weights in each.
	Dims() (units, length int)
	// Unit returns a unit's weights, which are valid until the next call.
	Unit(i int) []T
	// Gather fills dst with the weights at the places, which count through all units.
	Gather(dst []T, places []int)
}

// Count returns how many of so many weights make the given share.
func Count(share float64, weights int64) int64 { return int64(math.Round(share * float64(weights))) }

// A Cut removes a layer's smallest candidates. Its zero value is ready, and it
// can be used for one layer after another.
type Cut[T vec.Float] struct {
	threshold T     // the largest magnitude that is removed
	ties      quota // how many candidates of that magnitude stay
	peaks     []T   // the magnitude of each unit's peak

	selector rank.Selector[T]
	places   []int // of one unit's ties
	tied     []T   // their weights
}

// Plan prepares to remove wanted weights, at least one, or else all the
// candidates, and returns how many that is. It reports false if a weight is not
// finite.
func (c *Cut[T]) Plan(layer Layer[T], wanted int) (removed int, finite bool) {
	units, length := layer.Dims()
	c.peaks = slices.Grow(c.peaks[:0], units)[:units]
	t, finite := c.selector.Select(units*length, wanted, layer.Gather, func(band *rank.Band[T]) bool {
		for i := range c.peaks {
			c.peaks[i] = band.Add(layer.Unit(i))
			if kernel.IsNaN(c.peaks[i]) {
				return false
			}
			if c.peaks[i] > 0 {
				band.Withdraw(c.peaks[i])
			}
		}
		return true
	})
	through := t.Below + t.Ties
	removed = min(wanted, int(through))
	c.threshold = t.Magnitude
	c.ties = quota{kept: through - int64(removed), total: t.Ties}
	return removed, finite
}

// Apply writes unit i, cut, to dst, which may be unit. Units must come in order.
func (c *Cut[T]) Apply(dst, unit []T, i int) {
	peakAt := -1
	if peak := c.peaks[i]; peak > 0 && peak <= c.threshold {
		peakAt = rank.Index(unit, peak)
	}
	c.places, c.tied = c.places[:0], c.tied[:0]
	if c.threshold > 0 && c.ties.kept > 0 {
		c.chooseTies(unit, i, peakAt)
	}
	if peakAt >= 0 {
		c.places = append(c.places, peakAt)
	}
	for _, j := range c.places {
		c.tied = append(c.tied, unit[j])
	}
	rank.KeepOver(dst, unit, c.threshold)
	for p, j := range c.places {
		dst[j] = c.tied[p]
	}
}

// chooseTies lists the candidates of unit i that equal the threshold and stay.
//
// They are evenly spaced among the unit's ties, from a start that differs from
// unit to unit. Were the first ones kept, every unit of a quantized layer would
// lose the same inputs.
func (c *Cut[T]) chooseTies(unit []T, i, peakAt int) {
	all := rank.AppendIndices(c.places, unit, c.threshold)
	if len(all) > 0 && all[0] == peakAt { // a peak is the first of its magnitude
		all = slices.Delete(all, 0, 1)
	}
	stay := int(c.ties.take(int64(len(all))))
	// Multiples of the golden ratio spread over [0, 1) as evenly as any can.
	_, start := math.Modf(float64(i) * math.Phi)
	phase := int(start * float64(len(all)))
	c.places = all[:0]
	for _, j := range all {
		if phase < stay {
			c.places = append(c.places, j)
		}
		phase += stay
		if phase >= len(all) {
			phase -= len(all)
		}
	}
}

// A quota keeps some of a total of ties, and shares them out in proportion among
// those who come for them in turn.
type quota struct{ kept, total, seen int64 }

// take returns how many of the next n ties stay.
func (q *quota) take(n int64) int64 {
	if n == 0 {
		return 0
	}
	before := q.keptOfSeen()
	q.seen += n
	return q.keptOfSeen() - before
}

// keptOfSeen returns ⌈seen·kept/total⌉, whose product may need 128 bits.
func (q *quota) keptOfSeen() int64 {
	high, low := bits.Mul64(uint64(min(q.seen, q.total)), uint64(q.kept))
	whole, rest := bits.Div64(high, low, uint64(q.total))
	return int64(whole + min(rest, 1))
}
