package magnitude

import (
	"math"
	"slices"

	"github.com/thresh/thresh/vec"
)

// MaskPattern writes to mask, which may be unit, 1 for the n largest of every m
// consecutive inputs, and 0 for the others. Of equal weights the earlier stay.
// Each input has area weights in a row, one for each place in a kernel, and only
// those at the same place compete. The weights are finite, and the number of
// inputs is a multiple of m.
func MaskPattern[T vec.Float](mask, unit []T, n, m, area int) {
	if m == 4 {
		maskFours(mask, unit, n, area)
		return
	}
	var room [32]uint64
	keys := slices.Grow(room[:0], m)[:m]
	for start := 0; start < len(unit); start += m * area {
		for first := start; first < start+area; first++ {
			for j := range keys {
				keys[j] = keyOf(unit[first+j*area])
			}
			for j := range keys {
				mask[first+j*area] = T(less(ahead(keys, j), uint64(n)))
			}
		}
	}
}

// maskFours is MaskPattern for the usual m, 4, which compares each pair once.
func maskFours[T vec.Float](mask, unit []T, n, area int) {
	value, most := [2]T{0, 1}, uint64(n)
	for start := 0; start < len(unit); start += 4 * area {
		for i := start; i < start+area; i++ {
			a, b, c, d := keyOf(unit[i]), keyOf(unit[i+area]), keyOf(unit[i+2*area]), keyOf(unit[i+3*area])
			ab, ac, ad, bc, bd, cd := less(a, b), less(a, c), less(a, d), less(b, c), less(b, d), less(c, d)
			mask[i] = value[less(ab+ac+ad, most)]
			mask[i+area] = value[less(1-ab+bc+bd, most)]
			mask[i+2*area] = value[less(2-ac-bc+cd, most)]
			mask[i+3*area] = value[less(3-ad-bd-cd, most)]
		}
	}
}

// keyOf returns the bits of |w|, which sort as it does.
func keyOf[T vec.Float](w T) uint64 { return math.Float64bits(math.Abs(float64(w))) }

// less returns 1 if a < b and otherwise 0, without a branch. Both are under 2⁶³, so
// the top bit of their difference is its sign.
func less(a, b uint64) uint64 { return (a - b) >> 63 }

// ahead counts the keys that are greater than key j, or equal and earlier.
func ahead(keys []uint64, j int) (count uint64) {
	for _, earlier := range keys[:j] {
		count += 1 - less(earlier, keys[j])
	}
	for _, later := range keys[j+1:] {
		count += less(keys[j], later)
	}
	return count
}
