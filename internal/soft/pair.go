package soft

import (
	"math"

	"github.com/thresh/thresh/internal/kernel"
)

// Pair is a unit vector on at most two entries.
type Pair struct {
	Index [2]int
	Value [2]float64
	Ratio float64 // w·u
	Fit   float64 // a·u, and 0 if no pair is better than vanishing
}

// dust is the share of its terms under which a fit is taken to have cancelled:
// well above the rounding of a float32 ratio, times the slope of an arc.
const dust = 0x1p-16

// allowance returns the greatest weight that counts as within the ratio, which
// may itself have come from that weight through four roundings.
func (w *Weights[T]) allowance(ratio float64) float64 {
	return ratio + (ratio-w.Least)*4*kernel.Epsilon[T]()
}

// BestPair returns the best unit vector with at most two entries whose w·u is at
// most ratio. Where no threshold gives that ratio, the best of all unit vectors is
// such a pair: the multiplier of ‖u‖ = 1 is then negative, so the constraints must
// leave no direction free.
//
// One entry is within the ratio by itself, and no other such entry is both lighter
// and larger. Of those it tries the largest few.
func (v *Vector[T]) BestPair(ratio float64, w *Weights[T]) (best Pair) {
	const tried = 16 // the entries that none beats are about ln n, unless weights rise with magnitudes
	limit := w.allowance(ratio)
	for range tried {
		i := v.largestWithin(limit)
		if i < 0 {
			break
		}
		a, weight := v.Magnitude(i), v.weight(i)
		if a > best.Fit {
			best = Pair{Index: [2]int{i, i}, Value: [2]float64{1, 0}, Ratio: weight, Fit: a}
		}
		if weight < ratio {
			v.improvePair(&best, i, ratio)
		}
		if weight == w.Least {
			break
		}
		limit = math.Nextafter(weight, 0)
	}
	return best
}

// largestWithin returns the largest entry of at most that weight, the lightest
// among equals, or −1.
func (v *Vector[T]) largestWithin(limit float64) (index int) {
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
func (v *Vector[T]) improvePair(best *Pair, i int, ratio float64) {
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
		if fit := ai*cos + aj*sin; fit > best.Fit && fit > dust*aj*sin {
			*best = Pair{Index: [2]int{i, j}, Value: [2]float64{cos, sin}, Ratio: ratio, Fit: fit}
			triedA, triedW = aj, wj
		}
	}
}

// Entries returns the two entries of a pair at its best scale, with their signs.
// If the indices are equal, the first counts.
func (v *Vector[T]) Entries(p *Pair) [2]T {
	return [2]T{v.Signed(p.Index[0], p.Value[0]*p.Fit), v.Signed(p.Index[1], p.Value[1]*p.Fit)}
}

// WritePair writes a pair at its best scale. dst may be v.X.
func (v *Vector[T]) WritePair(dst []T, p *Pair) {
	entries := v.Entries(p)
	clear(dst)
	dst[p.Index[1]] = entries[1]
	dst[p.Index[0]] = entries[0]
}
