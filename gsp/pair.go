package gsp

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
)

// pair is a unit vector on at most two entries.
type pair struct {
	index [2]int
	value [2]float64
	ratio float64 // w·u
	fit   float64 // a·u, and 0 if no pair is better than vanishing
}

// dust is the share of its terms under which a fit is taken to have cancelled:
// well above the rounding of a float32 ratio, times the slope of an arc.
const dust = 0x1p-16

// allowance returns the greatest weight that counts as within the ratio, which
// may itself have come from that weight through four roundings.
func (v *weighted[T]) allowance(ratio float64) float64 {
	return ratio + (ratio-v.Least)*4*kernel.Epsilon[T]()
}

// bestPair returns the best unit vector with at most two entries whose w·u is at
// most ratio. Where no threshold gives that ratio, the best of all unit vectors is
// such a pair: the multiplier of ‖u‖ = 1 is then negative, so the constraints must
// leave no direction free.
//
// One entry is within the ratio by itself, and no other such entry is both lighter
// and larger. Of those it tries the largest few.
func (v *weighted[T]) bestPair(ratio float64) (best pair) {
	const tried = 16 // the entries that none beats are about ln n, unless weights rise with magnitudes
	limit := v.allowance(ratio)
	for range tried {
		i := v.largestWithin(limit)
		if i < 0 {
			break
		}
		a, weight := v.Magnitude(i), v.weight(i)
		if a > best.fit {
			best = pair{index: [2]int{i, i}, value: [2]float64{1, 0}, ratio: weight, fit: a}
		}
		if weight < ratio {
			v.improvePair(&best, i, ratio)
		}
		if weight == v.Least {
			break
		}
		limit = math.Nextafter(weight, 0)
	}
	return best
}

// largestWithin returns the largest entry of at most that weight, the lightest
// among equals, or −1.
func (v *weighted[T]) largestWithin(limit float64) (index int) {
	index, largest, lightest := -1, math.Inf(-1), 0.0
	for j := range v.X {
		if a, w := v.Magnitude(j), v.weight(j); w <= limit && (a > largest || a == largest && w < lightest) {
			index, largest, lightest = j, a, w
		}
	}
	return index
}

// improvePair tries each other entry j with entry i, at the least angle θ that has
// wᵢ·cos θ + wⱼ·sin θ = ratio.
func (v *weighted[T]) improvePair(best *pair, i int, ratio float64) {
	ai, wi := v.Magnitude(i), v.weight(i)
	room := (ratio - wi) * (ratio + wi)
	// An entry that is smaller and heavier than one that was tried is no better.
	triedA, triedW := 0.0, 0.0
	for j := range v.X {
		aj, wj := v.Magnitude(j), v.weight(j)
		if aj <= 0 || aj <= triedA && wj >= triedW || wj*wj < room || j == i {
			continue
		}
		// The smaller root of the quadratic in sin θ, in a form that does not cancel.
		root := math.Sqrt(wj*wj - room)
		sin := room / (ratio*wj + wi*root)
		cos := (ratio*wi + wj*root) / (wi*wi + wj*wj)
		if fit := ai*cos + aj*sin; fit > best.fit && fit > dust*aj*sin {
			*best = pair{index: [2]int{i, j}, value: [2]float64{cos, sin}, ratio: ratio, fit: fit}
			triedA, triedW = aj, wj
		}
	}
}

// entriesOf returns the two entries of a pair at its best scale, with their signs.
// If the indices are equal, the first counts.
func (v *weighted[T]) entriesOf(p *pair) [2]T {
	return [2]T{v.Signed(p.index[0], p.value[0]*p.fit), v.Signed(p.index[1], p.value[1]*p.fit)}
}

// writePair writes a pair at its best scale. dst may be v.X.
func (v *weighted[T]) writePair(dst []T, p *pair) {
	entries := v.entriesOf(p)
	clear(dst)
	dst[p.index[1]] = entries[1]
	dst[p.index[0]] = entries[0]
}
